"""Times that a log counts from its own start, which only `time_origin` can place in the calendar."""

import re
from datetime import datetime

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields.numbers import NumberColumn
from pipeline.logs.options import ELAPSED_UNITS, LogOptions, setting
from pipeline.logs.tables.headers import words_of
from pipeline.logs.tables.row_reader import RowReader

_UNIT_WORDS = {
    "hours": "h|hrs?|hours?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
    "milliseconds": "ms|msecs?|millis|milliseconds?",
    "microseconds": "us|μs|usecs?|micros|microseconds?",
    "nanoseconds": "ns|nsecs?|nanos|nanoseconds?",
}
_COUNT = re.compile(r"[0-9]{1,7}(?:[.,][0-9]+)?")
"""Too small for an epoch time, and too short for a date such as 20240314."""
_MOST_NANOSECONDS = 2**63 - 1

ADVICE = (
    f"if they count from the start of the log, give that start with {setting('time_origin')}, and their "
    f"unit, unless it is seconds, with {setting('time_format')}"
)


def check_not_elapsed(name: str, sample: list[str]) -> None:
    if 2 * sum(_COUNT.fullmatch(text) is not None for text in sample) > len(sample):
        raise RefusedLogError(
            f"{name}: times such as {sample[-1][:40]!r} are numbers with no date; {ADVICE}. If another "
            f"column has the date and time, name it with {setting('time_column')}"
        )


class ElapsedTimes:
    """The unit is `time_format`, else the one in the column's name, as in `time_ms`, else seconds."""

    def __init__(self, reader: RowReader, options: LogOptions, origin: str, column_name: str) -> None:
        words = words_of(column_name)
        named = (
            unit for unit, pattern in _UNIT_WORDS.items() if any(re.fullmatch(pattern, one) for one in words)
        )
        self.unit = options.time_format or next(named, "seconds")
        self.origin = datetime.fromisoformat(origin)
        self._numbers = NumberColumn(reader, "time", options.decimal)

    def read(self, texts: pl.Series, *, carefully: bool) -> pl.DataFrame:
        """The `wall` clock at the origin's `offset`, if it has one. Null for a text that is no count."""
        if carefully:
            numbers = self._numbers.careful(pl.DataFrame({"raw": texts, "text": texts}))
            texts = numbers.select(pl.when(pl.col("label").is_null()).then("number")).to_series()
        else:
            texts = self._numbers.quick(texts)
        billionths = pl.lit(texts).cast(pl.Decimal(28, 9), strict=False).to_physical()
        factor = ELAPSED_UNITS[self.unit]
        fits = billionths.is_between(0, pl.lit(_MOST_NANOSECONDS * 10**9 // factor, pl.Int128))
        micros = (pl.when(fits).then(billionths) * factor // 10**12).cast(pl.Int64)
        offset = self.origin.utcoffset()
        return pl.select(
            wall=pl.lit(self.origin.replace(tzinfo=None)) + micros.cast(pl.Duration("us")),
            offset=pl.lit(None if offset is None else int(offset.total_seconds()) // 60, pl.Int32),
        )
