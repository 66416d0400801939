"""Measuring a day's rows for validation, while they are written or from their stored file."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.core.catalogue import BIDS
from pipeline.core.units import MAX_PRICE_MICROS, PERIOD_MINUTES, PERIODS
from pipeline.ingest.commit.sorted_runs import SortedRuns
from pipeline.lake.bids import PERIOD_OF_TIME
from pipeline.lake.parquet import with_every_column
from pipeline.lake.verdicts import Profile

_COUNTS = ("rows", "valued_rows", "null_values", "out_of_range_values", "duplicate_rows")


def profile_bids(parts: Iterable[pl.DataFrame], day: date, kind: str, scratch: Path | None = None) -> Profile:
    """Each part holds whole periods, in stored order. A dense day needs room in `scratch`."""
    totals = np.zeros(len(_COUNTS), np.int64)
    period_rows = np.zeros(PERIODS, np.int64)
    price_sum = 0.0
    with SortedRuns(scratch) as prices, SortedRuns(scratch) as auctions:
        for part in (with_every_column(part, BIDS[kind]) for part in parts):
            totals += _counts(part, day, kind)
            period_rows += np.bincount(
                part["period"].drop_nulls().to_numpy().clip(0, PERIODS - 1), minlength=PERIODS
            )
            ordered = np.sort(part["price_micros"].drop_nulls().to_numpy())
            price_sum += float(ordered.sum(dtype=np.float64))
            prices.add(ordered)
            if "auction_id" in part.columns:
                named = part.select("auction_id", "period").drop_nulls()
                ids = named["auction_id"].hash().to_numpy().view(np.int64)
                order = ids.argsort()
                auctions.add(ids[order], named["period"].to_numpy()[order])
        low, median, high = (
            float(prices.nth(int(share * (prices.size - 1)))) if prices.size else None
            for share in (0.1, 0.5, 0.9)
        )
        return Profile(
            **dict(zip(_COUNTS, totals.tolist(), strict=True)),
            long_auctions=sum(_long_auctions(ids, periods) for ids, periods in auctions.by_key_range()),
            price_sum_micros=price_sum,
            low_price_micros=low,
            median_price_micros=median,
            high_price_micros=high,
            period_rows=period_rows.tolist(),
        )


def _counts(part: pl.DataFrame, day: date, kind: str) -> tuple[int, ...]:
    table = BIDS[kind]
    midnight = datetime.combine(day, time())
    in_range = {
        "time": pl.col("time").is_between(midnight, midnight + timedelta(1), closed="left"),
        "period": pl.col("period") == PERIOD_OF_TIME,
        "price_micros": pl.col("price_micros").is_between(0, MAX_PRICE_MICROS),
        "phrase_id": pl.col("phrase_id") >= 1,
        "account_id": pl.col("account_id") >= 0,
        "value": pl.col("value").is_finite() & (pl.col("value") >= 0),
    }
    # The file is sorted on every column, so a duplicate follows the row that it repeats.
    same_as_last = [
        pl.col(name).eq_missing(pl.col(name).shift()) for name in table.names if name != "source_id"
    ]
    counted = part.select(
        out_of_range=pl.sum_horizontal((~in_range[name]).sum() for name in table.names if name in in_range),
        duplicates=pl.all_horizontal(same_as_last).sum(),
    )
    nulls = sum(part[name].null_count() for name in table.names if name not in table.nullable)
    valued = part["value"].count() if "value" in part.columns else 0
    return (part.height, valued, nulls, *counted.row(0))


def _long_auctions(ids: np.ndarray, periods: np.ndarray) -> int:
    """Sorting takes far less memory than grouping does when nearly every id is different."""
    if not len(ids):
        return 0
    order = ids.argsort(kind="stable")
    ids, periods = ids[order], periods[order]
    starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))
    spans = np.maximum.reduceat(periods, starts) - np.minimum.reduceat(periods, starts)
    return int((spans > 60 // PERIOD_MINUTES).sum())
