"""From a day's logged bids to its auctions."""

import math
from collections.abc import Iterator
from typing import NoReturn

import numpy as np
import polars as pl

from pipeline.core.auction_ids import LONGEST_AUCTION, tell_reused_ids_apart
from pipeline.core.errors import SettingsError
from pipeline.core.units import PERIODS

_ROWS_AT_ONCE = 500_000
_PHRASES_IN_TABLE = 10_000


def hold_auctions(bids: pl.DataFrame, *, in_order: bool) -> pl.DataFrame:
    """One row per auction, by period. Sorting them by time is most of the work, so it is done on request."""
    unused = [
        "account_id",
        *(name for name in ("auction_id", "value", "clicks", "phrase") if not has_column(bids, name)),
    ]
    bids = bids.drop(unused if in_order else [*unused, "bid_id"], strict=False)
    if "phrase_id" in bids.columns:
        bids = _merge_by_phrase(bids, with_time=in_order)
    elif "auction_id" in bids.columns:
        bids = _merge_rival_bids(bids)
    if in_order:
        return _sort_by_time(bids)
    return bids if bids["period"].is_sorted() else bids.sort("period")


def condensed(bids: pl.DataFrame) -> pl.DataFrame | None:
    """Auctions of one period, phrase and price as one row with a `count`; None if their cost can differ."""
    if any(has_column(bids, name) for name in ("value", "auction_id", "phrase_id")):
        return None
    alike = [name for name in ("period", "phrase", "price_micros") if name in bids.columns]
    return bids.group_by(alike).agg(count=pl.len())


def lacks_phrases(bids: pl.DataFrame) -> bool:
    """Whether there are bids, and none of them says what a campaign could target."""
    return bool(bids.height) and not (has_column(bids, "phrase_id") or has_column(bids, "phrase"))


def refuse_targeting() -> NoReturn:
    """For a log in which no day has phrases."""
    raise SettingsError(
        "A campaign sets `phrases`, but this log has no phrases to target. "
        "Remove `phrases`, or ingest a log with a phrase column."
    )


def has_column(bids: pl.DataFrame, name: str) -> bool:
    """Whether the column is there and holds anything."""
    return name in bids.columns and bids[name].null_count() < bids.height


def _merge_by_phrase(bids: pl.DataFrame, *, with_time: bool) -> pl.DataFrame:
    """One auction for each period and phrase."""
    phrases = bids["phrase_id"].to_numpy()
    if not len(phrases) or phrases.min() < 0 or phrases.max() >= _PHRASES_IN_TABLE:
        earliest = [pl.col("time").min()] * with_time
        return bids.group_by("period", "phrase_id").agg(pl.col("price_micros").max(), *earliest)
    # With few phrases, a table of all the pairs takes a seventh of the time that hashing them does.
    width = int(phrases.max()) + 1
    cell = bids["period"].to_numpy().astype(np.int64) * width + phrases
    prices = np.full(PERIODS * width, -1)
    np.maximum.at(prices, cell, bids["price_micros"].to_numpy())
    held = np.flatnonzero(prices >= 0)
    period, phrase = np.divmod(held, width)
    columns: dict[str, np.ndarray] = {
        "period": period.astype(np.int16),
        "phrase_id": phrase.astype(np.int32),
        "price_micros": prices[held],
    }
    if with_time:
        times = np.full(len(prices), np.iinfo(np.int64).max)
        np.minimum.at(times, cell, bids["time"].to_physical().to_numpy())
        columns["time"] = times[held]
    return pl.DataFrame(columns)


def _merge_rival_bids(bids: pl.DataFrame) -> pl.DataFrame:
    merged = [pl.col("period", "time").min(), pl.col("price_micros").max()]
    # The highest, not the sum: some logs repeat an auction's value and clicks beside each of its bids.
    merged += [pl.col(name).max() for name in ("value", "clicks") if name in bids.columns]
    if "phrase" in bids.columns:
        named_at = pl.col("time").filter(pl.col("phrase").is_not_null()).min()
        merged.append(pl.col("phrase").filter(pl.col("time") == named_at).min())
    hashes = bids["auction_id"].hash()
    if hashes.n_unique() == bids.height:
        return bids
    if not bids["auction_id"].dtype.is_(pl.String):  # A notebook's frame may have numbers.
        bids = bids.with_columns(pl.col("auction_id").cast(pl.String))
    # A dense day is merged a share of its ids at a time, which keeps the hash tables small.
    shares = math.ceil(bids.height / _ROWS_AT_ONCE)
    share_of_row = (hashes % shares).set(bids["auction_id"].is_null(), shares)

    def auctions_in(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
        is_long = pl.col("time").max() - pl.col("time").min() > LONGEST_AUCTION
        held = rows.group_by("auction_id").agg(*merged, is_long=is_long)
        yield held.remove("is_long")
        if held["is_long"].any():
            apart = tell_reused_ids_apart(rows.join(held.filter("is_long"), on="auction_id", how="semi"))
            yield apart.drop_nulls("auction_id").group_by("auction_id").agg(merged)
            yield apart.filter(pl.col("auction_id").is_null())

    parts = (part for share in range(shares) for part in auctions_in(bids.filter(share_of_row == share)))
    return pl.concat([*(part.select(bids.columns) for part in parts), bids.filter(share_of_row == shares)])


def _sort_by_time(auctions: pl.DataFrame) -> pl.DataFrame:
    order = [
        "period",
        "time",
        "phrase_id",
        "phrase",
        "bid_id",
        "auction_id",
        "price_micros",
        "value",
        "clicks",
    ]
    order = [name for name in order if name in auctions.columns]
    kept = [name for name in order if name not in ("time", "bid_id", "auction_id")]
    # A few periods at a time, since a sort on text keys takes several times the memory of its rows.
    step = max(1, PERIODS * _ROWS_AT_ONCE // max(auctions.height, _ROWS_AT_ONCE))
    return pl.concat(
        auctions.filter(pl.col("period").is_between(first, first + step - 1)).sort(order).select(kept)
        for first in range(0, PERIODS, step)
    )
