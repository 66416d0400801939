"""The backtest stage, in two steps so that a scheduler can fan the second one out.

`prepare_backtest` holds the lock. `backtest_days` needs none: it writes only its own days, and each day's
results say what they were computed from, so that a late worker cannot pass old results off as current.
"""

import json
import logging
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from importlib.metadata import version

from pipeline.backtest.omissions import by_cause
from pipeline.backtest.staleness import LakeState, definitions_of
from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.lake.dataset import DEFINITIONS, DamagedFileError, Lake
from pipeline.lake.file_names import day_file
from pipeline.lake.provenance import Definitions, InputDigests, Run
from pipeline.lake.receipts import StoredResults, drop_results, sound_results
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_RUN_TIME = "%Y%m%dT%H%M%SZ"
_NAMES_SHOWN = 50


@dataclass(frozen=True)
class Backtested:
    days: list[date] = field(default_factory=list)
    """The days that were stale."""
    computed: int = 0
    """How many (day, campaign, variant) results were computed."""
    failures: dict[date, list[str]] = field(default_factory=dict)

    def problems(self) -> list[str]:
        """A message for each distinct failure, with its days."""
        causes = by_cause((day, why) for day, messages in self.failures.items() for why in messages)
        return [f"The backtest failed on {describe_days(days)}: {why}" for why, days in causes.items()]


def backtest(workspace: Workspace, days: DayRange = ALL_DAYS, *, force: bool = False) -> Backtested:
    """Compute every stale result of the validated days in the range."""
    workspace.lake.require()
    with workspace.lake.lock():
        prepare_backtest(workspace)
        return backtest_days(workspace, days, new_run_id(), force=force)


def prepare_backtest(workspace: Workspace) -> None:
    """Record what the campaigns' and variants' names mean now, and drop the results of unusable days."""
    lake = workspace.lake
    with lake.lock():
        workspace.store_settings()
        warn_if_unshared(workspace)
        definitions = definitions_of(workspace.settings)
        try:
            recorded = lake.definitions()
        except DamagedFileError:
            log.warning("%s is damaged. Writing it again.", lake.store.locate(DEFINITIONS))
            recorded = None
        if recorded != definitions:
            _warn_of_removals(workspace, recorded or Definitions(), definitions)
            lake.save(DEFINITIONS, definitions)
        drop_results(lake, keep=LakeState.read(lake).usable)


def warn_if_unshared(workspace: Workspace) -> None:
    if notice := workspace.settings.unshared_notice():
        log.warning("%s", notice)


def _warn_of_removals(workspace: Workspace, before: Definitions, after: Definitions) -> None:
    gone = {
        "campaign": [name for name in before.campaigns if name not in after.campaigns],
        "variant": [name for name in before.variants if name not in after.variants],
    }
    listed = [
        f"{kind}{'s' * (len(names) > 1)} {', '.join(names[:_NAMES_SHOWN])}"
        + (f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else "")
        for kind, names in gone.items()
        if names
    ]
    if listed:
        log.warning(
            "These settings remove from dataset %s the results of %s. To keep both setups, give one of them "
            "its own --dataset, with --bids-from.",
            workspace.dataset,
            " and of ".join(listed),
        )


def stale_days(workspace: Workspace, days: DayRange = ALL_DAYS, *, force: bool = False) -> list[date]:
    wanted_inputs = LakeState.read(workspace.lake).inputs_by_day(definitions_of(workspace.settings), days)
    return list(wanted_inputs if force else stale_results(workspace.lake, wanted_inputs))


def backtest_days(workspace: Workspace, days: DayRange, run_id: str, *, force: bool = False) -> Backtested:
    state = LakeState.read(workspace.lake)
    definitions = definitions_of(workspace.settings)
    wanted_inputs = state.inputs_by_day(definitions, days)
    stale = dict.fromkeys(wanted_inputs) if force else stale_results(workspace.lake, wanted_inputs)
    if not stale:
        log.info("Nothing to backtest: 0 results are stale.")
        return Backtested()
    from pipeline.backtest.compute import compute_days

    # Each day's results carry the run's settings. A file's campaigns, which may be thousands, stay out.
    omitted = {"campaigns"} if workspace.settings.campaigns_file else set()
    settings = workspace.settings.model_dump(mode="json", exclude=omitted)
    settings |= definitions.model_dump(mode="json", include={"campaigns", "variants"} - omitted)
    run = Run(
        run_id=run_id,
        started_at=datetime.strptime(run_id.partition("-")[0], _RUN_TIME).replace(tzinfo=UTC),
        version=version("pacing-backtest"),
        settings=json.dumps(settings, ensure_ascii=False),
    )
    computed, failures = compute_days(workspace, state, definitions, stale, run)
    log.info("Computed %s results on %s.", f"{computed:,}", describe_days(stale))
    return Backtested(list(stale), computed, failures)


def new_run_id() -> str:
    """The id carries the run's start, so that it is all that workers need to be told."""
    return f"{datetime.now(UTC):{_RUN_TIME}}-{uuid.uuid4().hex[:8]}"


def stale_results(lake: Lake, wanted_inputs: Mapping[date, InputDigests]) -> dict[date, StoredResults | None]:
    """The days whose results are not current, each with what is stored and sound of them."""
    stored = sound_results(lake, wanted_inputs)
    for day in _with_bad_traces(lake, stored):
        del stored[day]
    return {
        day: stored.get(day)
        for day in wanted_inputs
        if day not in stored or stored[day].receipt.inputs != wanted_inputs[day]
    }


def _with_bad_traces(lake: Lake, stored: Mapping[date, StoredResults]) -> Iterable[date]:
    names = {day_file("traces", day): day for day in stored}
    damage = lake.damaged({name: file for name, day in names.items() if (file := stored[day].receipt.traces)})
    for why in damage.values():
        log.warning("%s A backtest rebuilds it.", why)
    return [names[name] for name in damage]
