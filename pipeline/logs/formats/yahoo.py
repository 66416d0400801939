"""Yahoo! Webscope A1: time, phrase id, account id, price in dollars and an automatic-bid flag."""

import re

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import price_units
from pipeline.logs.fields.numbers import MAX_ID, parse_ids
from pipeline.logs.fields.parsed import Parsed, first_reason, parse_remaining
from pipeline.logs.fields.prices import Prices
from pipeline.logs.fields.row_kinds import RowKinds, find_kind_fields
from pipeline.logs.fields.times import Times
from pipeline.logs.formats.layout import Layout
from pipeline.logs.formats.sampled import sampled_columns
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.tables import headers
from pipeline.logs.tables.delimited import DelimitedReader
from pipeline.logs.tables.first_lines import Grid, Row, filled_width, has_numbers, is_number_like
from pipeline.logs.tables.plain_fields import PlainNumber
from pipeline.logs.tables.row_reader import Column

_POSITIONS = {"time": 0, "phrase": 1, "account": 2, "price": 3, "auto": 4}
_NAMES = {
    "time": "time|date",
    "phrase": "phrase|keyword",
    "account": "account|acct|advertiser|bidder",
    "price": "price|bid(?!der)|cost|amount",
    "auto": "auto|manual",
}
_PLAIN_NUMBERS = {
    "phrase": PlainNumber(1, MAX_ID),
    "account": PlainNumber(0, MAX_ID),
    "auto": PlainNumber(0, 1),
}
_FLAGS = {"0": False, "1": True, "false": False, "true": True, "no": False, "yes": True}
_ID = r"\d[\d.,'\s]*(?:[eE]\+?\d+)?"
_ROW = re.compile(rf"[^\t]+\t{_ID}\t{_ID}\t[^\t]*\t(?i:[01](?:[.,]0+)?|true|false|yes|no)")


def detect(grid: Grid, options: LogOptions) -> Layout | None:
    forced = options.format == "yahoo"
    header = grid.find_header(_named_positions)
    positions = _POSITIONS if header is None else _named_positions(grid.rows[header])
    width = len(positions) if header is None else filled_width(grid.rows[header])
    fitting = (row[positions["time"]] for row in grid.rows if _fits(row, positions, width))
    time = next((time for time in fitting if forced or re.search(r"\d\W\d.*\d:\d\d", time[:50])), None)
    if time is None:
        return None
    titles = grid.find(_is_data) or 0
    if header is None:
        header = grid.find_header(lambda row: headers.is_header(row, options))
    if header is None and titles and filled_width(grid.rows[titles - 1]) == width:
        header = titles - 1
    names = None if header is None else grid.rows[header]
    if names and filled_width(names) != width:
        if not forced and len(names) > width:
            return None
        header = names = None
    if not forced and not _is_yahoo(names, time, options):
        return None
    # With a header and mostly text for phrases, it is a log of the user's own.
    if (
        not forced
        and names
        and 2 * sum(_fits(row, positions, width) for row in grid.rows) < len(grid.rows) - titles
    ):
        return None

    _check_columns(grid.text.name, names or [], positions, options)
    columns = sampled_columns(names or [f"column {place + 1}" for place in range(width)], grid.rows[titles:])
    kind_fields = find_kind_fields(grid.text.name, columns[:width], positions, options)
    positions = positions | {field.role: field.place for field in kind_fields}
    reader = DelimitedReader(grid, positions, width=width, titles=titles, header=header, quoting=False)
    price_name = names[positions["price"]] if names else ""
    unit = price_units.unit_of(reader.name, Column(price_name, []), [], options)
    prices = Prices(
        reader, unit, options.decimal, price_units.stated_currencies(price_name, options), ("USD",)
    )
    times = Times(reader, options, "month-first")
    kinds = RowKinds(reader, kind_fields, only_for_wins=False)
    return Layout(
        "yahoo", "Yahoo! A1", reader, times, prices, _other_fields, kinds, plain_numbers=_PLAIN_NUMBERS
    )


def _check_columns(name: str, names: Row, positions: dict[str, int], options: LogOptions) -> None:
    """The five columns have fixed roles, so a setting may only confirm one."""
    for role in ("time", "price", "phrase", "auction", "value", "click"):
        given, place = getattr(options, f"{role}_column"), positions.get(role)
        if place is None:
            fits = not given
        else:
            fits = given in (None, str(place + 1)) or headers.places_named(names, given) == [place]
        if not fits:
            raise RefusedLogError(
                f"{name}: is a Yahoo! log, whose columns are fixed, so {setting(f'{role}_column')} cannot "
                f"apply; drop it, or set {setting('format')} to csv and give the time and the price by "
                "name or number to read the file as a log of your own"
            )


def _named_positions(row: Row) -> dict[str, int]:
    """The positions of all five fields in a header, or nothing."""
    if len(row) < len(_NAMES) or any(map(is_number_like, row)):
        return {}
    positions: dict[str, int] = {}
    for role in ("auto", "account", "phrase", "time", "price"):
        places = [
            place
            for place, name in enumerate(row)
            if place not in positions.values() and re.search(_NAMES[role], name, re.IGNORECASE)
        ]
        if len(places) != 1:
            return {}
        positions[role] = places[0]
    # More than an index or a remark beside the five makes it a log of the user's own.
    return positions if filled_width(row) <= len(_NAMES) + 1 and not _names_own_field(row) else {}


def _names_own_field(row: Row) -> bool:
    return any(re.search("auction|value|pctr|currency", name, re.IGNORECASE) for name in row)


def _fits(row: Row, positions: dict[str, int], width: int) -> bool:
    if not filled_width(row) <= width <= len(row):
        return False
    return _ROW.fullmatch("\t".join(row[positions[role]] for role in _POSITIONS)) is not None


def _is_data(row: Row) -> bool:
    """A damaged first row must be quarantined, not passed over as a title."""
    return has_numbers(row, 2) or bool(row and re.match(r'"?\d+/\d+/(\d+ +\d+:|[\d ]*$)', row[0]))


def _is_yahoo(names: Row | None, time: str, options: LogOptions) -> bool:
    """Five columns of the same shape may be the user's own log, in which each row is an auction."""
    mapped = [options.time_column, options.price_column]
    if names is None:
        return not any(name and name.isdigit() for name in mapped)
    if any(
        [*mapped, options.phrase_column, options.auction_column, options.value_column, options.click_column]
    ):
        return False
    if _named_positions(names):
        return True
    # Plenty of exports have two ids, a price and a 0 or 1, so the last must be named as a kind of bid.
    in_place = re.search(f"{_NAMES['auto']}|flag", names[_POSITIONS["auto"]], re.IGNORECASE) is not None
    spelled_so = re.match(r"\d+/\d+/\d+ \d", time) is not None
    return spelled_so and not _names_own_field(names) and (in_place or not headers.is_header(names, options))


def _other_fields(records: pl.DataFrame) -> dict[str, Parsed]:
    flags = records["auto"]
    if flags.dtype == pl.String:
        quick = pl.select(pl.when((flags == "1") | (flags == "0")).then(flags == "1")).to_series()
    else:
        quick = flags == 1
    return {
        "phrase_id": parse_ids(records["phrase"], "phrase id", lowest=1),
        "account_id": parse_ids(records["account"], "account id", lowest=0),
        "auto_bid": parse_remaining(flags, quick, _careful_flags)[0],
    }


def _careful_flags(odd: pl.DataFrame) -> pl.DataFrame:
    plain = pl.col("text").str.to_lowercase().str.replace(r"[.,]0+(e\+?0+)?$", "")
    value = plain.replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
    return odd.with_columns(value=value, reason=first_reason((value.is_null(), "auto flag is not 0 or 1")))
