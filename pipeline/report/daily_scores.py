"""A score for each day, so that the bootstrap can tell how sure a difference between two scores is.

The score is worked out from means over all days, so a day has none of its own. Each day gets its jackknife
pseudo-value: the score, plus how far the score falls without that day, times the number of other days. For a
variant that is safely on pace and within its goal, that is the day's value share.
"""

from collections.abc import Mapping

import polars as pl

from pipeline.core.arrays import Floats
from pipeline.core.ranking import rank_results

_MEANS = ("pacing_error", "bound_error", "value_share", "spent_share")
_SUMS = ("budget_micros", "spend_micros", "overspend_micros", "value_won")


def daily_scores(
    results: pl.DataFrame, score: float, *, tolerance: float, goals: Mapping[str, float | None]
) -> Floats:
    """One variant's pseudo-values, in calendar order, from its `results` on the compared days.

    Their mean is `score`.
    """
    standings = rank_results(_without_each_day(results), ["left_out"], tolerance=tolerance, goals=goals)
    scores: Floats = standings["score"].fill_null(score).to_numpy()
    return score + (len(scores) - 1) * (float(scores.mean()) - scores)


def _without_each_day(results: pl.DataFrame) -> pl.DataFrame:
    """For each day `left_out`, a row for each campaign with the means and sums of its other days."""

    def others_sum(column: pl.Expr) -> pl.Expr:
        known = column.cast(pl.Float64).fill_null(0)
        return known.sum().over("campaign") - known

    means = {name: others_sum(pl.col(name)) / others_sum(pl.col(name).is_not_null()) for name in _MEANS}
    lanes, days = (results.lazy().select(key).unique() for key in (["campaign", "variant"], "day"))
    return (
        lanes.join(days, how="cross")
        .join(results.lazy().select("campaign", "day", *_MEANS, *_SUMS), on=["campaign", "day"], how="left")
        .select("campaign", "variant", *(others_sum(pl.col(name)) for name in _SUMS), **means, left_out="day")
        .with_columns(pl.col(*_MEANS).fill_nan(None), day=0, wins=1, period_error=0.0, early_exit=False)
        .collect()
    )
