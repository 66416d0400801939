"""Where the overall winner loses: by budget size, by how thin the market is, and campaign by campaign."""

import polars as pl

from pipeline.core.units import MICROS, PERIODS
from pipeline.report.comparison import Comparison
from pipeline.report.wording import money
from pipeline.warehouse.session import Record

FEW_CAMPAIGNS = 3
"""No more campaigns than these are worth putting into groups."""

_BUDGET_GROUPS = 4
_DENSITIES = (1, 10, 100)
_DENSITY_LABELS = ("under 1", "1 to 10", "10 to 100", "100 or more")
_MOST_LOSSES = 10


def weak_spots(comparison: Comparison, winner: str) -> Record:
    """The winner's standing in the groups and the worst campaigns that it loses, beside the `first` there."""
    sizes = comparison.sizes.join(comparison.by_campaign, on="campaign", how="semi", maintain_order="left")
    budget = pl.col("budget_micros")
    by_budget = sizes.with_columns(group=(budget.rank("min") - 1) * _BUDGET_GROUPS // pl.len())
    ranges = by_budget.group_by("group").agg(low=budget.min() / MICROS, high=budget.max() / MICROS)
    budgets = {
        group: " to ".join(dict.fromkeys([money(low), money(high)]))
        for group, low, high in ranges.iter_rows()
    }
    density = pl.sum_horizontal(pl.col("auctions") >= edge * PERIODS for edge in _DENSITIES)
    groupings = {
        "by_budget": (by_budget, budgets),
        "by_density": (sizes.with_columns(group=density), dict(enumerate(_DENSITY_LABELS))),
    }
    campaigns = _beside_the_first(comparison.by_campaign, "campaign", winner)
    return {
        name: [
            row | {"label": labels[row["group"]]}
            for row in _lost(_beside_the_first(comparison.by_group(groups), "group", winner), "group")
        ]
        if sizes.height > FEW_CAMPAIGNS
        else []
        for name, (groups, labels) in groupings.items()
    } | {
        "campaigns": campaigns.height,
        "first_in": campaigns.filter(rank=1).height,
        "worst": [row | {"label": row["campaign"]} for row in _lost(campaigns, "campaign")],
    }


def _beside_the_first(standings: pl.DataFrame, key: str, winner: str) -> pl.DataFrame:
    firsts = (
        standings.filter(rank=1)
        .sort(pl.col("variant") != winner, maintain_order=True)
        .unique(key, keep="first")
        .select(
            key,
            first="variant",
            first_score="score",
            first_error="mean_pacing_error",
        )
    )
    return standings.filter(variant=winner).join(firsts, on=key)


def _lost(standings: pl.DataFrame, key: str) -> list[Record]:
    """Where the winner is not first, by how far its score is behind the first's, and then its error."""
    behind = pl.col("score") - pl.col("first_score"), pl.col("first_error") - pl.col("mean_pacing_error")
    lost = standings.filter(pl.col("rank").ne_missing(1))
    return lost.sort(*(gap.fill_null(0).round(9) for gap in behind), key).head(_MOST_LOSSES).to_dicts()
