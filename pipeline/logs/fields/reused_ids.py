"""Auction ids that a log uses again later in the day. Rows hours apart are no auction."""

from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

import numpy as np
import polars as pl
from numpy.typing import NDArray

_HOURS_APART = 2 * 3600
_LONGEST_AUCTION = 15 * 60
_MOST_MOMENTS = 10
"""An id that recurs at this many different seconds need only outlast the longest auction."""
_PAUSE = 60
"""A reused id stands for a new auction after so many seconds without a row."""
_MOST_USES = 96

_SECOND_BITS = 17
_PILES = 16
_PILE_BYTES = 2 << 20

Sightings = NDArray[np.uint64]
"""A hash of an id and its day in the high bits, and the second of the day in the low ones.

Sorting them brings each id's rows together in time order, at 8 bytes a row.
"""


@dataclass(frozen=True)
class ReusedIds:
    """The first sighting of each auction under a reused id. `placeholders` are those too busy to split."""

    starts: Sightings
    placeholders: NDArray[np.bool_]

    def told_apart(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add to each reused id the time at which its auction began, and drop the placeholders."""
        sightings = _sightings(rows)
        nearest = np.maximum(np.searchsorted(self.starts, sightings, side="right"), 1) - 1
        reused = pl.Series(_id_of(self.starts[nearest]) == _id_of(sightings))
        began = pl.Series(_second_of(self.starts[nearest]) * 10**9).cast(pl.Time).dt.strftime("@%H:%M:%S")
        ids = pl.col("auction_id")
        meaningless = pl.Series(self.placeholders[nearest]) | ids.str.contains(r"^0+(\||$)")
        return rows.with_columns(
            pl.when(~reused).then(ids).when(~meaningless).then(ids + began).alias("auction_id")
        )


class IdWatch:
    """Notes when each id is seen, in piles that spill to temporary files, so any log needs little memory."""

    def __init__(self) -> None:
        self._piles = [SpooledTemporaryFile(_PILE_BYTES) for _ in range(_PILES)]  # noqa: SIM115

    def close(self) -> None:
        for bucket in self._piles:
            bucket.close()

    def add(self, rows: pl.DataFrame) -> None:
        sightings = np.sort(_sightings(rows.select("time", "auction_id").drop_nulls()))
        bounds = np.arange(1, _PILES, dtype=np.uint64) * np.uint64(2**64 // _PILES)
        for bucket, part in zip(
            self._piles, np.split(sightings, np.searchsorted(sightings, bounds)), strict=True
        ):
            bucket.write(part.tobytes())

    def reused(self) -> ReusedIds | None:
        found = []
        for bucket in self._piles:
            bucket.seek(0)
            sightings = np.sort(np.frombuffer(bucket.read(), np.uint64))
            again = _id_of(sightings[1:]) == _id_of(sightings[:-1])
            if (again & (sightings[1:] != sightings[:-1])).any():
                found.append(_auctions_under_reused_ids(sightings[np.r_[False, again] | np.r_[again, False]]))
        if not any(map(len, found)):
            return None
        auctions = pl.concat(found)
        return ReusedIds(auctions["start"].to_numpy(), auctions["placeholder"].to_numpy())


def _auctions_under_reused_ids(sightings: Sightings) -> pl.DataFrame:
    moment, start = pl.col("moment"), pl.col("start")
    span = moment.max() - moment.min()
    moments = pl.DataFrame({"moment": sightings, "id": _id_of(sightings)}).filter(
        moment.ne_missing(moment.shift())
    )
    reused = (span >= _HOURS_APART) | ((span > _LONGEST_AUCTION) & (pl.len() >= _MOST_MOMENTS))
    return (
        moments.filter(reused.over("id"))
        .group_by("id", auction=(moment - moment.shift() > _PAUSE).fill_null(True).cum_sum())
        .agg(start=moment.min(), endless=span > _LONGEST_AUCTION)
        .select(start, placeholder=(pl.col("endless").any() | (pl.len() > _MOST_USES)).over("id"))
        .sort("start")
    )


def _sightings(rows: pl.DataFrame) -> Sightings:
    day, second = np.divmod(rows["time"].to_physical().to_numpy() // 10**6, 86_400)
    hashes = rows["auction_id"].hash().to_numpy() ^ pl.Series(day).hash().to_numpy()
    sightings: Sightings = (_id_of(hashes) << _SECOND_BITS) | second.astype(np.uint64)
    return sightings


def _id_of(sightings: Sightings) -> Sightings:
    return sightings >> np.uint64(_SECOND_BITS)


def _second_of(sightings: Sightings) -> NDArray[np.int64]:
    return (sightings % (1 << _SECOND_BITS)).astype(np.int64)
