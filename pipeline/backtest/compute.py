"""Replaying the stale lanes of some days, and storing each day whole."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial, reduce
from itertools import compress

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.backtest.replay_days import Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.arrays import Flags
from pipeline.core.catalogue import RESULTS, TRACES, TableSchema
from pipeline.core.day_range import DayRange
from pipeline.core.parallel import map_in_order
from pipeline.lake.dataset import Lake
from pipeline.lake.parquet import to_arrow
from pipeline.lake.provenance import Definitions, InputDigests, Run
from pipeline.lake.receipts import StoredResults
from pipeline.lake.results import result_rows, trace_rows, write_results
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

TRACED_LANES = 15_000
"""With more campaigns × variants, traces would swamp the disk. They are then replayed when asked for."""


@dataclass(frozen=True)
class _DayWork:
    """What a day's results should be computed from, and the campaigns and variants whose stored ones are."""

    wanted: InputDigests
    current: InputDigests
    stored: StoredResults | None

    def stale(self, campaigns: Sequence[str], variants: Sequence[str]) -> Flags:
        """(campaigns, variants): the lanes to replay."""
        runs, current_campaign, current_variant = (
            np.fromiter(map(keys.__contains__, names), bool)
            for keys, names in [
                (self.wanted.campaigns, campaigns),
                (self.current.campaigns, campaigns),
                (self.current.variants, variants),
            ]
        )
        stale: Flags = runs[:, None] & ~(current_campaign[:, None] & current_variant)
        return stale


@dataclass(frozen=True)
class _NewRows:
    results: Mapping[date, pa.Table]
    traces: Mapping[date, pa.Table] | None
    failures: Collection[tuple[date, str]]


def compute_days(
    workspace: Workspace,
    state: LakeState,
    definitions: Definitions,
    stale: Mapping[date, StoredResults | None],
    run: Run,
) -> tuple[int, dict[date, list[str]]]:
    """Bring the days up to date. Returns how many results were computed, and what failed on which day."""
    lake, settings = workspace.lake, workspace.settings
    traced = len(settings.campaigns) * len(settings.variants) <= TRACED_LANES
    wanted_inputs = state.inputs_by_day(definitions, DayRange(min(stale), max(stale)))
    work = {day: _work(wanted_inputs[day], stored, traced=traced) for day, stored in stale.items()}
    campaigns, variants = _involved(work.values(), sorted(settings.campaigns), sorted(settings.variants))
    setup = Setup(
        {name: settings.campaigns[name] for name in campaigns},
        {name: settings.variants[name] for name in variants},
        definitions.relevance_spread,
        wanted=lambda day: work[day].stale(campaigns, variants),
        traces=traced,
    )
    computed = 0
    failures: dict[date, list[str]] = {}
    hints: dict[str, str] = {}
    with workspace.progress("Backtesting days", len(work)) as advance:
        for batch in replay_days(lake, state, work, [setup]):
            replay = batch.replay
            computed += replay.results.height
            hints |= replay.hints
            failures |= {day: [why] for day, why in batch.unreadable.items()}
            for (day, _), why in replay.failures.items():
                failures.setdefault(day, []).append(why)
            results = _by_day(replay.results.with_columns(run_id=pl.lit(run.run_id)), RESULTS)
            rows = _NewRows(results, _by_day(replay.traces, TRACES) if traced else None, replay.failures)
            for _ in map_in_order(partial(_store, lake, work, rows, run), batch.days):
                advance(1)
    for hint in hints.values():
        log.warning("%s", hint)
    return computed, failures


def _work(wanted: InputDigests, stored: StoredResults | None, *, traced: bool) -> _DayWork:
    if stored is None or (traced and stored.receipt.traces is None):
        return _DayWork(wanted, InputDigests(), None)
    current = stored.receipt.inputs.shared_with(wanted)
    return _DayWork(wanted, current, stored if current.campaigns and current.variants else None)


def _involved(
    work: Iterable[_DayWork], campaigns: list[str], variants: list[str]
) -> tuple[list[str], list[str]]:
    """Those that have a stale lane on any day."""
    stale = reduce(np.logical_or, (job.stale(campaigns, variants) for job in work))
    return list(compress(campaigns, stale.sum(axis=1))), list(compress(variants, stale.sum(axis=0)))


def _by_day(frame: pl.DataFrame, table: TableSchema) -> Mapping[date, pa.Table]:
    """The rows are sorted by day. A day without any gets an empty table."""
    rows = to_arrow(frame, table)
    days: dict[date, pa.Table] = defaultdict(lambda: rows[:0])
    first = 0
    for length, day in frame["day"].rle().struct.unnest().iter_rows():
        days[day] = rows[first : first + length]
        first += length
    return days


def _store(lake: Lake, work: Mapping[date, _DayWork], new: _NewRows, run: Run, day: date) -> None:
    """A variant that failed is left out of the day's receipt, so that the next run tries it again."""
    job = work[day]
    finished = {name: key for name, key in job.wanted.variants.items() if (day, name) not in new.failures}
    inputs = InputDigests(campaigns=job.wanted.campaigns, variants=finished)
    results, traces = new.results[day], None if new.traces is None else new.traces[day]
    runs = {run.run_id: run}
    if job.stored:
        if inputs == job.stored.receipt.inputs:
            return
        kept = job.current.shared_with(inputs)
        results = _merged(result_rows(lake, day, job.stored, kept), results)
        if traces is not None:
            traces = _merged(trace_rows(lake, day, job.stored, kept), traces)
        runs |= {earlier.run_id: earlier for earlier in job.stored.receipt.runs}
    run_ids = sorted(results["run_id"].unique().to_pylist())
    write_results(lake, day, results, traces, inputs, [runs[name] for name in run_ids])


def _merged(kept: pa.Table | None, new: pa.Table) -> pa.Table:
    """The sort is stable, so a lane's periods stay in order."""
    rows = new if kept is None else pa.concat_tables([kept, new])
    return rows.take(pc.sort_indices(rows, [("campaign", "ascending"), ("variant", "ascending")]))
