"""The unit and the currency of a price, told from its column's name and from the columns beside it."""

import re
from collections.abc import Sequence

from pipeline.core.errors import RefusedLogError
from pipeline.logs.options import PRICE_UNITS, LogOptions, setting
from pipeline.logs.tables import currencies
from pipeline.logs.tables.headers import UNIT_WORDS, currency_in, key_of, name_list, words_of
from pipeline.logs.tables.row_reader import Column

_UNIT_COLUMNS = name_list("unit units priceunit costunit bidunit")
# Some warehouses fold `priceCpmMicros` into one word.
_FOLDED_UNITS = r"cpm|(?:micro|nano)(?:s(?!oft)|(?=usd|dollars|cents|cpm))|(?<!per)(?<!re)(?<!ac)cents$"
_OPENRTB_BID_FIELDS = set(name_list("cur seat crid adomain adm nurl burl lurl dealid bidfloor bidfloorcur"))
_XANDR_CPM_PRICES = name_list("buyerbid buyerspend ecp eap reserveprice")


def unit_of(file_name: str, price: Column, columns: Sequence[Column], options: LogOptions) -> str:
    """The setting, else what the price's name says, else what its platform writes, else `each`."""
    if options.price_unit:
        return options.price_unit
    _check_no_unit_column(file_name, columns)
    if price.leaf == "nanos" and any(column.name == f"{price.parent}.units" for column in columns):
        raise RefusedLogError(
            f"{file_name}: {price.name!r} is only the fraction of an amount whose whole part is in "
            f"'{price.parent}.units'; export their sum as one column"
        )
    units = {UNIT_WORDS[word] for word in words_of(price.heading) if word in UNIT_WORDS}
    units |= {UNIT_WORDS[word] for word in re.findall(_FOLDED_UNITS, key_of(price.heading))}
    if _is_cpm_by_platform(price, columns):
        units.add("cpm")
    elif not units and _is_data_transfer_amount(price):
        return "nanos"
    unit = "-".join(sorted(units, key=lambda word: word != "cpm")) or "each"
    if unit not in PRICE_UNITS:
        raise RefusedLogError(
            f"{file_name}: the unit of {price.heading!r} is none of {', '.join(PRICE_UNITS)}; "
            f"convert the column, or set {setting('price_unit')}"
        )
    return unit


def names_a_unit(text: str) -> bool:
    return bool(stated_currencies(text, LogOptions())) or any(word in UNIT_WORDS for word in words_of(text))


def stated_currencies(header: str, options: LogOptions) -> currencies.Currencies:
    """The setting, else what the price's header says."""
    return currencies.currencies_of(options.currency or currency_in(header) or "")


def _is_cpm_by_platform(price: Column, columns: Sequence[Column]) -> bool:
    """OpenRTB's prices and floors are CPMs, and so are several in Xandr's log-level feeds."""
    key, leaf = key_of(price.name), key_of(price.leaf)
    siblings = {key_of(column.leaf) for column in columns if column.parent == price.parent}
    if leaf in _XANDR_CPM_PRICES:
        return "auctionid64" in siblings
    is_bid_object = "impid" in siblings and bool(price.parent or siblings & _OPENRTB_BID_FIELDS)
    return bool(re.search(r"seatbid.*price$|imp\d*bidfloor$", key)) or (leaf == "price" and is_bid_object)


def _is_data_transfer_amount(price: Column) -> bool:
    """Google's Data Transfer files give Display & Video 360's amounts in whole nanos, and do not say so."""
    named = re.match("(dbm|dv360)(bidprice|(total)?mediacost|billablecost|revenue)", key_of(price.name))
    return bool(named) and not any(re.search(r"[.,]\d*[1-9]", text) for text in price.values)


def _check_no_unit_column(file_name: str, columns: Sequence[Column]) -> None:
    for column in columns:
        if key_of(column.name) in _UNIT_COLUMNS:
            for unit in column.values:
                if any(word in UNIT_WORDS for word in words_of(unit)):
                    raise RefusedLogError(
                        f"{file_name}: the column {column.name!r} gives the unit {unit[:40]!r}, but a file "
                        f"is read in one unit; confirm it with {setting('price_unit')}"
                    )
