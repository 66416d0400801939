"""How numbers and caveats are put to a reader, in the terminal and in reports alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.core.ranking import DAYS_PER_EARLY_EXIT, LEAST_SPENT_SHARE

AS_GIVEN = "This compares the settings as given, on ordinary days. For what to ship, run `pacing recommend`."

_MOST_LISTED = 5
_LEAST_PRICE_PER_WIN = 0.1
"""Smaller prices are shown per thousand wins."""


def percent(share: float | None, decimals: int = 2) -> str:
    return "–" if share is None else f"{share:z,.{decimals}%}".replace("-", "−")


def part(share: float | None) -> str:
    """A whole percentage that says 0% only for none, and 100% only for all."""
    return percent(min(max(share, 0.01), 0.99) if share and share < 1 else share, 0)


def points(difference: float, *, signed: bool = False) -> str:
    """A difference between two shares, in percentage points. One that rounds to zero has no sign."""
    rounded = round(difference * 100, 2)
    return f"{'+' if signed and rounded > 0 else ''}{rounded:z.2f}".replace("-", "−")


def money(amount: float | None, times: int = 1) -> str:
    """Three significant digits or two decimals, whichever shows more: impressions cost tiny sums."""
    if amount is None:
        return "–"
    amount *= times
    decimals = max(2, 2 - math.floor(math.log10(abs(amount)))) if amount else 2
    return f"{amount:,.{decimals}f}"


def price_unit(standings: Sequence[Mapping[str, Any]]) -> tuple[str, int]:
    """The heading of a table's `price_per_win`, and how many wins it is then for. The first price decides."""
    price = next((row["price_per_win"] for row in standings if row["price_per_win"]), math.inf)
    return ("CPM", 1000) if price < _LEAST_PRICE_PER_WIN else ("per win", 1)


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if value == round(value) or abs(value) >= 1000 else f"{value:.3g}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def some(names: Sequence[object]) -> str:
    """A list that stays short however many there are."""
    first = ", ".join(map(str, names[:_MOST_LISTED]))
    return f"{first} and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else first


def listed(names: Sequence[str]) -> str:
    """`some`, for use in a sentence."""
    if len(names) < 2 or len(names) > _MOST_LISTED:
        return some(names)
    return f"{some(names[:-1])} and {names[-1]}"


def exits_early(row: Mapping[str, Any]) -> bool:
    return bool(row["early_exits"] * DAYS_PER_EARLY_EXIT > row["days"])


def underspends(row: Mapping[str, Any]) -> bool:
    return bool(row["mean_spent_share"] < LEAST_SPENT_SHARE)


def notes(row: Mapping[str, Any]) -> list[str]:
    """What puts a leaderboard row where it stands, besides its figures."""
    if row["is_bound"]:
        return ["bound, not ranked"]
    if not row["wins"]:
        return ["wins nothing"]
    found, share = [], row["on_pace_share"]
    if row["goal_met"] is not None and row["campaign_count"] == 1:
        found.append("meets goal" if row["goal_met"] else "misses goal")
    if row["own_plan"]:
        found.append("own plan")
    elif share == 1 and row["on_pace"]:
        return [*found, "on pace"]
    elif share == 0:
        found.append("off pace")
    elif share is not None and share < 1:
        return [*found, f"{part(share)} on pace"]
    if exits_early(row):
        found.append("exits early")
    elif underspends(row) and not row["goal_met"]:
        found.append("underspends")
    return found
