"""A replay's numbers, gathered batch by batch and handed over as Polars frames."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl
from polars.datatypes import DataTypeClass

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.catalogue import RESULTS, TRACES, ColumnType, TableSchema
from pipeline.core.units import MAX_DAY_MICROS, PERIODS
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.ledger import Ledger

_KINDS: dict[ColumnType, DataTypeClass] = {
    "int16": pl.Int64,
    "int64": pl.Int64,
    "float": pl.Float64,
    "boolean": pl.Boolean,
}


def _measured(table: TableSchema) -> dict[str, DataTypeClass]:
    """The columns that a replay measures: the numbers and flags outside the key."""
    columns = (column for column in table.columns if column.name not in table.key)
    return {column.name: _KINDS[column.type] for column in columns if column.type in _KINDS}


_RESULTS, _TRACES = _measured(RESULTS), _measured(TRACES)
_NO_TRACES = pl.DataFrame(
    schema={"day": pl.Date, "campaign": pl.String, "variant": pl.String, "period": pl.Int16, **_TRACES}
)


class Frames:
    """Rows come out in the order of the lanes, however those were batched. NaN becomes NULL."""

    def __init__(self, lanes: Lanes, *, traces: bool | Collection[str], platform: bool) -> None:
        self._lanes = lanes
        named = [traces if isinstance(traces, bool) else name in traces for name in lanes.campaigns]
        self._is_traced: Flags = np.array(named, bool)[lanes.campaign]
        self._trace_row = np.cumsum(self._is_traced) - 1
        self.with_traces, self.with_platform = bool(traces), platform
        self._platform: dict[str, Floats] = {}
        self._results = {name: np.zeros(len(lanes)) for name in _RESULTS}
        self._traces = {name: np.zeros((self._is_traced.sum(), PERIODS)) for name in _TRACES}

    def record(self, lanes: Ints, columns: Mapping[str, Floats]) -> None:
        for name, column in columns.items():
            self._results[name][lanes] = column

    def record_traces(self, lanes: Ints, ledger: Ledger, plan: Floats) -> None:
        ceilings = np.array(np.inf) if ledger.ceilings is None else ledger.ceilings
        tables = {
            "auctions": ledger.auctions,
            "bid_micros": ledger.bids,
            "wins": ledger.wins,
            "spend_micros": ledger.spend,
            "plan_micros": plan,
            "participation": np.array(1.0) if ledger.participation is None else ledger.participation,
            "ceiling_micros": np.where(ceilings < MAX_DAY_MICROS, ceilings, np.nan),
        }
        traced = self._is_traced[lanes]
        rows, wanted = self._trace_row[lanes[traced]], slice(None) if traced.all() else traced
        for name, by_period in tables.items():
            self._traces[name][rows] = np.broadcast_to(by_period, ledger.bids.shape).T[wanted]

    def record_platform(self, lanes: Ints, columns: Mapping[str, Floats]) -> None:
        for name, column in columns.items():
            self._platform.setdefault(name, np.full(len(self._lanes), np.nan))[lanes] = column

    def platform(self, kept: Flags) -> pl.DataFrame:
        """The platform's columns, summed over each line-up's day."""
        if not self._platform:
            return pl.DataFrame()
        columns = [_series(name, column[kept], pl.Int64) for name, column in self._platform.items()]
        rows = pl.DataFrame(_keys(self._lanes.only(kept)) + columns).drop("campaign").drop_nulls()
        return rows.group_by("day", "variant", maintain_order=True).sum()

    def finish(self, kept: Flags) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The results and traces of the kept lanes."""
        lanes = self._lanes.only(kept)
        keys = _keys(lanes)
        results = [_series(name, self._results[name][kept], kind) for name, kind in _RESULTS.items()]
        if not self.with_traces:
            return pl.DataFrame(keys + results), _NO_TRACES
        traced = kept[self._is_traced]
        lane, period = np.divmod(np.arange(traced.sum() * PERIODS, dtype=np.uint32), PERIODS)
        traces = [_series(name, self._traces[name][traced].ravel(), kind) for name, kind in _TRACES.items()]
        traced_keys = pl.DataFrame(keys).filter(self._is_traced[kept])
        periods = pl.Series("period", period.astype(np.int16))
        return pl.DataFrame(keys + results), traced_keys[lane].hstack([periods, *traces])


def _keys(lanes: Lanes) -> list[pl.Series]:
    return [
        pl.Series("day", np.array(lanes.days, "datetime64[D]")[lanes.day], pl.Date),
        pl.Series("campaign", np.array(lanes.campaigns, object)[lanes.campaign].tolist(), pl.String),
        pl.Series("variant", np.array(lanes.variants, object)[lanes.variant].tolist(), pl.String),
    ]


def _series(name: str, column: Floats, kind: DataTypeClass) -> pl.Series:
    return pl.Series(name, column, nan_to_null=True).cast(kind)
