"""A day's period rows, as far as they are current."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from pipeline.backtest.staleness import LakeState
from pipeline.core.errors import PacingError, SettingsError
from pipeline.lake.dataset import Lake
from pipeline.lake.provenance import InputDigests
from pipeline.lake.receipts import read_results
from pipeline.lake.results import trace_rows
from pipeline.pacing.market.campaign import targeting_of
from pipeline.pacing.market.meeting import with_rivals
from pipeline.validate.stage import blocked_message


def read_traces(
    lake: Lake,
    state: LakeState,
    wanted_inputs: Mapping[date, InputDigests],
    day: date,
    campaigns: Collection[str] | None = None,
    variants: Collection[str] | None = None,
) -> pl.DataFrame:
    """Of the campaigns and variants named, or of all. Raises for a day that has none, and says why."""
    if day not in state.days:
        known = f" The days run from {min(state.days)} to {max(state.days)}." if state.days else ""
        raise PacingError(f"Nothing was ingested for {day}.{known}")
    if day in state.verdicts and day not in state.usable:
        raise PacingError(blocked_message(day, state.verdicts[day]))
    if day in wanted_inputs and wanted_inputs[day].variants and not wanted_inputs[day].campaigns:
        raise PacingError(f"No campaign runs on {day}.")
    stored = read_results(lake, day) if day in wanted_inputs else None
    current = stored.receipt.inputs.shared_with(wanted_inputs[day]) if stored else InputDigests()
    if not (stored and current.campaigns and current.variants):
        raise PacingError(f"{day} has no current results. `pacing run` computes them.")
    wanted = InputDigests(
        campaigns=_chosen(day, "campaign", current.campaigns, campaigns),
        variants=_chosen(day, "variant", current.variants, variants),
    )
    rows = trace_rows(lake, day, stored, wanted)
    traces = (
        _replayed(lake, state, day, wanted, wanted_inputs[day].campaigns)
        if rows is None
        else pl.DataFrame(rows)
    )
    if traces.is_empty():
        raise PacingError(f"{day} has no results for campaigns that set `phrases`: its log has no phrases.")
    return traces


def _chosen(day: date, kind: str, known: dict[str, str], names: Collection[str] | None) -> dict[str, str]:
    if names is None:
        return known
    if not any(name in known for name in names):
        listed = ", ".join(sorted(known)[:50]) + ", …" * (len(known) > 50)
        raise SettingsError(f"{day} has no {kind} {', '.join(names)}. It has {listed}.")
    return {name: known[name] for name in names if name in known}


def _replayed(
    lake: Lake, state: LakeState, day: date, wanted: InputDigests, running: Collection[str]
) -> pl.DataFrame:
    from pipeline.backtest.as_defined import replay_or_raise, setup_as_defined

    definitions, campaigns = lake.definitions(), list(wanted.campaigns)
    if definitions.relevance_spread is not None:
        targetings = {name: targeting_of(definitions.campaigns[name]["phrases"]) for name in running}
        campaigns = with_rivals(campaigns, targetings)
    setup = replace(
        setup_as_defined(definitions, campaigns, wanted.variants), traces=wanted.campaigns, bound=False
    )
    (batch,) = replay_or_raise(lake, state, [day], [setup])
    return batch.replay.traces
