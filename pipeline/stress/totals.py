"""Results summed over days as they come, so that memory does not grow with the days.

The ranking rule needs only means and sums over days. So a row that holds them, passed off as a single day,
gets the rank that all the days would.
"""

import polars as pl

_LANE = ("campaign", "variant")
_MEANS = ("pacing_error", "period_error", "spent_share", "bound_error", "value_share")
_SUMS = ("budget_micros", "spend_micros", "overspend_micros", "wins", "value_won")


class Totals:
    """Of one scenario. Days with nothing to buy have no value share, so they are summed apart."""

    def __init__(self) -> None:
        self._sums = pl.DataFrame()

    def add(self, results: pl.DataFrame) -> None:
        """A day with no budget has no error, and counts for nothing."""
        rows = results.filter(pl.col("pacing_error").is_not_null()).select(
            *_LANE,
            pl.col(*_MEANS, *_SUMS).cast(pl.Float64),
            (pl.col(*_MEANS) * pl.col("budget_micros")).name.prefix("weighted_"),
            has_share=pl.col("value_share").is_not_null(),
            days=pl.lit(1, pl.Int64),
        )
        self._sums = pl.concat([rows, self._sums], how="diagonal").group_by(*_LANE, "has_share").sum()

    def drop(self, variant: str) -> None:
        self._sums = self._sums.filter(pl.col("variant") != variant)

    def days_alike(self) -> pl.DataFrame:
        """A row of results for each campaign and variant, in which each day counts alike."""
        days = pl.col("days").sum()
        days_with_share = pl.col("days").filter("has_share").sum()
        return (
            self._sums.group_by(_LANE)
            .agg(
                pl.col(*_SUMS).sum(),
                *(
                    pl.col(name).sum() / (days_with_share if name == "value_share" else days)
                    for name in _MEANS
                ),
            )
            .with_columns(pl.col("value_share").fill_nan(None), day=0, early_exit=False)
        )

    def days_by_budget(self) -> pl.DataFrame:
        """Rows of results in which each day counts by its budget. `day` is 0 or 1."""
        means = {name: pl.col(f"weighted_{name}") / pl.col("budget_micros") for name in _MEANS}
        means["value_share"] = pl.when("has_share").then(means["value_share"])
        day = pl.col("has_share").cast(pl.Int32)
        return self._sums.select(*_LANE, *_SUMS, **means, day=day, early_exit=False)
