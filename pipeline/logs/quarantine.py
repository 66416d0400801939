"""The day that a rejected row is counted against, and the days that hold only wild timestamps."""

from collections.abc import Mapping
from datetime import date

import polars as pl

REJECTED_SCHEMA = pl.Schema({"line": pl.Int64, "text": pl.String, "reason": pl.String, "day": pl.Date})

_STRAY_GAP_DAYS = 31
_HANDFUL = 3
_MOST_STRAY_ROWS = 100
_STRAY_SHARE = 0.01


def stray_days(rows_per_day: Mapping[date, int]) -> frozenset[date]:
    """The days that hold a negligible handful of rows and lie over a month from the rest of the file."""
    stretches: list[list[date]] = []
    for day in sorted(rows_per_day):
        if not stretches or (day - stretches[-1][-1]).days > _STRAY_GAP_DAYS:
            stretches.append([])
        stretches[-1].append(day)
    total = sum(rows_per_day.values())
    negligible = max(_HANDFUL, min(_MOST_STRAY_ROWS, _STRAY_SHARE * total))
    strays = [
        day for days in stretches if sum(rows_per_day[day] for day in days) <= negligible for day in days
    ]
    # If over a quarter of the rows would be strays, the log is just sparse, and none is.
    return frozenset(strays if 4 * sum(rows_per_day[day] for day in strays) <= total else ())


class DayFinder:
    """Gives rejected rows without a day that of the nearest accepted row, holding them until there is one."""

    def __init__(self) -> None:
        self.waiting = REJECTED_SCHEMA.to_frame()
        self._latest: tuple[pl.Series, pl.Series] | None = None

    def with_days(self, rejected: pl.DataFrame, lines: pl.Series, times: pl.Series) -> pl.DataFrame:
        """`lines` and `times` are those of the rows accepted alongside."""
        earlier = self._latest
        if len(lines):
            self._latest = lines.tail(1), times.tail(1)
        if len(self.waiting):
            rejected, self.waiting = pl.concat([self.waiting, rejected]), self.waiting.clear()
        if not rejected["day"].null_count():
            return rejected
        if self._latest is None:
            self.waiting = rejected
            return rejected.clear()
        if earlier:
            lines, times = pl.concat([earlier[0], lines]), pl.concat([earlier[1], times])
        after = lines.search_sorted(rejected["line"].cast(lines.dtype)).cast(pl.Int64)
        before, after = (after - 1).clip(0), after.clip(0, len(lines) - 1)
        gap_before, gap_after = ((lines.gather(side) - rejected["line"]).abs() for side in (before, after))
        nearest = before.zip_with(gap_before <= gap_after, after)
        return rejected.with_columns(pl.col("day").fill_null(times.gather(nearest).dt.date()))
