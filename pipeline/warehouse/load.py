"""The load stage: give the warehouse the lake's current verdicts and results, in one transaction.

A result that is stale is not loaded, so no table or view ever mixes old and new meanings of a name.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.core.digest import digest
from pipeline.core.source_digest import program_digest
from pipeline.lake.provenance import Definitions, InputDigests
from pipeline.lake.receipts import StoredResults, sound_results
from pipeline.warehouse import rows
from pipeline.warehouse.schema import recreate_views, upgraded_session
from pipeline.warehouse.session import Session
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_DAY_TABLES = ("daily_results", "day_quality", "quality_checks", "loaded_days")
_DAYS_PER_STATEMENT = 100
_RESULTS_AT_ONCE = 100_000


def load(workspace: Workspace, days: DayRange = ALL_DAYS, *, force: bool = False) -> list[date]:
    """Returns the days whose rows were replaced or removed."""
    lake = workspace.lake
    lake.require()
    if force:
        recreate_views(workspace)
    with lake.lock(), upgraded_session(workspace) as session:
        state, definitions = LakeState.read(lake), lake.definitions()
        dataset_rows = _DatasetRows(session, workspace)
        redefined = dataset_rows.replace_dataset(state, definitions, force=force)
        stored = sound_results(lake, state.usable)
        wanted_inputs = state.inputs_by_day(definitions)
        current = {day: found.receipt.inputs.shared_with(wanted_inputs[day]) for day, found in stored.items()}
        wanted = {
            day: digest(
                program_digest(),
                verdict.model_dump_json(),
                day in stored and (stored[day].receipt.rows_checksum, vars(current[day])),
            )
            for day, verdict in state.verdicts.items()
        }
        loaded = dataset_rows.loaded_days()
        due = sorted(day for day in wanted | loaded if force or wanted.get(day) != loaded.get(day))
        # A day outside the range cannot keep rows under a name whose meaning has changed.
        due = [day for day in due if day in days or (redefined and day in loaded)]
        lanes = max(1, len(definitions.campaigns) * len(definitions.variants))
        step = max(1, min(_DAYS_PER_STATEMENT, _RESULTS_AT_ONCE // lanes))
        with workspace.progress("Loading days", len(due)) as advance:
            for start in range(0, len(due), step):
                some = due[start : start + step]
                dataset_rows.delete_days(some)
                dataset_rows.insert_verdicts(state, {day: wanted[day] for day in some if day in wanted})
                dataset_rows.insert_results(
                    {day: (stored[day], current[day]) for day in some if day in stored}
                )
                advance(len(some))
        if due:
            dataset_rows.drop_unused_runs()
    if gone := [day for day in due if day not in wanted]:
        log.warning(
            "Removed %s from the warehouse: the lake has no such validated days.", describe_days(gone)
        )
    if replaced := [day for day in due if day in wanted]:
        log.info("Loaded %s into the warehouse.", describe_days(replaced))
    return due


def loaded_digest(session: Session, dataset: str) -> str:
    """Changes whenever a load changes the dataset's rows or the views."""
    loaded = [
        row["load_digest"] for name in ("datasets", "loaded_days") for row in session.records(name, dataset)
    ]
    return digest(sorted(loaded), session.views_digest)


class _DatasetRows:
    """One dataset's rows in the warehouse."""

    def __init__(self, session: Session, workspace: Workspace) -> None:
        self._session = session
        self._workspace = workspace
        self._dataset = workspace.dataset

    def loaded_days(self) -> dict[date, str]:
        return {row["day"]: row["load_digest"] for row in self._session.records("loaded_days", self._dataset)}

    def replace_dataset(self, state: LakeState, definitions: Definitions, *, force: bool) -> bool:
        """Replace the rows that belong to no day, and say whether the definitions changed."""
        manifest, key = state.manifest, definitions.key
        sources = list(rows.source_rows(manifest))
        about = (manifest.kind, manifest.currency, self._workspace.is_synthetic(manifest))
        tolerance = self._workspace.settings.ranking.tolerance
        wanted = f"{key}:{digest(program_digest(), about, tolerance, sources)}"
        loaded = next((row["load_digest"] for row in self._session.records("datasets", self._dataset)), "")
        if force or loaded != wanted:
            for table, new_rows in (
                ("datasets", [(*about, wanted, tolerance, None)]),  # Nothing uses `lake_digest`.
                ("source_files", sources),
                ("campaigns", rows.campaign_rows(definitions)),
                ("variants", rows.variant_rows(definitions)),
            ):
                self._delete(table)
                self._insert(table, new_rows)
        return not loaded.startswith(key)

    def delete_days(self, days: Sequence[date]) -> None:
        for table in _DAY_TABLES:
            self._delete(table, f"day IN ({', '.join('?' * len(days))})", *map(str, days))

    def insert_verdicts(self, state: LakeState, digests: Mapping[date, str]) -> None:
        verdicts = [(day, state.verdicts[day]) for day in digests]
        self._insert("day_quality", [(day, one.status, one.rows, one.rejected_rows) for day, one in verdicts])
        self._insert("quality_checks", [row for day, one in verdicts for row in rows.check_rows(day, one)])
        self._insert("loaded_days", digests.items())

    def insert_results(self, days: Mapping[date, tuple[StoredResults, InputDigests]]) -> None:
        if not days:
            return
        self._session.insert_frame(
            "daily_results", self._dataset, rows.result_frame(self._workspace.lake, days)
        )
        runs = {run.run_id: run for stored, _ in days.values() for run in stored.receipt.runs}
        for name, run in runs.items():
            self._delete("runs", "run_id = ?", name)
            self._insert("runs", [(name, run.started_at.replace(tzinfo=None), run.version, run.settings)])

    def drop_unused_runs(self) -> None:
        self._delete(
            "runs",
            "run_id NOT IN (SELECT DISTINCT run_id FROM daily_results WHERE dataset = ?)",
            self._dataset,
        )

    def _delete(self, table: str, condition: str = "TRUE", *values: str) -> None:
        self._session.run(f"DELETE FROM {table} WHERE dataset = ? AND {condition}", self._dataset, *values)

    def _insert(self, table: str, new_rows: Iterable[rows.Row]) -> None:
        self._session.insert(table, [(self._dataset, *row) for row in new_rows])
