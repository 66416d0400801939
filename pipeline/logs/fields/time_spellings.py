"""Reading a log's times with Polars, in each of the ways that they are written.

The patterns are valid in Python and in Polars.
"""

import re

import polars as pl

from pipeline.logs import limits
from pipeline.logs.fields.dates import FIRST_SHORT_YEAR, MONTH_NUMBERS, OFFSET, WRITTEN
from pipeline.logs.options import DateOrder

COMPACT = (
    r"^(?P<year>(?:19|20)[0-9]{2})(?P<month>[0-9]{2})(?P<day>[0-9]{2})[T _-]?(?P<hour>[0-9]{2}):?"
    r"(?P<minute>[0-9]{2})(?::?(?P<seconds>[0-9]{2})(?P<fraction>[0-9]{3}|\.[0-9]{1,9})?)?"
    rf"(?P<zone>{OFFSET})?$"
)
ROUNDED = r"^[0-9](?:[.,][0-9]{0,8})?[eE]\+?[0-9]+$"
"""A long number as a spreadsheet shows it, with the digits that told the time of day gone."""
_ZONE_NAME = r"(?: [A-Z][A-Za-z]{1,4}| [+-][0-9]{2,4}| \([^()]+\)| ?\[[\w/+:-]+\]| [A-Z][a-z]+/[\w/+-]+)"
RESPELLINGS = (
    # Go, Java and JavaScript name the zone after its offset, and Go may add its monotonic clock.
    (rf"^(.*:[0-9.]+ ?(?:GMT)?(?:[+-][0-9]{{2}}:?[0-9]{{2}}|Z)){_ZONE_NAME}(?: m=[+-][0-9.]+)?$", r"\1"),
    # C's ctime, `date` and Ruby put the year last.
    (rf"^[A-Za-z]{{3}} ([A-Za-z]{{3}}) +([0-9]+) ([0-9:.]+(?: (?:{OFFSET}))?) ([0-9]{{4}})$", r"\1 \2 \4 \3"),
)
"""Patterns, and what turns their matches into times that `WRITTEN` reads."""

_YEAR_SECONDS = 31_556_952
EPOCH_SECONDS = (limits.FIRST_YEAR - 1971) * _YEAR_SECONDS, (limits.LAST_YEAR - 1968) * _YEAR_SECONDS
"""The plausible years span under a factor of 1,000, so a number's size tells its unit."""


def strptime_pattern(match: re.Match[str], order: DateOrder | None, *, fixed_length: bool) -> str:
    """The pattern of the time that `match` read, without its offset."""
    parts = {name: text for name, text in match.groupdict().items() if text}
    first, second = ("%d", "%m") if order == "day-first" else ("%m", "%d")
    # Polars reads a fraction of fixed length several times faster than one of any length.
    digits = parts.get("fraction", "").lstrip(".,")
    mark = parts.get("fraction", "").removesuffix(digits)
    fraction = f"{mark}%{len(digits)}f" if fixed_length and len(digits) in (3, 6, 9) else "%.f"
    directives = {
        **dict.fromkeys(("year", "last_year", "year_after", "year_named"), "%Y"),
        **dict.fromkeys(("day", "day_before", "day_after"), "%d"),
        **dict.fromkeys(("name_after", "name_before"), "%b"),
        "month": "%m",
        "first": first,
        "second": second,
        "minute": "%M",
        "seconds": "%S",
        "hour": "%I" if "half" in parts else "%H",
        "fraction": fraction,
        "half": "%p",
        "zone": "",
    }
    pattern = match.string
    for name in sorted(parts, key=match.start, reverse=True):
        directive = "%y" if "year" in name and len(parts[name]) == 2 else directives[name]
        pattern = pattern[: match.start(name)] + directive + pattern[match.end(name) :]
    return pattern


def respelled(text: str) -> str:
    for pattern, plain in RESPELLINGS:
        text = re.sub(pattern, plain, text)
    return text


def respelled_column(texts: pl.Series) -> pl.Series:
    for pattern, plain in RESPELLINGS:
        texts = texts.str.replace(pattern, plain.replace("\\", "$"))
    return texts


def offset_minutes(zone: pl.Expr) -> pl.Expr:
    """Minutes east of UTC, from text that matches `OFFSET`."""
    digits = zone.str.replace_all("[^0-9]", "").str.pad_end(4, "0").cast(pl.Int32, strict=False)
    return (digits // 100 * 60 + digits % 100) * (1 - 2 * zone.str.contains("-").cast(pl.Int32))


def plain_number(text: pl.Expr) -> pl.Expr:
    """A time written as one number, freed of thousands separators and a decimal comma."""
    grouped = text.str.contains(r"^[0-9]{1,3}(?:[.,' ][0-9]{3}){3,}$")
    return pl.when(grouped).then(text.str.replace_all("[^0-9]", "")).otherwise(text.str.replace(",", "."))


def epoch_time(number: pl.Expr) -> pl.Expr:
    """UTC from seconds, milliseconds, microseconds or nanoseconds, given as text."""
    millionths = number.cast(pl.Decimal(38, 9), strict=False).to_physical() // 1000
    lowest, highest = (pl.lit(seconds * 10**6, pl.Int128) for seconds in EPOCH_SECONDS)
    units = (millionths // 1000**power for power in range(4))
    micros = pl.coalesce(pl.when(micros.is_between(lowest, highest)).then(micros) for micros in units)
    return micros.cast(pl.Int64).cast(pl.Datetime("us"))


def read_compact(odd: pl.DataFrame) -> pl.DataFrame:
    """Add `wall` and `zone` for each `text` like 20130606124417888."""
    number = plain_number(pl.col("text"))
    expanded = number.cast(pl.Decimal(38, 0), strict=False).cast(pl.String)
    text = pl.when(number.str.contains(r"^[0-9]\.[0-9]{13,}[eE]|^[0-9]{17}\.0+$")).then(expanded)
    parts = odd.with_columns(parts=text.otherwise(number).str.extract_groups(COMPACT)).unnest("parts")
    return parts.with_columns(wall=_assembled(*map(_whole, ("year", "month", "day", "hour"))))


def read_written(odd: pl.DataFrame, order: DateOrder | None) -> pl.DataFrame:
    """Add `wall` and `zone` for each `text`, and whether its day and month are `ambiguous` or `swapped`."""
    first, second, hour = _whole("first"), _whole("second"), _whole("hour")
    day_first = first > 12 if order is None else pl.lit(order == "day-first")
    name = pl.coalesce("name_after", "name_before").replace_strict(
        MONTH_NUMBERS, default=None, return_dtype=pl.Int32
    )
    year = pl.coalesce("year", "last_year", "year_after", "year_named").cast(pl.Int32)
    short_year = pl.coalesce("last_year", "year_after").str.len_bytes() == 2
    century = pl.when(short_year).then(pl.when(year >= FIRST_SHORT_YEAR).then(1900).otherwise(2000))
    month = pl.coalesce(_whole("month"), name, pl.when(day_first).then(second).otherwise(first))
    day = pl.coalesce(
        *map(_whole, ("day", "day_before", "day_after")), pl.when(day_first).then(first).otherwise(second)
    )
    afternoon = pl.col("half").str.starts_with("P")
    hour = (
        pl.when(pl.col("half").is_null() | (afternoon & (hour > 12)))
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + 12 * afternoon.cast(pl.Int32))
    )
    return (
        odd.with_columns(parts=pl.col("text").str.to_uppercase().str.extract_groups(WRITTEN))
        .unnest("parts")
        .with_columns(
            wall=_assembled(year + century.otherwise(0), month, day, hour),
            date_only=year.is_not_null() & pl.col("hour").is_null(),
            ambiguous=pl.lit(order is None) & (first <= 12) & (second <= 12) & (first != second),
            swapped=first.is_not_null() & month.is_between(13, 31) & day.is_between(1, 12),
        )
    )


def strptime(text: pl.Expr, pattern: str) -> pl.Expr:
    return text.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)


def read_with_pattern(frame: pl.DataFrame, pattern: str) -> pl.DataFrame:
    """Add `wall` and `offset`, reading `text` by a pattern in the dialect of Python or of Polars."""
    text = pl.col("text")
    if re.search("%[:#]?z %Z$", pattern):
        text, pattern = text.str.replace(f"{_ZONE_NAME}$", ""), pattern.removesuffix(" %Z")
    pattern = pattern.replace(".%f", "%.f").replace("%f", "%3f")
    if "%M" not in pattern and not re.search("%[TR]", pattern):
        text, pattern = text + " 00", pattern + " %M"
    pattern, offset_count = re.subn("%[:#]?z|%Z|Z$", "", pattern)
    offset = pl.lit(None, pl.Int32)
    if offset_count:
        last_offset = r"^(.*[0-9 ])(Z|UTC|GMT|[+-][0-9]{2}:?[0-9]{2})(.*)$"
        offset = offset_minutes(text.str.extract(last_offset, 2))
        text = text.str.replace(last_offset, "${1}${3}")
    return frame.with_columns(wall=strptime(text, pattern), offset=offset)


def _whole(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int32)


def _assembled(year: pl.Expr, month: pl.Expr, day: pl.Expr, hour: pl.Expr) -> pl.Expr:
    """Null for a time that does not exist, where `pl.datetime` would raise."""
    fraction = pl.col("fraction").str.strip_chars(".,").fill_null("").str.pad_end(6, "0").str.head(6)
    text = pl.format(
        "{}-{}-{} {}:{}:{}.{}", year, month, day, hour, "minute", pl.col("seconds").fill_null("00"), fraction
    )
    return text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False, cache=False)
