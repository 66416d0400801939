"""Ranking the variants in each scenario, and naming the one that holds up best."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from pipeline.core.ranking import Tier, rank_results
from pipeline.pacing.pacers.registry import describe
from pipeline.report.wording import percent
from pipeline.stress.totals import Totals
from pipeline.workspace.settings import Settings

COLUMNS = (
    "scenario", "campaign", "variant",
    "mean_pacing_error", "mean_bound_error", "mean_value_share", "mean_spent_share", "on_pace",
)  # fmt: skip

RULE = (
    "The variant that holds up best is on pace in the most scenarios, with campaigns weighted by budget. "
    "Among equals, it ranks first over all scenarios together."
)
GOAL_RULE = "Before all that comes the number of scenarios in which it meets every campaign's goal."

_LEAST_OVERSPEND = 0.0001
"""The least share of the budget that is worth a mention."""

Standing = dict[str, Any]
"""A row of `rank_results`. Early exits are not counted in it."""


@dataclass(frozen=True)
class VariantSummary:
    """How one variant did, over all campaigns."""

    variant: str
    is_bound: bool
    scenarios: dict[str, Standing]
    """It has no standing where it failed."""
    together: Standing | None
    """Over all scenarios; None unless it finished them all."""

    @property
    def is_ranked(self) -> bool:
        return self.together is not None and self.together["rank"] is not None

    @property
    def on_pace_in(self) -> list[str]:
        return [name for name, row in self.scenarios.items() if row["on_pace"] and row["wins"]]

    @property
    def meets_goals_in(self) -> list[str]:
        return [name for name, row in self.scenarios.items() if row["tier"] == Tier.MEETS_GOAL]


@dataclass(frozen=True)
class StressRanking:
    rows: pl.DataFrame
    """A standing for each scenario, campaign and variant. Best first in each, with the bounds last."""
    summaries: list[VariantSummary]
    """Best first, then those that are not ranked, then the bounds."""

    @property
    def best(self) -> VariantSummary | None:
        return self.summaries[0] if self.summaries[0].is_ranked else None

    @property
    def has_goals(self) -> bool:
        return any(row["goal_met"] is not None for each in self.summaries for row in each.scenarios.values())

    @property
    def rule(self) -> str:
        return f"{RULE} {GOAL_RULE}" if self.has_goals else RULE

    def headline(self) -> str:
        if self.best is None:
            return "No variant can be ranked"
        if self.best.on_pace_in or self.best.meets_goals_in:
            return f"{self.best.variant} holds up best"
        return f"No variant holds up; {self.best.variant} comes closest"

    def reasons(self) -> list[str]:
        best = self.best
        if best is None:
            return ["That takes one that finishes every scenario, wins an auction and is not a bound."]
        standings, on_pace = best.scenarios, best.on_pace_in
        lines = [f"It is on pace in {len(on_pace)} of {len(standings)} scenarios."]
        if self.has_goals:
            lines.insert(
                0, f"It meets every goal in {len(best.meets_goals_in)} of {len(standings)} scenarios."
            )
        if on_pace and (off_pace := [name for name in standings if name not in on_pace]):
            lines.append(f"It is off pace under {', '.join(off_pace)}.")
        name, row = max(standings.items(), key=lambda item: excess(item[1]))
        lines.append(
            f"It is furthest from the bound under {name}: an error of {percent(row['mean_pacing_error'])} "
            f"against hindsight's {percent(row['mean_bound_error'])}."
        )
        overspent, name = max((row["overspend"] / row["budget"], name) for name, row in standings.items())
        if overspent >= _LEAST_OVERSPEND:
            lines.append(f"Under {name} it overspends by {percent(overspent)} of the budget.")
        own = self.rows.filter(variant=best.variant)
        # A campaign with nothing to buy is on pace with any pacer.
        own = own.filter(pl.col("mean_value_share").is_not_null().any().over("campaign"))
        if (campaigns := own["campaign"].n_unique()) > 1:
            steady = campaigns - own.filter(~pl.col("on_pace"))["campaign"].n_unique()
            lines.append(f"It is on pace under every scenario in {steady:,} of {campaigns:,} campaigns.")
        return lines


def excess(standing: Standing) -> float:
    """How far the error is above the bound's."""
    return float(standing["mean_pacing_error"] - standing["mean_bound_error"])


def rank_variants(totals: Mapping[str, Totals], settings: Settings) -> StressRanking:
    facts = {name: describe(variant) for name, variant in settings.variants.items()}
    rank = partial(
        rank_results,
        tolerance=settings.ranking.tolerance,
        bounds=[name for name in facts if facts[name].is_bound],
        own_plans=[name for name in facts if facts[name].own_plan],
        goals={name: campaign.max_cost_per_value for name, campaign in settings.campaigns.items()},
    )
    rows, weighted = [], []
    standings: dict[str, dict[str, Standing]] = {name: {} for name in facts}
    for number, (scenario, summed) in enumerate(totals.items()):
        ranked = rank(summed.days_alike(), ["campaign"])
        rows.append(ranked.select(pl.lit(scenario).alias("scenario"), *COLUMNS[1:], "own_plan", "is_bound"))
        # Over all scenarios together, each of them counts as further days.
        weighted.append(summed.days_by_budget().with_columns(pl.col("day") + 2 * number))
        for row in rank(weighted[-1], weigh_by_budget=True).to_dicts():
            standings[row["variant"]][scenario] = row
    finished = [name for name in facts if len(standings[name]) == len(totals)]
    pooled = rank(pl.concat(weighted).filter(pl.col("variant").is_in(finished)), weigh_by_budget=True)
    together = {row["variant"]: row for row in pooled.to_dicts()}
    summaries = [
        VariantSummary(name, facts[name].is_bound, standings[name], together.get(name)) for name in facts
    ]
    # Rounded, so that the order in which Polars adds floats does not show.
    rounded = pl.concat(rows).with_columns(pl.col(pl.Float64).round_sig_figs(12))
    return StressRanking(rounded, sorted(summaries, key=_order))


def _order(summary: VariantSummary) -> tuple[object, ...]:
    return (
        summary.is_bound,
        not summary.is_ranked,
        -len(summary.meets_goals_in),
        -len(summary.on_pace_in),
        (summary.together or {}).get("rank") or math.inf,
        summary.variant,
    )
