"""Measuring a day's stored rows."""

from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl

from pipeline.catalogue import BIDS
from pipeline.lake.bids import PERIOD_OF_TIME
from pipeline.lake.records import Profile
from pipeline.units import MAX_PRICE_MICROS, PERIODS


def profile_bids(bids: pl.DataFrame, day: date, kind: str) -> Profile:
    table = BIDS[kind]
    midnight = datetime.combine(day, time())
    in_range = {
        "period": pl.col("period") == PERIOD_OF_TIME,
        "time": pl.col("time").is_between(midnight, midnight + timedelta(1), closed="left"),
        "price_micros": pl.col("price_micros").is_between(0, MAX_PRICE_MICROS),
        "phrase_id": pl.col("phrase_id") >= 1,
        "account_id": pl.col("account_id") >= 0,
        "value": pl.col("value").is_finite() & (pl.col("value") >= 0),
    }
    # The file is sorted on every column, so a duplicate follows its twin.
    same_as_last = [
        pl.col(name).eq_missing(pl.col(name).shift()) for name in table.names if name != "source_id"
    ]
    out_of_range, duplicates = bids.select(
        out_of_range=pl.sum_horizontal(
            (~rule).sum() for name, rule in in_range.items() if name in table.names
        ),
        duplicates=pl.all_horizontal(same_as_last).sum(),
    ).row(0)
    prices = bids["price_micros"].drop_nulls().sort().to_numpy()
    low, median, high = (
        float(prices[int(share * (len(prices) - 1))]) if len(prices) else None for share in (0.1, 0.5, 0.9)
    )
    periods = bids["period"].drop_nulls().to_numpy().clip(0, PERIODS - 1)
    return Profile(
        rows=bids.height,
        null_values=sum(bids[name].null_count() for name in table.names if name not in table.nullable),
        out_of_range_values=out_of_range,
        duplicate_rows=duplicates,
        price_sum_micros=float(prices.sum(dtype=np.float64)),
        low_price_micros=low,
        median_price_micros=median,
        high_price_micros=high,
        period_rows=np.bincount(periods, minlength=PERIODS).tolist(),
    )
