"""What the words in a header mean, and whether a row is one."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

from pipeline.logs.options import LogOptions
from pipeline.logs.tables import currencies


def name_list(listed: str) -> tuple[str, ...]:
    return tuple(listed.split())


def compounds(*parts: str) -> tuple[str, ...]:
    """Every name made of one word from each part, in order. A dash stands for no word."""
    return tuple("".join(words).replace("-", "") for words in product(*map(name_list, parts)))


# Names are compared in lower case, without spaces or punctuation. Where order matters, the first wins.
PLAIN_TIMES = name_list("timestamp time datetime ts")
_TIMES = PLAIN_TIMES + name_list(
    "date day eventtime eventtimestamp eventts eventdate bidtime bidtimestamp auctiontime auctiontimestamp "
    "impressiontime requesttime logtime loggedat createdat occurredat dt timeofday"
)
PLATFORM_TIMES = name_list(
    "logentrytime timeusec2 eventtimeusec2 requesttimestamp responsetimestamp auctionstart eventdatetime "
    "impressiontimestamp imptime receivedat servertime"
)
"""Taken only where no column has one of the names above."""
_PLATFORM_PRICE = re.compile(
    "mediacost(inbucks|dollarscpm)|(dbm|dv360)mediacostusd(nanos)?|estimatedbackfillrevenue|.*seatbidbidprice"
)
_PRICES = name_list(
    "price cost bid cpc spend amount bidprice bidamount maxbid maxcpc winprice winningprice winningbid "
    "highestbid clearingprice clearprice marketprice pricetobeat payprice paidprice pricepaid mediacost "
    "auctionprice costclick priceclick payingprice settlementprice"
)
_TIME_QUALIFIERS = name_list(
    "utc gmt local iso epoch unix s sec secs seconds ms millis us usec micros ns nanos"
)
UNIT_WORDS = {
    **dict.fromkeys(name_list("cpm ecpm mille thousand 1000"), "cpm"),
    **dict.fromkeys(name_list("micros micro"), "micros"),
    **dict.fromkeys(name_list("nanos nano"), "nanos"),
    **dict.fromkeys(name_list("cents cent pence fen"), "cents"),
    **dict.fromkeys(name_list("millis milli millicents microcents"), "unknown"),
}
_CURRENCY_WORDS = {"dollars": "$", "bucks": "USD", "euros": "€", "euro": "€", "yuan": "CNY", "rmb": "CNY"}

_WORD_BREAK = r"(?<=[A-Za-z][a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])(?!.s\b)"


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """`bidPrice (USD)` and `BID_PRICE_USD` have the same words."""
    spaced = re.sub(_WORD_BREAK, " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key_of(name: str) -> str:
    return "".join(words_of(name))


def name_words(name: str) -> list[str]:
    """The words of a name, less those of its currency: `Cost in USD` is `cost`."""
    return [word for word in words_of(name) if word != "in" and not _currency_label(word)]


def currency_in(name: str) -> str | None:
    """The first currency code or sign in a name."""
    labels = [*map(_currency_label, words_of(name)), *re.findall(r"[^\w\s]", name)]
    return next((label for label in labels if label and currencies.currencies_of(label)), None)


def is_time_name(name: str) -> bool:
    return time_key(name) in _TIMES


def is_price_name(name: str) -> bool:
    words = [word for word in name_words(name) if word != "per"]
    core = "".join(word for word in words if word not in UNIT_WORDS)
    if not core:
        return any(word in ("cpm", "ecpm") for word in words)
    return re.sub("(cpm|micros|nanos|cents)+$", "", core) in _PRICES


def is_platform_price(name: str) -> bool:
    """Whether it is the one column, among the many amounts in a platform's log, that prices the auction."""
    return _PLATFORM_PRICE.fullmatch(key_of(name)) is not None


def is_header(names: Sequence[str], options: LogOptions) -> bool:
    """Whether a row names both a time and a price."""
    time = options.time_column and options.time_column.partition("+")[0]
    has_time = (
        bool(places_named(names, time) or places_named(names, options.time_column or "")) if time else None
    )
    has_price = bool(places_named(names, options.price_column)) if options.price_column else None
    if has_time is None:
        has_time = any(is_time_name(name) or key_of(name) in PLATFORM_TIMES for name in names)
    if has_price is None:
        has_price = any(is_price_name(name) or is_platform_price(name) for name in names)
    return has_time and has_price


def time_key(name: str) -> str:
    words = words_of(name)
    core = "".join(word for word in words if word not in _TIME_QUALIFIERS)
    return core or ("time" if {"epoch", "unix"} & set(words) else "")


def _currency_label(word: str) -> str | None:
    return word if word.upper() in currencies.CODES else _CURRENCY_WORDS.get(word)


def places_named(names: Sequence[str], wanted: str) -> list[int]:
    """The columns with exactly this name, else with this name in another case or punctuation."""
    exact = [place for place, name in enumerate(names) if name == wanted]
    return exact or [place for place, name in enumerate(names) if key_of(name) == key_of(wanted) != ""]
