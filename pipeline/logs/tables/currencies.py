"""Currency signs and codes, as they appear beside prices and in headers."""

import re

Currencies = tuple[str, ...]
"""The codes that a sign can stand for."""

CODES = frozenset(
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW KZT "  # noqa: SIM905
    "MXN MYR NGN NOK NZD PHP PKR PLN RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR".split()
)
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "ARS", "CLP", "COP")
_SIGNS: dict[str, Currencies] = {
    "US$": ("USD",),
    "CA$": ("CAD",),
    "C$": ("CAD",),
    "AU$": ("AUD",),
    "A$": ("AUD",),
    "NZ$": ("NZD",),
    "HK$": ("HKD",),
    "S$": ("SGD",),
    "R$": ("BRL",),
    "$": _DOLLARS,
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY"),
    "円": ("JPY",),
    "元": ("CNY",),
    "RMB": ("CNY",),
    "₹": ("INR",),
    "₩": ("KRW",),
    "₽": ("RUB",),
    "руб.": ("RUB",),
    "₺": ("TRY",),
    "₪": ("ILS",),
    "₴": ("UAH",),
    "₫": ("VND",),
    "฿": ("THB",),
    "₱": ("PHP",),
    "zł": ("PLN",),
    "Kč": ("CZK",),
    "kr.": ("DKK", "SEK", "NOK", "ISK"),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
}

PATTERN = "|".join([*map(re.escape, _SIGNS), *sorted(CODES)])
"""Any sign or code. Valid both in Python and in Polars."""


def currencies_of(label: str) -> Currencies:
    """What a sign or a three-letter code stands for; nothing if it is neither."""
    code = label.upper()
    return _SIGNS.get(label) or _SIGNS.get(code) or ((code,) if re.fullmatch("[A-Z]{3}", code) else ())


def narrowed(possible: Currencies, found: Currencies) -> Currencies:
    """What is still possible once these are found too. Before any is found, all are."""
    return tuple(code for code in possible or found if code in found)


def code_of(currencies: Currencies) -> str | None:
    """The code to label amounts with. A bare dollar sign is taken as USD; other shared signs give none."""
    return currencies[0] if len(currencies) == 1 or currencies == _DOLLARS else None
