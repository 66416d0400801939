"""The stress page. Its heat maps of variant by scenario are plain tables, so it needs no chart library."""

from bisect import bisect_left
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.report.page import render_page
from pipeline.report.page_files import write_page
from pipeline.stress.ranking import Standing, StressRanking
from pipeline.stress.scenarios import SCENARIOS
from pipeline.stress.trial import StressResult
from pipeline.workspace import Workspace

_SCENARIOS = {scenario.name: scenario for scenario in SCENARIOS}
_MOST_CAMPAIGNS = 8
"""With more than these, only the campaigns that are hardest on the best variant get maps of their own."""
_ERROR_STEPS = (0.05, 0.1, 0.2)
"""Off pace, the shade deepens at these gaps above the bound."""
_VALUE_STEPS = (0.25, 0.5, 0.75, 0.9)
"""The shade deepens at these shares of the scenario's highest value."""

Grid = Mapping[str, Mapping[str, Standing]]
"""Standings by variant, then by scenario."""


class _Cell(NamedTuple):
    standing: Standing
    error_shade: str
    value_shade: str


def write_stress_page(workspace: Workspace, stressed: StressResult) -> Path:
    ranking = stressed.ranking
    context = {
        "dataset": workspace.dataset,
        "stressed": stressed,
        "ranking": ranking,
        "synthetic": stressed.synthetic,
        "scenarios": [_SCENARIOS[name] for name in ranking.scenarios],
        "tolerance": workspace.settings.ranking.tolerance,
        "error_steps": _ERROR_STEPS,
        "campaign_count": ranking.rows["campaign"].n_unique(),
        "overall": _shaded({each.variant: each.scenarios for each in ranking.summaries}),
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
    highest: dict[str, float] = {}
    for standings in grid.values():
        for scenario, row in standings.items():
            highest[scenario] = max(highest.get(scenario, 0), row["mean_value_share"] or 0)
    return {
        variant: {scenario: _cell(row, highest[scenario]) for scenario, row in standings.items()}
        for variant, standings in grid.items()
    }


def _cell(row: Standing, highest_value: float) -> _Cell:
    if row["is_bound"]:
        return _Cell(row, "plain", "plain")
    value = f"value-{bisect_left(_VALUE_STEPS, (row['mean_value_share'] or 0) / (highest_value or 1))}"
    if row["own_plan"]:
        return _Cell(row, "plain", value)
    excess = row["mean_pacing_error"] - row["mean_bound_error"]
    return _Cell(row, "on-pace" if row["on_pace"] else f"off-{bisect_left(_ERROR_STEPS, excess)}", value)
