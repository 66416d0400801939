"""Days laid out as months, for the calendars of both reports."""

import calendar
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Month:
    title: str
    blanks: int
    """Empty cells before the first, in weeks that start on Monday."""
    days: list[date]


def months_of(days: Iterable[date]) -> list[Month]:
    """Each month that holds one of the days, whole."""
    months = []
    for year, month in sorted({(day.year, day.month) for day in days}):
        blanks, length = calendar.monthrange(year, month)
        dates = [date(year, month, day) for day in range(1, length + 1)]
        months.append(Month(f"{dates[0]:%B %Y}", blanks, dates))
    return months
