"""Scoring the variants over the scenarios, and naming those that hold up best."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import polars as pl

from pipeline.core.ranking import is_near, rank_results
from pipeline.pacing.pacers.registry import describe
from pipeline.report.wording import listed, part, percent
from pipeline.stress.totals import Totals
from pipeline.workspace.settings import Settings

COLUMNS = (
    "scenario", "campaign", "variant",
    "mean_pacing_error", "mean_bound_error", "mean_value_share", "mean_spent_share", "on_pace", "score",
)  # fmt: skip

AS_LOGGED = "as-logged"
"""The scenario that counts for half of the mean score."""

AS_GIVEN = "This tests the settings as given. For what to ship, run `pacing recommend`."

_LEAST_OVERSPEND = 0.0001
"""The least share of the budget that is worth a mention."""

Standing = dict[str, Any]
"""A row of `rank_results`. Days and early exits are not counted in it."""


@dataclass(frozen=True)
class StressScore:
    """How one variant did, over all campaigns."""

    variant: str
    is_bound: bool
    own_plan: bool
    scenarios: dict[str, Standing]
    """Its overall standing in each scenario, `score` included. It has none where it failed."""
    mean_score: float | None
    """With `as-logged` counting for half. None if it failed in a scenario, or there was nothing to buy."""

    @property
    def is_ranked(self) -> bool:
        wins = any(row["wins"] for row in self.scenarios.values())
        return wins and self.mean_score is not None and not self.is_bound

    def mean(self, column: str) -> float | None:
        """Of any column of its standings, with `as-logged` counting for half."""
        return _mean(self.scenarios, column)

    @property
    def worst_scenario(self) -> str:
        """That of its lowest score. Only for a variant with a `mean_score`."""
        scores = {name: row["score"] for name, row in self.scenarios.items() if row["score"] is not None}
        return min(scores, key=scores.__getitem__)


def score_variants(
    totals: Mapping[str, Totals],
    *,
    tolerance: float,
    goals: Mapping[str, float | None],
    bounds: Collection[str] = (),
    own_plans: Collection[str] = (),
) -> list[StressScore]:
    """Each variant's overall score in each scenario, and their mean with `as-logged` counting for half.

    `totals` is keyed by the scenarios that ran, and the other arguments are those of `rank_results`. The
    order is the ranking's: by mean score and then mean error, with own plans after the others, then the
    variants that are not ranked, then the bounds. It runs one query, however many variants there are.
    """
    ranked = rank_results(
        _by_scenario(totals),
        ["scenario"],
        tolerance=tolerance,
        weigh_by_budget=True,
        bounds=bounds,
        own_plans=own_plans,
        goals=goals,
    )
    standings: dict[str, dict[str, Standing]] = {}
    for row in _in_order(ranked, totals).to_dicts():
        standings.setdefault(row["variant"], {})[row["scenario"]] = row
    scores = [
        StressScore(
            name,
            name in bounds,
            name in own_plans,
            rows,
            _mean(rows, "score") if len(rows) == len(totals) else None,
        )
        for name, rows in standings.items()
    ]
    return sorted(scores, key=_order)


def _by_scenario(totals: Mapping[str, Totals]) -> pl.DataFrame:
    return pl.concat(
        summed.days_alike().with_columns(scenario=pl.lit(name)) for name, summed in totals.items()
    )


def _in_order(standings: pl.DataFrame, scenarios: Collection[str]) -> pl.DataFrame:
    """By scenario as given, and rounded so that the order in which Polars adds floats does not show."""
    place = pl.col("scenario").cast(pl.Enum(list(scenarios)))
    return standings.sort(place, maintain_order=True).with_columns(pl.col(pl.Float64).round_sig_figs(12))


def _mean(scenarios: Mapping[str, Standing], column: str) -> float | None:
    """A scenario with nothing to buy has no score, and is left out."""
    known = {name: row[column] for name, row in scenarios.items() if row[column] is not None}
    halves = ([known.pop(AS_LOGGED)] if AS_LOGGED in known else []) + (
        [fmean(known.values())] if known else []
    )
    return fmean(halves) if halves else None


def _order(score: StressScore) -> tuple[object, ...]:
    means = (-(score.mean_score or 0), score.mean("mean_pacing_error") or 0)
    return score.is_bound, not score.is_ranked, score.own_plan, *(round(x, 9) for x in means), score.variant


@dataclass(frozen=True)
class StressRanking:
    scenarios: list[str]
    """Those that ran."""
    rows: pl.DataFrame
    """A standing for each scenario, campaign and variant. Best first in each, with the bounds last."""
    summaries: list[StressScore]
    """In the order of `score_variants`."""
    missing_data: str = ""
    """What the days lack for any variant to be named."""

    @property
    def leaders(self) -> list[StressScore]:
        """The first variant and those tied with it. There is none with too little data, or no score."""
        ranked = [each for each in self.summaries if each.is_ranked]
        if self.missing_data or not ranked or not (highest := ranked[0].mean_score):
            return []
        rivals = (each for each in ranked if each.own_plan == ranked[0].own_plan)
        return [each for each in rivals if is_near(each.mean_score or 0, highest)]

    @property
    def best(self) -> StressScore | None:
        return next(iter(self.leaders), None)

    def headline(self) -> str:
        names = [each.variant for each in self.leaders]
        if self.missing_data:
            return "Too little data to name a variant"
        if not names:
            return "No variant holds up"
        return f"{listed(names)} {'holds up best' if len(names) == 1 else 'are tied for holding up best'}"

    def reasons(self) -> Sequence[str]:
        best = self.best
        if best is None:
            none = "That takes one that finishes every scenario, scores above zero and is not a bound."
            return [self.missing_data or none]
        standings, worst = best.scenarios, best.worst_scenario
        lines = [
            f"{'It' if len(self.leaders) == 1 else best.variant} scores {percent(best.mean_score, 1)}, "
            f"and {percent(standings[worst]['score'], 1)} at worst, under {worst}.",
            f"It is on pace for {part(best.mean('on_pace_share'))} of the budget.",
        ]
        if (goals_met := best.mean("goal_met_share")) is not None:
            lines.append(f"It meets the goal for {part(goals_met)} of the budget that has one.")
        overspent, name = max((row["overspend"] / row["budget"], name) for name, row in standings.items())
        if overspent >= _LEAST_OVERSPEND:
            lines.append(f"Under {name} it overspends by {percent(overspent)} of the budget.")
        return lines


def rank_variants(totals: Mapping[str, Totals], settings: Settings, missing_data: str = "") -> StressRanking:
    facts = {name: describe(variant) for name, variant in settings.variants.items()}
    rule: dict[str, Any] = {
        "tolerance": settings.ranking.tolerance,
        "bounds": [name for name in facts if facts[name].is_bound],
        "own_plans": [name for name in facts if facts[name].own_plan],
        "goals": {name: campaign.max_cost_per_value for name, campaign in settings.campaigns.items()},
    }
    scores = score_variants(totals, **rule)
    scores += [
        StressScore(name, facts[name].is_bound, facts[name].own_plan, {}, None)
        for name in facts.keys() - {each.variant for each in scores}
    ]
    # One scenario at a time, which takes less memory with thousands of campaigns.
    rows = pl.concat(
        rank_results(summed.days_alike(), ["campaign"], **rule).select(
            pl.lit(name).alias("scenario"), *COLUMNS[1:], "own_plan", "is_bound"
        )
        for name, summed in totals.items()
    )
    return StressRanking(list(totals), _in_order(rows, totals), sorted(scores, key=_order), missing_data)
