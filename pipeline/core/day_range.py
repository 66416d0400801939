"""Ranges of calendar days, and how they are written in messages."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from pipeline.core.errors import SettingsError


@dataclass(frozen=True)
class DayRange:
    """The days from `first` to `last`, both included. None leaves that end open."""

    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise SettingsError(f"The first day, {self.first}, is after the last, {self.last}.")

    def __contains__(self, day: date) -> bool:
        return (self.first or date.min) <= day <= (self.last or date.max)


ALL_DAYS = DayRange()


def days_before(day: date, count: int) -> list[date]:
    """The `count` calendar days that end the day before `day`, oldest first."""
    return [day - timedelta(back) for back in range(min(count, day.toordinal() - 1), 0, -1)]


def describe_days(days: Iterable[date], most: int = 6) -> str:
    """Write days as spans: `2002-06-15 to 2002-06-20, 2002-06-23`."""
    spans: list[list[date]] = []
    for day in sorted(days):
        if spans and (day - spans[-1][1]).days == 1:
            spans[-1][1] = day
        else:
            spans.append([day, day])
    words = [f"{first}" if first == last else f"{first} to {last}" for first, last in spans[:most]]
    return ", ".join(words) + (f" and {len(spans) - most} more" if len(spans) > most else "")
