"""Which column plays which role, told from ordinary headers or from the settings."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from pipeline.errors import RefusedLogError
from pipeline.logs import currencies
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.times import has_date_and_clock


def _names(listed: str) -> tuple[str, ...]:
    return tuple(listed.split())


# Names are compared in lower case, without spaces or punctuation. Where order matters, the first wins.
_PLAIN_TIMES = _names("timestamp time datetime ts")
_TIMES = _PLAIN_TIMES + _names(
    "date day eventtime eventtimestamp eventts eventdate bidtime bidtimestamp auctiontime auctiontimestamp "
    "impressiontime requesttime logtime loggedat createdat occurredat dt timeofday"
)
_PRICES = _names(
    "price cost bid cpc spend amount bidprice bidamount maxbid maxcpc winprice winningprice winningbid "
    "highestbid clearingprice clearprice marketprice pricetobeat payprice paidprice pricepaid mediacost "
    "auctionprice costclick priceclick"
)
_OPTIONAL = {
    "phrase": _names("phrase keyword phraseid keywordid keywordtext searchterm searchquery query term kw"),
    "auction": _names("auctionid auction"),
    "value": _names("value pctr predictedctr pclick predictedclickrate"),
    "currency": _names("currency currencycode ccy cur accountcurrency bidcurrency"),
}
_TIME_QUALIFIERS = _names("utc gmt local iso epoch unix s sec secs seconds ms millis us micros ns nanos")
_UNIT_WORDS = {
    **dict.fromkeys(_names("cpm ecpm mille thousand 1000"), "cpm"),
    **dict.fromkeys(_names("micros micro"), "micros"),
    **dict.fromkeys(_names("cents cent pence fen"), "cents"),
    **dict.fromkeys(_names("millis milli nanos nano millicents microcents"), "unknown"),
}
_UNIT_COLUMNS = _names("unit units priceunit costunit bidunit")
_CURRENCY_WORDS = {"dollars": "$", "euros": "€", "euro": "€", "yuan": "CNY", "rmb": "CNY"}
_PRICE_WORDS = _names("price cost bid cpc cpm ecpm")
_NO_PRICE_WORDS = _names(
    "id time timestamp ts date type count floor reserve currency unit strategy request rank status model"
)


@dataclass(frozen=True)
class Column:
    name: str
    values: list[str]


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """`bidPrice (USD)` and `BID_PRICE_USD` have the same words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key_of(name: str) -> str:
    return "".join(words_of(name))


def is_time_name(name: str) -> bool:
    return _time_key(name) in _TIMES


def is_price_name(name: str) -> bool:
    words = [word for word in words_of(name) if word not in ("in", "per") and not _currency_label(word)]
    core = "".join(word for word in words if word not in _UNIT_WORDS)
    if not core:
        return any(word in ("cpm", "ecpm") for word in words)
    return re.sub("(cpm|micros|cents)$", "", core) in _PRICES


def is_header(names: Sequence[str], options: LogOptions) -> bool:
    """Whether a row names both a time and a price."""
    time = options.time_column and options.time_column.partition("+")[0]
    has_time = bool(_named(names, time) or _named(names, options.time_column or "")) if time else None
    has_price = bool(_named(names, options.price_column)) if options.price_column else None
    return (any(map(is_time_name, names)) if has_time is None else has_time) and (
        any(map(is_price_name, names)) if has_price is None else has_price
    )


def price_unit(file_name: str, header: str, options: LogOptions) -> str:
    """The setting, else what the price's header says, else `each`."""
    units = {_UNIT_WORDS[word] for word in words_of(header) if word in _UNIT_WORDS}
    units = units or {
        _UNIT_WORDS[word] for word in ("cpm", "micros", "cents") if key_of(header).endswith(word)
    }
    if not options.price_unit and (len(units) > 1 or "unknown" in units):
        raise RefusedLogError(
            f"{file_name}: the unit of {header!r} is none of each, cpm, cents and micros; "
            f"convert the column, or set {setting('price_unit')}"
        )
    return options.price_unit or next(iter(units), "each")


def names_a_unit(text: str) -> bool:
    return bool(stated_currencies(text, LogOptions())) or any(word in _UNIT_WORDS for word in words_of(text))


def stated_currencies(header: str, options: LogOptions) -> currencies.Currencies:
    """The setting, else what the price's header says."""
    labels = [options.currency, *map(_currency_label, words_of(header)), *re.findall(r"[^\w\s]", header)]
    return next((found for label in labels if label and (found := currencies.currencies_of(label))), ())


def optional_names(options: LogOptions) -> list[str]:
    """The names under which a column other than time and price would be used."""
    given = (options.phrase_column, options.auction_column, options.value_column)
    return [*filter(None, given), *(name for names in _OPTIONAL.values() for name in names)]


def assign_roles(file_name: str, columns: Sequence[Column], options: LogOptions) -> dict[str, int]:
    """The position of each role's column. Refuses where time or price is missing or in doubt."""
    chooser = _Chooser(file_name, columns)
    roles = chooser.time(options.time_column)
    roles["price"] = chooser.price(options.price_column)
    given = {
        "phrase": options.phrase_column,
        "auction": options.auction_column,
        "value": options.value_column,
    }
    roles |= {role: chooser.given(role, name) for role, name in given.items() if name}
    for role, known in _OPTIONAL.items():
        if given.get(role) is None:
            free = [place for place in range(len(columns)) if place not in roles.values()]
            for key in known:
                if places := [place for place in free if key_of(columns[place].name) == key]:
                    roles[role] = chooser.only(role, places)
                    break
    if not options.price_unit:
        _check_no_unit_column(file_name, columns)
    return roles


def _check_no_unit_column(file_name: str, columns: Sequence[Column]) -> None:
    for column in columns:
        if key_of(column.name) in _UNIT_COLUMNS:
            for unit in column.values:
                if any(word in _UNIT_WORDS for word in words_of(unit)):
                    raise RefusedLogError(
                        f"{file_name}: the column {column.name!r} gives the unit {unit[:40]!r}, but a file "
                        f"is read in one unit; confirm it with {setting('price_unit')}"
                    )


class _Chooser:
    def __init__(self, file_name: str, columns: Sequence[Column]) -> None:
        self._file_name = file_name
        self._columns = columns
        self._names = [column.name for column in columns]

    def time(self, name: str | None) -> dict[str, int]:
        if name and "+" in name and not _named(self._names, name):
            date, _, clock = name.partition("+")
            return {"date": self.given("time", date), "time": self.given("time", clock)}
        named = [place for place, header in enumerate(self._names) if is_time_name(header)]
        places = [self.given("time", name)] if name else named
        whole = [place for place in places if self._mostly(place, None)]
        if whole:
            plain = [place for place in whole if _time_key(self._names[place]) in _PLAIN_TIMES]
            clocks = [place for place in places if self._mostly(place, _CLOCK)]
            midnights = all(
                re.search(r"[ T]0?0:00(:00(\.0+)?)?$", text) for text in self._columns[whole[0]].values
            )
            if not (clocks and midnights):
                return {"time": self.only("time", plain or whole)}
        clocks = [place for place in places if self._mostly(place, _CLOCK)]
        dates = [place for place in named if place not in clocks and self._mostly(place, _DATE)]
        if len(clocks) == len(dates) == 1:
            return {"date": dates[0], "time": clocks[0]}
        plain = [place for place in places if _time_key(self._names[place]) in _PLAIN_TIMES]
        return {"time": self.only("time", plain or places)}

    def price(self, name: str | None) -> int:
        if name:
            return self.given("price", name)
        known = [place for place, header in enumerate(self._names) if is_price_name(header)]
        rivals = [place for place in range(len(self._names)) if place in known or self._may_be_price(place)]
        return self.only("price", rivals if known else [])

    def given(self, role: str, name: str) -> int:
        places = _named(self._names, name)
        if not places and re.fullmatch("[0-9]{1,4}", name) and 1 <= int(name) <= len(self._names):
            return int(name) - 1
        if not places:
            raise RefusedLogError(
                f"{self._file_name}: has no column {name!r}, which {setting(f'{role}_column')} names; "
                f"its columns are {self._listed(range(len(self._names)))}"
            )
        return self.only(role, places)

    def only(self, role: str, places: Sequence[int]) -> int:
        if len(places) == 1:
            return places[0]
        cause = (
            f"more than one column could be the {role}: {self._listed(places)}"
            if places
            else f"no column is recognised as the {role} among {self._listed(range(len(self._names)))}"
        )
        advice = "keep one" if role == "currency" else f"name it with {setting(f'{role}_column')}"
        raise RefusedLogError(f"{self._file_name}: {cause}; {advice}")

    def _mostly(self, place: int, pattern: re.Pattern[str] | None) -> bool:
        values = self._columns[place].values[:20]
        fitting = [text for text in values if (pattern.match(text) if pattern else has_date_and_clock(text))]
        return 2 * len(fitting) > len(values)

    def _may_be_price(self, place: int) -> bool:
        words = words_of(self._names[place])
        named = any(word in _PRICE_WORDS for word in words) and not any(
            word in _NO_PRICE_WORDS for word in words
        )
        return named and any(re.search("[0-9]", text) for text in self._columns[place].values)

    def _listed(self, places: Sequence[int]) -> str:
        shown = ", ".join(repr(self._names[place][:40]) for place in places[:30])
        garbled = f" (garbled, so set {setting('encoding')})" if "\ufffd" in shown else ""
        return shown + ", ..." * (len(places) > 30) + garbled


_CLOCK = re.compile(r"\d{1,2}:\d\d")
_DATE = re.compile(r".*\d{4}|\d+[-/.]\w+[-/.]\d+")


def _time_key(name: str) -> str:
    words = words_of(name)
    core = "".join(word for word in words if word not in _TIME_QUALIFIERS)
    return core or ("time" if {"epoch", "unix"} & set(words) else "")


def _currency_label(word: str) -> str | None:
    return word if word.upper() in currencies.CODES else _CURRENCY_WORDS.get(word)


def _named(names: Sequence[str], wanted: str) -> list[int]:
    """The columns with exactly this name, else with this name in another case or punctuation."""
    exact = [place for place, name in enumerate(names) if name == wanted]
    return exact or [place for place, name in enumerate(names) if key_of(name) == key_of(wanted) != ""]
