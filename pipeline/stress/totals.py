"""Results summed over days as they come, so that memory does not grow with the days.

The ranking rule needs only means and sums over days. So a row that holds them, passed off as a single day,
gets the rank that all the days would.
"""

import polars as pl

_LANE = ("campaign", "variant")
_MEANS = ("pacing_error", "period_error", "spent_share", "bound_error", "value_share")
_SUMS = ("budget_micros", "spend_micros", "overspend_micros", "wins", "value_won")


class Totals:
    """Of one scenario. Days with nothing to buy have no value share, so they are counted apart."""

    def __init__(self) -> None:
        self._sums = pl.DataFrame()

    def add(self, results: pl.DataFrame) -> None:
        """A day with no budget has no error, and counts for nothing."""
        rows = results.filter(pl.col("pacing_error").is_not_null()).select(
            *_LANE,
            pl.col(*_MEANS, *_SUMS).cast(pl.Float64),
            days_with_share=pl.col("value_share").is_not_null().cast(pl.Int64),
            days=pl.lit(1, pl.Int64),
        )
        self._sums = pl.concat([rows, self._sums], how="diagonal").group_by(_LANE).sum()

    def drop(self, variant: str) -> None:
        self._sums = self._sums.filter(pl.col("variant") != variant)

    def days_alike(self) -> pl.DataFrame:
        """A row of results for each campaign and variant, in which each day counts alike."""
        means = {name: pl.col(name) / pl.col("days") for name in _MEANS}
        means["value_share"] = (pl.col("value_share") / pl.col("days_with_share")).fill_nan(None)
        return self._sums.select(*_LANE, *_SUMS, **means, day=0, early_exit=False)
