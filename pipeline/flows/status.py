"""Where each calendar day of a dataset stands."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from pipeline.backtest.stage import stale_results
from pipeline.backtest.staleness import LakeState, definitions_of
from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.core.errors import SettingsError
from pipeline.lake.file_names import day_file
from pipeline.lake.provenance import Definitions
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

State = Literal["current", "stale", "blocked", "damaged", "missing"]


@dataclass(frozen=True)
class DayStatus:
    day: date
    state: State
    quality: str | None = None
    rows: int = 0
    rejected_rows: int = 0
    note: str = ""


def status(workspace: Workspace, days: DayRange = ALL_DAYS) -> list[DayStatus]:
    """Changes nothing and takes no lock. Every stored day is read, to find damage of any kind."""
    lake = workspace.lake
    state = LakeState.read(lake)
    if not state.days:
        return []
    first, last = min(state.days), max(state.days)
    calendar = [
        day for offset in range((last - first).days + 1) if (day := first + timedelta(offset)) in days
    ]
    names = {day_file("bids", day) for day in calendar}
    damage = lake.damaged(
        {name: file for name, file in state.manifest.files.items() if name in names}, thorough=True
    )
    wanted_inputs = state.inputs_by_day(_definitions(workspace), days)
    stale = stale_results(lake, wanted_inputs)

    def state_and_note(day: date) -> tuple[State, str]:
        if why := damage.get(day_file("bids", day)):
            return "damaged", f"{why} {state.manifest.how_to_mend(day)}"
        if day not in state.verdicts or state.verdicts[day].damaged:
            return "stale", "Not validated yet."
        if day not in state.usable:
            return "blocked", state.verdicts[day].why_blocked
        if day in stale:
            return "stale", "Its results are missing or out of date."
        return "current", " ".join(check.finding for check in state.verdicts[day].failures)

    def describe(day: date) -> DayStatus:
        if day not in state.days:
            return DayStatus(day, "missing")
        day_state, note = state_and_note(day)
        quality = state.verdicts[day].status if day in state.verdicts else None
        return DayStatus(day, day_state, quality, state.days[day].rows, state.days[day].rejected_rows, note)

    return [describe(day) for day in calendar]


def warn_of_stale_days(
    workspace: Workspace, days: DayRange = ALL_DAYS, state: LakeState | None = None
) -> None:
    """For a command that shows or loads results without bringing all of them up to date."""
    lake = workspace.lake
    state = state or LakeState.read(lake)
    stale = {
        *stale_results(lake, state.inputs_by_day(_definitions(workspace), days)),
        *(day for day in state.days if day not in state.verdicts and day in days),
        *(day for day in lake.verdicts().days if day not in state.days and day in days),
    }
    if stale:
        log.warning(
            "The results for %s are missing or out of date: the data, the settings or the code has changed. "
            "`pacing run` with no --from or --to brings them up to date.",
            describe_days(stale),
        )


def _definitions(workspace: Workspace) -> Definitions:
    settings = workspace.settings
    try:
        return definitions_of(settings)
    except SettingsError as error:
        log.warning("%s. Its code is taken to be as it was at the latest backtest.", str(error).rstrip("."))
        return workspace.lake.definitions()
