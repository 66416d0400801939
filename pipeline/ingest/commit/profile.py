"""Measuring a day's rows for validation, while they are written or from their stored file."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.core.auction_ids import IS_REUSED, LONGEST_AUCTION
from pipeline.core.catalogue import BIDS
from pipeline.core.units import MAX_PRICE_MICROS, PERIODS
from pipeline.ingest.commit.sorted_runs import SortedRuns
from pipeline.lake.bids import PERIOD_OF_TIME
from pipeline.lake.parquet import with_every_column
from pipeline.lake.verdicts import Profile

_COUNTS = ("rows", "valued_rows", "null_values", "out_of_range_values", "duplicate_rows")
_LONG_AUCTION = timedelta(hours=1)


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
                auctions.add(*_ids_and_seconds(part, day))
        long_auctions, reused_ids = sum(
            (_long_and_reused(*portion) for portion in auctions.by_key_range()), np.zeros(2, np.int64)
        ).tolist()
        low, median, high = (
            float(prices.nth(int(share * (prices.size - 1)))) if prices.size else None
            for share in (0.1, 0.5, 0.9)
        )
        return Profile(
            **dict(zip(_COUNTS, totals.tolist(), strict=True)),
            long_auctions=long_auctions,
            reused_ids=reused_ids,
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
        "clicks": pl.col("clicks") >= 0,
    }
    # The file is sorted on every column, so a duplicate follows the row that it repeats.
    # Clicks are left out, since a row that is exported again may have gained some.
    compared = [name for name in table.names if name not in ("source_id", "clicks")]
    same_as_last = [pl.col(name).eq_missing(pl.col(name).shift()) for name in compared]
    counted = part.select(
        out_of_range=pl.sum_horizontal((~in_range[name]).sum() for name in table.names if name in in_range),
        duplicates=pl.all_horizontal(same_as_last).sum(),
    )
    nulls = sum(part[name].null_count() for name in table.names if name not in table.nullable)
    valued = part["value"].count() if "value" in part.columns else 0
    return (part.height, valued, nulls, *counted.row(0))


def _ids_and_seconds(part: pl.DataFrame, day: date) -> tuple[np.ndarray, np.ndarray]:
    """The hashes of the rows' auction ids in order, each with its row's second of the day."""
    name, second = pl.col("auction_id"), pl.col("second")
    since_midnight = pl.col("time") - datetime.combine(day, time())
    named = (
        part.select(name, second=since_midnight.dt.total_seconds().cast(pl.Int32, strict=False))
        .drop_nulls()
        .select(name.hash(), second)
        # One placeholder id may fill a dense day, and the rule needs each of its seconds only once.
        .filter(name.ne_missing(name.shift()) | second.ne_missing(second.shift()))
    )
    ids = named["auction_id"].to_numpy().view(np.int64)
    order = ids.argsort()
    return ids[order], named["second"].to_numpy()[order]


def _long_and_reused(ids: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """How many ids last over an hour and are one auction even so, and how many are reused.

    Sorting takes far less memory than grouping does when nearly every id is different, so only the ids that
    outlast any auction are grouped.
    """
    if not len(ids):
        return np.zeros(2, np.int64)
    order = ids.argsort(kind="stable")
    ids, seconds = ids[order], seconds[order]
    starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))
    spans = np.maximum.reduceat(seconds, starts) - np.minimum.reduceat(seconds, starts)
    lasting = np.repeat(spans > LONGEST_AUCTION.total_seconds(), np.diff(starts, append=len(ids)))
    by_id = (
        pl.DataFrame({"id": ids[lasting], "time": seconds[lasting].astype("M8[s]").astype("M8[ms]")})
        .group_by("id")
        .agg(reused=IS_REUSED, long=pl.col("time").max() - pl.col("time").min() > _LONG_AUCTION)
    )
    return np.array([(by_id["long"] & ~by_id["reused"]).sum(), by_id["reused"].sum()])
