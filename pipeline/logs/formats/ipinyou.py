"""iPinYou impression logs, in any layout. Their prices are in fen per thousand, and nothing says so."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import price_units
from pipeline.logs.fields.numbers import NumberColumn, parse_values
from pipeline.logs.fields.parsed import Parsed
from pipeline.logs.fields.prices import FEN_CPM, Prices
from pipeline.logs.fields.roles import ColumnChooser
from pipeline.logs.fields.row_kinds import RowKinds, find_kind_fields
from pipeline.logs.fields.times import Times, has_date_and_clock
from pipeline.logs.formats import own
from pipeline.logs.formats.layout import Layout
from pipeline.logs.formats.sampled import SampledLog, sampled_columns
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.tables.delimited import DelimitedReader
from pipeline.logs.tables.first_lines import Grid, Row, filled_width, has_numbers
from pipeline.logs.tables.headers import key_of, name_list
from pipeline.logs.tables.non_data import MISSING, MISSING_TEXT
from pipeline.logs.tables.plain_fields import PlainNumber
from pipeline.logs.tables.row_reader import Column, RowReader, faults_where

_RAW_NAMES = name_list(
    "bidid timestamp logtype ipinyouid useragent IP region city adexchange domain url urlid slotid slotwidth "
    "slotheight slotvisibility slotformat slotprice creative bidprice payprice keypage advertiser usertag"
)
"""Season 1 ends with `keypage`. Other layouts put an index, a click and an hour first, or counts last."""
_RAW_WIDTHS = (24, 26)
_BID_LOG_WIDTH = 21
_ROLES = {
    "bidid": "bid",
    "timestamp": "time",
    "logtype": "log_type",
    "payprice": "price",
    "payingprice": "price",
    "advertiser": "advertiser",
    "advertiserid": "advertiser",
}
_OTHER_PRICES = name_list("bidprice biddingprice slotprice floorprice adslotfloorprice slotfloorprice")
_DISTINCTIVE_NAMES = name_list(
    "ipinyouid slotprice adslotfloorprice slotvisibility adslotvisibility keypage keypageurl biddingprice "
    "anonymousurlid"
)
_OTHER_LOG_TYPES = {"2": "click", "3": "conversion"}
_STAMP = re.compile(r"20[\d,.\s]{15,}|2[.,]\d+[eE]\+?16")
_BID_ID = re.compile("[0-9a-f]{20,32}")
_WHOLE = re.compile(r"[0-9]+(?:[.,]0+)?|[0-9]{1,3}(?:[.,\s][0-9]{3})+")
_UNIT = "cpm-cents"


def detect(grid: Grid, options: LogOptions) -> Layout | None:
    """A delimited file in one of the data set's whole layouts, with or without a header."""
    header = grid.find_header(_is_whole_header)
    names = _names_by_position(grid, options) if header is None else grid.rows[header]
    if not names:
        return None
    names = names[: filled_width(names)]
    numbering = [str(place) for place in range(3)]  # What pandas puts above a file that had no header.
    titles = grid.find(lambda row: _is_data(row) and numbering not in (row[:3], row[1:4])) or 0
    if header is not None and (titles > header or not any(map(_is_data, grid.rows))):
        titles = header + 1
    if header is None and titles and not has_numbers(above := grid.rows[titles - 1], 1):
        header = titles - 1 if filled_width(above) == len(names) else None
        names = [name if name in _RAW_NAMES or header is None else above[at] for at, name in enumerate(names)]

    def reader(positions: Mapping[str, int]) -> RowReader:
        return DelimitedReader(grid, positions, width=len(names), titles=titles, header=header, quoting=False)

    rows = [row for number, row in enumerate(grid.rows) if number >= titles and number != header]
    return layout_of(SampledLog(grid.text.name, sampled_columns(names, rows), reader), options)


def layout_of(sampled: SampledLog, options: LogOptions) -> Layout | None:
    """None for a log that is not iPinYou's, or whose price the settings define otherwise."""
    keys = [key_of(column.name) for column in sampled.columns]
    places = {_ROLES[key]: place for place, key in enumerate(keys) if key in _ROLES}
    chooser, whole = ColumnChooser(sampled.name, sampled.columns), _is_whole_header(keys)
    if options.price_column:
        places["price"] = chooser.given("price", options.price_column)
    elif "price" not in places and not options.price_unit and any(key in _DISTINCTIVE_NAMES for key in keys):
        places["price"] = chooser.price(None)
    if "price" not in places or not (options.format == "ipinyou" or _has_its_price(sampled, places, options)):
        return None
    if options.time_column or "time" not in places:
        places |= chooser.time(options.time_column)
    own_columns = options.phrase_column or options.auction_column
    if options.format != "ipinyou":
        if options.price_unit and (
            options.format or options.price_column or options.value_column or not whole
        ):
            return own.layout_of(sampled, _with_columns(options, sampled, places))
        if own_columns or options.format:
            units = {"price_unit": options.price_unit or _UNIT, "currency": options.currency or "CNY"}
            return own.layout_of(sampled, _with_columns(options, sampled, places).model_copy(update=units))
    _check_options(sampled.name, options)
    if options.value_column:
        places["value"] = chooser.given("value", options.value_column)
    places |= chooser.clicks(places, options)
    if options.value_column is None and (place := chooser.optional("value", places, options)) is not None:
        places["value"] = place
    return _impressions(sampled, places, options)


def _impressions(sampled: SampledLog, places: Mapping[str, int], options: LogOptions) -> Layout:
    kind_fields = find_kind_fields(sampled.name, sampled.columns, places, options)
    reader = sampled.open({**places, **{field.role: field.place for field in kind_fields}})
    log_types = Counter(text[0] for text in reader.sample.get("log_type", [])).most_common(1)
    if log_types and log_types[0][0] in _OTHER_LOG_TYPES:
        raise _not_impressions(reader.name, _OTHER_LOG_TYPES[log_types[0][0]])
    values = NumberColumn(reader, "value", options.decimal) if "value" in places else None
    listed = (
        f"{role} from {sampled.columns[places[role]].name!r}" for role in ("price", "value") if role in places
    )
    # Without a log type, the table may be the bid log joined to the impressions, with gaps for lost bids.
    kinds = RowKinds(reader, kind_fields, only_for_wins="log_type" not in places)
    return Layout(
        "ipinyou",
        "iPinYou impressions",
        reader,
        Times(reader, options, column_name=sampled.columns[places["time"]].name),
        Prices(reader, FEN_CPM, options.decimal, ("CNY",)),
        partial(_other_fields, values=values),
        kinds,
        ", ".join(listed),
        plain_numbers={"log_type": PlainNumber(1, 1)},
        clicks=sampled.clicks(places, options),
    )


def _is_whole_header(row: Row) -> bool:
    keys = list(map(key_of, row))
    found = {_ROLES[key] for key in keys if key in _ROLES}
    # A log of the user's own may well have a bid id and a pay price, in another unit.
    return {"bid", "time", "price"} <= found and ({"log_type", "advertiser"} <= found or "ipinyouid" in keys)


def _has_its_price(sampled: SampledLog, places: Mapping[str, int], options: LogOptions) -> bool:
    """Whether the price is one of iPinYou's. Where that is likely but not sure, its unit must be given."""
    keys = [key_of(column.name) for column in sampled.columns]
    price = sampled.columns[places["price"]]
    key = key_of(price.name)
    paid = _ROLES.get(key) == "price"
    named = paid or key in _OTHER_PRICES
    if named and _is_whole_header(keys):
        return True
    stamped = any(_mostly(column, _STAMP) for column in sampled.columns)
    distinctive = sum(name in _DISTINCTIVE_NAMES for name in keys)
    in_fen = _mostly(price, _WHOLE, share=0.9) or not price.values
    if named and in_fen and paid + stamped + distinctive >= 2:
        return True
    renamed = (
        stamped and (distinctive or key.startswith("column")) and not price_units.names_a_unit(price.name)
    )
    spelled_so = price.name.lower() == "payprice" or key == "payingprice"
    likely = (in_fen and (renamed or spelled_so)) or (paid and distinctive)
    if likely and price.values and not options.price_unit:
        raise RefusedLogError(
            f"{sampled.name}: {price.name!r} may be an iPinYou price, in fen per thousand impressions; if "
            f"so, set {setting('format')} to ipinyou, and if not, set {setting('price_unit')}"
        )
    return False


def _mostly(column: Column, pattern: re.Pattern[str], share: float = 0.5) -> bool:
    values = [text for text in column.values[:30] if text not in MISSING_TEXT]
    return sum(pattern.fullmatch(text) is not None for text in values) > share * len(values)


def _with_columns(options: LogOptions, sampled: SampledLog, places: Mapping[str, int]) -> LogOptions:
    names = {f"{role}_column": sampled.columns[places[role]].name for role in ("time", "price")}
    return options.model_copy(update={key: getattr(options, key) or name for key, name in names.items()})


def _check_options(name: str, options: LogOptions) -> None:
    allowed = {"price_unit": _UNIT, "currency": "CNY", "phrase_column": "", "auction_column": ""}
    for option, fitting in allowed.items():
        if getattr(options, option) not in (None, fitting):
            raise RefusedLogError(
                f"{name}: is an iPinYou log, with one auction a row and prices in fen per thousand, so "
                f"{setting(option)} cannot apply; drop it, or set {setting('format')} to csv to read the "
                "file as a log of your own"
            )


def _names_by_position(grid: Grid, options: LogOptions) -> list[str] | None:
    """The names of a file without a header, counted from the bid id that stands before its time."""
    found = [(start, row) for row in grid.rows if len(row) > 18 and (start := _bid_id_place(row)) is not None]
    if options.format == "ipinyou":
        found = found or [(0, row) for row in grid.rows if len(row) in _RAW_WIDTHS]
    if not found:
        return None
    start = Counter(start for start, _ in found).most_common(1)[0][0]
    rows = [row[start:] for at, row in found if at == start]
    filled, cells = (Counter(map(count, rows)).most_common(1)[0][0] for count in (filled_width, len))
    # The last field, the user's tags, may be empty.
    width = next((width for width in _RAW_WIDTHS if filled in (width - 1, width) and cells >= width), None)
    if 2 * sum(_is_impression(row, scrubbed=bool(width)) for row in rows) <= len(rows):
        # Most rows are no impressions. The file may still be a raw one, damaged or of bids, by its width.
        raw = options.format == "ipinyou" or any(_STAMP.fullmatch(row[1]) for row in rows)
        if start or not raw or (options.price_column or "").isdigit():
            return None
        if filled <= _BID_LOG_WIDTH and _BID_ID.fullmatch(rows[0][0]) and len(rows[0][2]) > 1:
            raise _not_impressions(grid.text.name, "bid")
        if width is None:
            return None
    names = [f"column {place + 1}" for place in range(start + max(width or 0, filled))]
    names[start : start + len(_RAW_NAMES)] = _RAW_NAMES[: len(names) - start]
    if start >= 3 and 2 * sum(_has_formatted_start(row, start) for _, row in found) > len(found):
        names[start - 3] = "click"
    return names


def _has_formatted_start(row: Row, start: int) -> bool:
    """Whether a click, a weekday and an hour stand before the bid id."""
    return re.fullmatch(r"[01] [0-7] [0-2]?[0-9]", " ".join(row[start - 3 : start])) is not None


def _bid_id_place(row: Row) -> int | None:
    for place, (bid, time) in enumerate(pairwise(row[:12])):
        if _STAMP.fullmatch(time) or (_BID_ID.fullmatch(bid) and has_date_and_clock(time)):
            return place
    return None


def _is_impression(row: Row, *, scrubbed: bool) -> bool:
    """Whether no column is missing or added before the price. In a `scrubbed` row, the slot may be null."""
    cells = defaultdict(str, zip(_RAW_NAMES, row, strict=False))
    priced = all(_WHOLE.fullmatch(cells[name]) for name in ("logtype", "bidprice", "payprice"))
    sized = all(
        re.match("[1-9][.,]?[0-9]", cells[name]) or (scrubbed and cells[name] in MISSING_TEXT)
        for name in ("slotwidth", "slotheight")
    )
    return priced and sized and cells["logtype"][0] in "123" and not _WHOLE.fullmatch(cells["keypage"])


def _is_data(row: Row) -> bool:
    return has_numbers(row, 3) or bool(row and re.match('"?[0-9a-f]{20}', row[0]))


def _not_impressions(name: str, kind: str) -> RefusedLogError:
    return RefusedLogError(
        f"{name}: is an iPinYou {kind} log; only impression logs (imp.*.txt) hold each price paid once"
    )


def _other_fields(records: pl.DataFrame, values: NumberColumn | None) -> dict[str, Parsed]:
    faults = []
    if records.schema.get("log_type") == pl.String and not (records["log_type"] == "1").all():
        number = records["log_type"].str.normalize("NFKC").str.strip_chars().str.replace(",", ".")
        other = number.cast(pl.Float64, strict=False).ne_missing(1)
        faults = faults_where(other, "log type is not an impression")
    absent = pl.repeat(None, len(records), dtype=pl.String, eager=True)
    bids, advertisers = (
        records.get_column(role, default=absent).str.strip_chars() for role in ("bid", "advertiser")
    )
    # A spreadsheet may have written 1458 as 1,458 or 1458.0.
    if advertisers.cast(pl.UInt32, strict=False).null_count():
        tidy = advertisers.str.replace(r"^(\d{1,3})[.,\s](\d{3})\b", "$1$2").str.replace(r"[.,]0+$", "")
        advertisers = tidy.set(tidy.is_in(MISSING), None)
    fields = {"bid_id": Parsed(bids, faults), "advertiser_id": Parsed(advertisers)}
    return fields | ({"value": parse_values(records["value"], values)} if values else {})
