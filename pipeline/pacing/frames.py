"""A replay's numbers, gathered batch by batch and handed over as Polars frames."""

import numpy as np
import polars as pl

from pipeline.pacing.arrays import Flags, Floats, Ints, sum_rows
from pipeline.pacing.engine import Outcome
from pipeline.pacing.lanes import LaneTable
from pipeline.pacing.logged import LoggedMarket
from pipeline.pacing.metrics import elasticity, score
from pipeline.units import PERIODS

_RESULTS = pl.Schema(
    {
        "budget_micros": pl.Int64,
        "spend_micros": pl.Int64,
        "spent_share": pl.Float64,
        "pacing_error": pl.Float64,
        "max_pacing_error": pl.Float64,
        "period_error": pl.Float64,
        "max_period_gap_micros": pl.Int64,
        "exhausted_period": pl.Int64,
        "early_exit": pl.Boolean,
        "auctions": pl.Int64,
        "wins": pl.Int64,
        "elasticity": pl.Float64,
    }
)
_WHOLE_TRACES = ("auctions", "bid_micros", "wins", "spend_micros", "plan_micros")


class Frames:
    """Rows come out in the order of the lanes, however those were batched."""

    def __init__(self, table: LaneTable, *, traces: bool) -> None:
        self._table = table
        self._with_traces = traces
        traced = len(table.day) if traces else 0
        self._results = np.zeros((len(_RESULTS), len(table.day)))
        self._traces = np.zeros((len(_WHOLE_TRACES), traced, PERIODS), dtype=np.int64)
        self._participation = np.ones((traced, PERIODS))

    def record(self, lanes: Ints, market: LoggedMarket, outcome: Outcome) -> None:
        ledger, budget = outcome.ledger, self._table.budget[lanes]
        planned: Floats = np.rint(outcome.planned, out=outcome.planned)
        columns = score(ledger, planned)._asdict() | {
            "budget_micros": budget,
            "auctions": sum_rows(market.auctions),
            "elasticity": elasticity(market.pooled_curves(), budget),
        }
        self._results[:, lanes] = [columns[name] for name in _RESULTS]
        if self._with_traces:
            tables = (market.auctions, ledger.bids, ledger.wins, ledger.spend, np.diff(planned, axis=0))
            for trace, by_period in zip(self._traces, tables, strict=True):
                trace[lanes] = by_period.T
            if ledger.participation is not None:
                self._participation[lanes] = ledger.participation.T

    def finish(self, kept: Flags) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The results and traces of the kept lanes."""
        table = self._table
        rows = slice(None) if kept.all() else kept
        names = [
            pl.Series("day", table.days, pl.Date).gather(table.day[rows]),
            pl.Series("campaign", table.campaigns, pl.String).gather(table.campaign[rows]),
            pl.Series("variant", table.variants, pl.String).gather(table.variant[rows]),
        ]
        results = [
            pl.Series(name, column[rows], nan_to_null=True).cast(kind)
            for (name, kind), column in zip(_RESULTS.items(), self._results, strict=True)
        ]
        traced = np.arange(len(names[0]) if self._with_traces else 0)
        rows = rows if self._with_traces else slice(None)
        lane_of_row = pl.Series(np.repeat(traced.astype(np.uint32), PERIODS))
        traces = [
            *(column.gather(lane_of_row) for column in names),
            pl.Series("period", np.tile(np.arange(PERIODS, dtype=np.int16), len(traced))),
            *(
                pl.Series(name, trace[rows].ravel())
                for name, trace in zip(_WHOLE_TRACES, self._traces, strict=True)
            ),
            pl.Series("participation", self._participation[rows].ravel()),
        ]
        return pl.DataFrame([*names, *results]), pl.DataFrame(traces)
