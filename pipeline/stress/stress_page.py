"""The stress page. Its heat maps of variant by scenario are plain tables, so it needs no chart library."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.report.page import render_page
from pipeline.report.page_files import write_page
from pipeline.stress.ranking import AS_GIVEN, Standing, StressRanking
from pipeline.stress.scenarios import SCENARIOS
from pipeline.stress.trial import StressResult
from pipeline.workspace import Workspace

_SCENARIOS = {scenario.name: scenario for scenario in SCENARIOS}
_MOST_CAMPAIGNS = 8
"""With more than these, only the campaigns that are hardest on the best variant get maps of their own."""
_ERROR_STEPS = (0.05, 0.1, 0.2)
"""Off pace, the shade deepens at these gaps above the bound."""
_BEHIND_STEPS = (0.01, 0.03, 0.06, 0.15, 0.4)
"""The shade of a score or value pales as it falls behind the scenario's highest by these shares of it."""
_RANKED_MEASURES = ("score", "mean_value_share")

Grid = Mapping[str, Mapping[str, Standing]]
"""Standings by variant, then by scenario."""


class _Cell(NamedTuple):
    standing: Standing
    shades: dict[str, str]
    """A CSS class for each measure."""


def write_stress_page(workspace: Workspace, stressed: StressResult) -> Path:
    ranking = stressed.ranking
    context = {
        "dataset": workspace.dataset,
        "stressed": stressed,
        "ranking": ranking,
        "synthetic": stressed.synthetic,
        "scenarios": [_SCENARIOS[name] for name in ranking.scenarios],
        "tolerance": workspace.settings.ranking.tolerance,
        "market": workspace.settings.market,
        "error_steps": _ERROR_STEPS,
        "behind_steps": _BEHIND_STEPS,
        "as_given": AS_GIVEN,
        "campaign_count": ranking.rows["campaign"].n_unique(),
        "overall": _shaded({each.variant: each.scenarios for each in ranking.summaries}),
        "mean_scores": {each.variant: each.mean_score for each in ranking.summaries},
        "leaders": [each.variant for each in ranking.leaders],
        "campaigns": {name: _shaded(_grid(ranking, name)) for name in _campaigns_shown(ranking)},
        "vega": "",
    }
    path = workspace.reports / "stress.html"
    write_page(path, render_page("stress.html", context, Path(__file__).with_name("templates")))
    return path


def _campaigns_shown(ranking: StressRanking) -> list[str]:
    """Hardest first."""
    rows = ranking.rows.filter(variant=ranking.best.variant) if ranking.best else ranking.rows
    gaps = rows.group_by("campaign").agg(gap=(pl.col("mean_pacing_error") - pl.col("mean_bound_error")).max())
    hardest = gaps.sort("gap", "campaign", descending=[True, False])["campaign"]
    return hardest.head(_MOST_CAMPAIGNS).to_list() if len(hardest) > 1 else []


def _grid(ranking: StressRanking, campaign: str) -> Grid:
    grid: dict[str, dict[str, Standing]] = {each.variant: {} for each in ranking.summaries}
    for row in ranking.rows.filter(campaign=campaign).to_dicts():
        grid[row["variant"]][row["scenario"]] = row
    return grid


def _shaded(grid: Grid) -> dict[str, dict[str, _Cell]]:
    highest: defaultdict[tuple[str, str], float] = defaultdict(float)
    for standings in grid.values():
        for (scenario, row), measure in product(standings.items(), _RANKED_MEASURES):
            if not row["is_bound"]:
                highest[scenario, measure] = max(highest[scenario, measure], row[measure] or 0)

    def cell(scenario: str, row: Standing) -> _Cell:
        shades = {each: _behind_shade(row, each, highest[scenario, each]) for each in _RANKED_MEASURES}
        return _Cell(row, shades | {"mean_pacing_error": _error_shade(row)})

    return {
        variant: {scenario: cell(scenario, row) for scenario, row in standings.items()}
        for variant, standings in grid.items()
    }


def _behind_shade(row: Standing, measure: str, highest: float) -> str:
    if row["is_bound"] or not highest:
        return "plain"
    return f"behind-{bisect_left(_BEHIND_STEPS, 1 - (row[measure] or 0) / highest)}"


def _error_shade(row: Standing) -> str:
    if row["is_bound"] or row["own_plan"]:
        return "plain"
    excess = row["mean_pacing_error"] - row["mean_bound_error"]
    return "on-pace" if row["on_pace"] else f"off-{bisect_left(_ERROR_STEPS, excess)}"
