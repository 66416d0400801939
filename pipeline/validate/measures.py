"""The row of numbers on which a day is judged. Users' own expectations can name any of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import median

from pipeline.core.units import MICROS, PERIODS
from pipeline.lake.manifest import StoredDay
from pipeline.lake.verdicts import Profile

_FEWEST_TRAILING_DAYS = 3


@dataclass(frozen=True)
class Measures:
    day: str
    rows: int
    rejected_rows: int
    rejected_share: float
    damaged_files: int
    unreconciled_rows: int | None
    null_values: int
    out_of_range_values: int
    duplicate_rows: int
    duplicate_share: float | None
    long_auctions: int
    reused_ids: int
    empty_periods: int | None
    edge_periods: int | None
    missing_days: int
    price_sum: float
    median_price: float | None
    volume_ratio: float | None
    price_ratio: float | None


def measure_days(
    days: Mapping[date, StoredDay], profiles: Mapping[date, Profile], trailing_days: int
) -> dict[date, Measures]:
    """Measure the days in order. A day without a profile is one whose file is damaged."""
    measures = {}
    earlier: list[Profile] = []
    last_day = None
    for day, stored in days.items():
        missing_days = (day - last_day).days - 1 if last_day else 0
        trailing = (
            earlier[-trailing_days:] if len(earlier) >= min(_FEWEST_TRAILING_DAYS, trailing_days) else []
        )
        measures[day] = _measure(day, stored, profiles.get(day), trailing, missing_days)
        if day in profiles and profiles[day].rows:
            earlier.append(profiles[day])
        last_day = day
    return measures


def _measure(
    day: date, stored: StoredDay, profile: Profile | None, trailing: Sequence[Profile], missing_days: int
) -> Measures:
    damaged = profile is None
    profile = profile or Profile()
    busy = [period for period, rows in enumerate(profile.period_rows) if rows]
    price = profile.median_price_micros
    return Measures(
        day=day.isoformat(),
        rows=stored.rows,
        rejected_rows=stored.rejected_rows,
        rejected_share=stored.rejected_rows / (stored.rows + stored.rejected_rows),
        damaged_files=int(damaged),
        unreconciled_rows=None if damaged else stored.unreconciled_lines + abs(stored.rows - profile.rows),
        null_values=profile.null_values,
        out_of_range_values=profile.out_of_range_values,
        duplicate_rows=profile.duplicate_rows,
        duplicate_share=profile.duplicate_rows / profile.rows if busy else None,
        long_auctions=profile.long_auctions,
        reused_ids=profile.reused_ids,
        empty_periods=PERIODS - len(busy) if busy else None,
        edge_periods=max(busy[0], PERIODS - 1 - busy[-1]) if busy else None,
        missing_days=missing_days,
        price_sum=profile.price_sum_micros / MICROS,
        median_price=None if price is None else price / MICROS,
        volume_ratio=_ratio(profile.rows if busy else None, [other.rows for other in trailing]),
        price_ratio=_ratio(price, [other.median_price_micros or 0 for other in trailing]),
    )


def _ratio(value: float | None, trailing: Sequence[float]) -> float | None:
    usual = median(trailing) if trailing else 0
    return value / usual if value is not None and usual else None
