"""Whether there is enough data to prefer one variant to another."""

from collections.abc import Sequence
from datetime import date

from pipeline.backtest.staleness import LakeState
from pipeline.core.units import PERIODS
from pipeline.report.wording import count

FEWEST_PERIODS = 16
"""A day with auctions in fewer periods than these leaves a pacer next to nothing to pace."""
FEWEST_AUCTIONS = 500


def missing_data(state: LakeState, days: Sequence[date], *, fewest_days: int = 1) -> str:
    """What a choice of variant needs and these validated days lack, in two sentences. Empty if they suffice.

    Each row of the log counts as an auction.
    """
    profiles = [state.verdicts[day].profile for day in days]
    periods = [sum(map(bool, profile.period_rows)) for profile in profiles]
    counted = [each.rows for each, held in zip(profiles, periods, strict=True) if held >= FEWEST_PERIODS]
    if len(counted) >= fewest_days and sum(counted) >= FEWEST_AUCTIONS:
        return ""
    if counted or not days:
        found = f"{count(len(counted), 'such day')}, with {count(sum(counted), 'auction')}"
    else:
        auctions = count(sum(profile.rows for profile in profiles), "auction")
        found = f"{auctions}, in at most {count(max(periods), 'period')} a day"
    return (
        f"It takes {count(fewest_days, 'day')} with auctions in {FEWEST_PERIODS} of the {PERIODS} periods, "
        f"and {FEWEST_AUCTIONS:,} auctions on such days. The log has {found}."
    )
