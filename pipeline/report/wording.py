"""How numbers and caveats are put to a reader, in the terminal and in reports alike."""

import math
from collections.abc import Mapping
from typing import Any


def percent(share: float | None, decimals: int = 2) -> str:
    return "–" if share is None else f"{share:.{decimals}%}"


def points(difference: float, *, signed: bool = False) -> str:
    """A difference between two shares, in percentage points. One that rounds to zero has no sign."""
    rounded = round(difference * 100, 2)
    return f"{'+' if signed and rounded > 0 else ''}{rounded:z.2f}".replace("-", "−")


def money(amount: float | None) -> str:
    """Three significant digits or two decimals, whichever shows more: impressions cost tiny sums."""
    if amount is None:
        return "–"
    decimals = max(2, 2 - math.floor(math.log10(abs(amount)))) if amount else 2
    return f"{amount:,.{decimals}f}"


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if value == round(value) or abs(value) >= 1000 else f"{value:.3g}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def caveats(row: Mapping[str, Any]) -> list[str]:
    """Why a leaderboard row's error should not be taken at face value."""
    notes = []
    if row["is_bound"]:
        notes.append("bound, not ranked")
    elif not row["wins"]:
        notes.append("wins nothing")
    elif not row["delivers"]:
        notes.append("exits early" if row["early_exits"] * 10 > row["days"] else "underspends")
    if row["own_plan"]:
        notes.append("own plan")
    return notes
