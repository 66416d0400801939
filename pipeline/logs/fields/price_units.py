"""The unit and the currency of a price, told from its column's name and from the columns beside it."""

import re
from collections.abc import Sequence

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import platforms
from pipeline.logs.options import PRICE_UNITS, LogOptions, setting
from pipeline.logs.tables import currencies
from pipeline.logs.tables.headers import UNIT_WORDS, currency_in, key_of, name_list, words_of
from pipeline.logs.tables.row_reader import Column

# Some warehouses fold `priceCpmMicros` into one word.
_FOLDED_UNITS = r"cpm|(?:micro|nano)(?:s(?!oft)|(?=usd|dollars|cents|cpm))|(?<!per)(?<!re)(?<!ac)cents$"
_OPENRTB_BID_FIELDS = set(name_list("cur seat crid adomain adm nurl burl lurl dealid bidfloor bidfloorcur"))


def unit_of(file_name: str, price: Column, columns: Sequence[Column], options: LogOptions) -> str:
    """The setting, else what the price's name says, else what its platform writes.

    Failing those it is `each`, except in a platform's feed, where most amounts are not.
    """
    if options.price_unit:
        return options.price_unit
    if price.leaf == "nanos" and any(column.name == f"{price.parent}.units" for column in columns):
        raise RefusedLogError(
            f"{file_name}: {price.name!r} is only the fraction of an amount whose whole part is in "
            f"'{price.parent}.units'; export their sum as one column"
        )
    named, usual = unit_named(price.heading), platform_unit(price, columns)
    unit = unit_named(f"{price.heading} cpm") if usual == "cpm" else named or usual
    if not unit:
        platform = platforms.platform_of(columns, least=1 if options.price_column else 2)
        if platform:
            raise RefusedLogError(
                f"{file_name}: has the columns of a feed from {platform.title}, in which the unit of "
                f"{price.name!r} is not known: it may be for one auction or for a thousand. "
                f"Set {setting('price_unit')}, for example to each or cpm"
            )
        return "each"
    if unit not in PRICE_UNITS:
        raise RefusedLogError(
            f"{file_name}: the unit of {price.heading!r} is none of {', '.join(PRICE_UNITS)}; "
            f"convert the column, or set {setting('price_unit')}"
        )
    return unit


def unit_named(text: str) -> str:
    """The unit that the words of a header or a cell spell, such as `cpm-micros`; empty if they name none."""
    units = {UNIT_WORDS[word] for word in words_of(text) if word in UNIT_WORDS}
    units |= {UNIT_WORDS[word] for word in re.findall(_FOLDED_UNITS, key_of(text))}
    return "-".join(sorted(units, key=lambda word: word != "cpm"))


def platform_unit(price: Column, columns: Sequence[Column]) -> str | None:
    if _is_openrtb_price(price, columns):
        return "cpm"
    return "nanos" if _is_data_transfer_amount(price) else platforms.known_unit(price, columns)


def names_a_unit(text: str) -> bool:
    return bool(stated_currencies(text, LogOptions())) or any(word in UNIT_WORDS for word in words_of(text))


def stated_currencies(header: str, options: LogOptions) -> currencies.Currencies:
    """The setting, else what the price's header says."""
    return currencies.currencies_of(options.currency or currency_in(header) or "")


def _is_openrtb_price(price: Column, columns: Sequence[Column]) -> bool:
    """OpenRTB's prices and floors are CPMs."""
    key, leaf = key_of(price.name), key_of(price.leaf)
    siblings = {key_of(column.leaf) for column in columns if column.parent == price.parent}
    is_bid_object = "impid" in siblings and bool(price.parent or siblings & _OPENRTB_BID_FIELDS)
    return bool(re.search(r"seatbid.*price$|imp\d*bidfloor$", key)) or (leaf == "price" and is_bid_object)


def _is_data_transfer_amount(price: Column) -> bool:
    """Google's Data Transfer files give Display & Video 360's amounts in whole nanos, and do not say so."""
    named = re.match("(dbm|dv360)(bidprice|(total)?mediacost|billablecost|revenue)", key_of(price.name))
    return bool(named) and not any(re.search(r"[.,]\d*[1-9]", text) for text in price.values)
