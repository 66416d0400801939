"""A score for each day, so that the bootstrap can tell how sure a difference between two scores is.

The score is worked out from means over all days, so a day has none of its own. Each day gets its jackknife
pseudo-value: the score, plus how far the score falls without that day, times the number of other days. For a
variant that is safely on pace and within its goal, that is the day's value share.
"""

from collections.abc import Mapping

import polars as pl

from pipeline.core.arrays import Floats
from pipeline.core.ranking import rank_results

_LANE = ("campaign", "variant")
_MEANS = ("pacing_error", "bound_error", "value_share", "spent_share")
_SUMS = ("budget_micros", "spend_micros", "overspend_micros", "value_won")
_MOST_ROWS = 200_000
"""Variants are ranked together, which is quicker, up to about this many results, which bounds the memory."""


def daily_scores(
    results: pl.DataFrame, scores: Mapping[str, float], *, tolerance: float, goals: Mapping[str, float | None]
) -> dict[str, Floats]:
    """The pseudo-values of each variant in `scores`, in calendar order. Their mean is its score.

    `results` are those of the compared days.
    """
    names, found = list(scores), {}
    at_once = max(1, _MOST_ROWS * len(names) // results.height)
    for start in range(0, len(names), at_once):
        rest = _without_each_day(results.filter(pl.col("variant").is_in(names[start : start + at_once])))
        standings = rank_results(rest, ["left_out"], tolerance=tolerance, goals=goals)
        for (name,), rows in standings.group_by("variant"):
            without = rows["score"].fill_null(scores[name]).to_numpy()
            found[name] = scores[name] + (len(without) - 1) * (without.mean() - without)
    return found


def _without_each_day(results: pl.DataFrame) -> pl.DataFrame:
    """For each day `left_out`, each campaign and variant's means and sums over its other days."""

    def others_sum(column: pl.Expr) -> pl.Expr:
        known = column.cast(pl.Float64).fill_null(0)
        return known.sum().over(_LANE) - known

    means = {name: others_sum(pl.col(name)) / others_sum(pl.col(name).is_not_null()) for name in _MEANS}
    lanes, days = (results.lazy().select(key).unique() for key in (_LANE, "day"))
    return (
        lanes.join(days, how="cross")
        .join(results.lazy().select(*_LANE, "day", *_MEANS, *_SUMS), on=[*_LANE, "day"], how="left")
        .select(*_LANE, *(others_sum(pl.col(name)) for name in _SUMS), **means, left_out="day")
        .with_columns(pl.col(*_MEANS).fill_nan(None), day=0, wins=1, period_error=0.0, early_exit=False)
        .collect()
    )
