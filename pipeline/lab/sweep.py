"""Exploring one pacer: choose its parameters on earlier days, and judge the choice on later ones."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from pipeline.backtest.omissions import choose_days, describe_unreadable
from pipeline.backtest.replay_days import Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import ALL_DAYS, DayRange
from pipeline.core.errors import PacerError, PacingError, SettingsError
from pipeline.core.ranking import rank_results
from pipeline.lab.parameter_grid import describe_parameters, grid_points
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.meeting import with_rivals
from pipeline.pacing.pacers.registry import describe
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.line_ups import LineUp
from pipeline.workspace import Workspace
from pipeline.workspace.settings import Settings

log = logging.getLogger(__name__)

HELD_OUT_SHARE = 0.3

_CURRENT = "current settings"
_MOST_LANES = 10_000
_POINTS_ALWAYS_ALLOWED = 20

Standing = dict[str, Any]
"""A row of `rank_results`, in which each campaign-day counts alike, but for the `score`."""


@dataclass(frozen=True)
class Candidate:
    variant: Variant
    values: dict[str, Any]
    """The effective value of each swept parameter."""
    is_current: bool
    training: Standing
    held_out: Standing


@dataclass(frozen=True)
class Sweep:
    training_days: list[date]
    held_out_days: list[date]
    candidates: list[Candidate]
    """Best on the training days first. The current settings are listed too, on the grid or not."""
    chosen: Candidate
    """The best point of the grid on the training days."""
    problems: list[str]
    """What was left out because a pacer failed, or a day could not be read."""


def sweep(
    workspace: Workspace,
    name: str,
    grid: Mapping[str, list[Any]],
    *,
    days: DayRange = ALL_DAYS,
    held_out_share: float = HELD_OUT_SHARE,
    campaign: str | None = None,
) -> Sweep:
    """Replay the grid as lanes. Nothing is stored."""
    campaigns = _campaigns(workspace, campaign)
    current = find_variant(workspace, name)
    points = {
        describe_parameters(point): Variant(pacer=current.pacer, parameters=current.parameters | point)
        for point in grid_points(grid, max(_MOST_LANES // len(campaigns), _POINTS_ALWAYS_ALLOWED))
    }
    facts = {label: describe(variant) for label, variant in {**points, _CURRENT: current}.items()}
    on_grid = any(facts[label].parameters == facts[_CURRENT].parameters for label in points)
    variants = points if on_grid else {**points, _CURRENT: current}
    if facts[_CURRENT].own_plan:
        log.warning("%s is scored against a plan of its own, which its parameters may change.", name)

    workspace.lake.require()
    workspace.check_currency()
    state = LakeState.read(workspace.lake)
    usable, _ = choose_days(state, days)
    split_days(usable, held_out_share, [])  # With too few days, refuse before the work.
    setup = _setup(workspace.settings, campaigns, variants, current)
    results, failures, unreadable = _replay(workspace, state, usable, setup)
    damage = describe_unreadable(unreadable)
    training, held_out = split_days([day for day in usable if day not in unreadable], held_out_share, damage)
    standings = rank_results(
        results.filter(pl.col("campaign").is_in(list(campaigns))).with_columns(
            held_out=pl.col("day") >= held_out[0]
        ),
        ["held_out"],
        tolerance=workspace.settings.ranking.tolerance,
        own_plans=[label for label in variants if facts[label].own_plan],
        goals={name: each.max_cost_per_value for name, each in campaigns.items()},
    )
    # Rounded, so that the order in which Polars adds floats does not show.
    standings = standings.with_columns(pl.col(pl.Float64).round_sig_figs(12))
    scores = {(row["variant"], row["held_out"]): row for row in standings.to_dicts()}
    candidates = {
        label: Candidate(
            variants[label],
            {key: facts[label].parameters[key] for key in grid},
            facts[label].parameters == facts[_CURRENT].parameters,
            scores[label, False],
            scores[label, True],
        )
        for label in variants
        if (label, False) in scores and (label, True) in scores
    }
    ranked = sorted(candidates, key=lambda label: candidates[label].training["rank"] or math.inf)
    chosen = next((label for label in ranked if label in points), None)
    if chosen is None and failures:
        raise PacerError(f"No point of the grid finished. {next(iter(failures.values()))}")
    if chosen is None:
        raise PacingError("The campaigns have no budget on the training days or on the held-out days.")
    problems = damage + [f"Left out of the sweep. {failure}" for failure in failures.values()]
    return Sweep(training, held_out, [candidates[each] for each in ranked], candidates[chosen], problems)


def _campaigns(workspace: Workspace, name: str | None) -> dict[str, Campaign]:
    campaigns = workspace.settings.campaigns
    if name is not None and name not in campaigns:
        raise SettingsError(f"There is no campaign {name!r}. The settings have {', '.join(campaigns)}.")
    return campaigns if name is None else {name: campaigns[name]}


def _setup(
    settings: Settings, tuned: Mapping[str, Campaign], variants: Mapping[str, Variant], current: Variant
) -> Setup:
    """In shared auctions, the campaigns that are not tuned bid too, with the current settings."""
    spread = settings.market.spread_if_shared
    if spread is None or len(tuned) == len(settings.campaigns):
        return Setup(tuned, variants, spread, drop_failed=True)
    line_ups = {label: LineUp(current, dict.fromkeys(tuned, variant)) for label, variant in variants.items()}
    rivals = with_rivals(tuned, {name: each.targeting for name, each in settings.campaigns.items()})
    return Setup({name: settings.campaigns[name] for name in rivals}, line_ups, spread, drop_failed=True)


def find_variant(workspace: Workspace, name: str) -> Variant:
    """A variant of the settings, or else any pacer with its defaults."""
    variants = workspace.settings.variants
    if name in variants:
        return variants[name]
    try:
        describe(Variant(pacer=name or " "))
    except SettingsError as error:
        raise SettingsError(
            f"The settings have no variant {name!r}, only {', '.join(variants)}. {error}"
        ) from error
    return Variant(pacer=name)


def split_days(usable: list[date], held_out_share: float, damage: list[str]) -> tuple[list[date], list[date]]:
    """The earlier days and the later ones. `damage` is said first if there are too few."""
    if not 0 < held_out_share < 1:
        raise SettingsError(f"The held-out share must be between 0 and 1, not {held_out_share}.")
    if len(usable) < 2:
        need = f"A sweep needs 2 validated days, one to choose on and one to hold out; found {len(usable)}."
        raise PacingError("\n".join([*damage, need]))
    held_out = min(max(round(len(usable) * held_out_share), 1), len(usable) - 1)
    return usable[:-held_out], usable[-held_out:]


def _replay(
    workspace: Workspace, state: LakeState, days: Sequence[date], setup: Setup
) -> tuple[pl.DataFrame, dict[str, str], dict[date, str]]:
    """The results, why some variants did not finish, and why some days could not be read."""
    results: list[pl.DataFrame] = []
    failures: dict[str, str] = {}
    unreadable: dict[date, str] = {}
    with workspace.progress("Sweeping", len(days)) as advance:
        for batch in replay_days(workspace.lake, state, days, [setup]):
            for (day, label), message in batch.replay.failures.items():
                failures.setdefault(label, f"{day}: {message}")
            results.append(batch.replay.results)
            unreadable |= batch.unreadable
            advance(len(batch.days) + len(batch.unreadable))
    return pl.concat(results).filter(~pl.col("variant").is_in(list(failures))), failures, unreadable
