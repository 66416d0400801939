"""Which of a day's stored rows a later delivery repeats, and whether that is more than chance."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from pipeline.ingest.read.spill import Fetch, Segment, read_segments

_DEVIATIONS = 4
"""How many standard deviations beyond chance an excess must be."""


@dataclass
class Matches:
    """Two separate logs have some equal rows by chance, and many if their clock is coarse.

    But chance makes equal rows as often within one log as across two, so only an excess across them counts.
    """

    excess: float = 0
    variance: float = 0
    ours: int = 0
    theirs: int = 0

    def add(self, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Count in the keys of some more rows. Returns how often each distinct key occurs on either side."""
        keys, places = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
        one, other = (np.bincount(side, minlength=len(keys)) for side in np.split(places, [len(ours)]))
        both = one + other
        self.excess += (both.sum() - ((one - other) ** 2).sum()) / 2
        self.variance += (both * (both - 1)).sum() / 2
        self.ours += len(ours)
        self.theirs += len(theirs)
        return one, other

    @property
    def most(self) -> bool:
        """Whether the excess is half of the smaller side."""
        return self.excess >= max(1, min(self.ours, self.theirs) / 2)

    @property
    def beyond_chance(self) -> bool:
        return self.excess >= _DEVIATIONS * math.sqrt(self.variance)


@dataclass(frozen=True)
class Trim:
    """The rows that an earlier delivery loses on one day: those in `window`, or else the repeated ones."""

    sources: list[int]
    window: tuple[datetime, datetime] | None
    later: list[Segment]
    """The later delivery's rows."""
    columns: list[str]
    """Those in which a row and its repeat are equal."""

    def apply(self, stored: pl.DataFrame, periods: range, fetch: Fetch) -> pl.DataFrame:
        """What is left of the day's stored rows in these periods."""
        affected = pl.col("source_id").is_in(self.sources)
        if self.window:
            return stored.remove(affected & pl.col("time").is_between(*self.window))
        earlier = stored.filter(affected)
        for later in read_segments(self.later, periods, fetch):
            # A row that is stored twice and delivered once more is repeated once.
            earlier = self._numbered(earlier, stored.schema).join(
                self._numbered(later, stored.schema),
                on=[*self.columns, "occurrence"],
                how="anti",
                nulls_equal=True,
                maintain_order="left",
            )
        return pl.concat([stored.remove(affected), earlier.select(stored.columns)])

    def _numbered(self, rows: pl.DataFrame, types: pl.Schema) -> pl.DataFrame:
        rows = rows.with_columns(
            (pl.col(name) if name in rows.columns else pl.lit(None)).cast(types[name]).alias(name)
            for name in self.columns
        )
        return rows.with_columns(occurrence=pl.int_range(pl.len()).over(self.columns))
