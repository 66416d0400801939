"""The rule for auction ids that a log uses more than once in a day.

Rows that share an id are rival bids, and an auction is over in moments. But some systems restart their
counter every hour, or write a constant where they have no id. The rule takes a whole day's rows, from
however many files, so the way that a log is cut into files changes nothing.
"""

from datetime import timedelta

import polars as pl

from pipeline.core.units import PERIODS

LONGEST_AUCTION = timedelta(minutes=15)
"""An id whose rows lie no further apart than this is always one auction."""

_CERTAINLY_REUSED = timedelta(hours=2)
_MOST_SECONDS = 10
"""Short of two hours, an id is reused only if it occurs on this many different seconds."""
_PAUSE = timedelta(minutes=1)
"""A reused id starts a new auction after longer than this without a row."""
_MOST_USES = PERIODS
_ALL_ZEROS = r"^0+(\||$)"
"""An id that is joined from several columns has `|` between them."""

_SECOND = pl.col("time").dt.truncate("1s")
_SPAN = _SECOND.max() - _SECOND.min()

IS_REUSED = (_SPAN >= _CERTAINLY_REUSED) | ((_SPAN > LONGEST_AUCTION) & (_SECOND.n_unique() >= _MOST_SECONDS))
"""An aggregate of the `time` of one id's rows."""


def tell_reused_ids_apart(rows: pl.DataFrame) -> pl.DataFrame:
    """One day's rows, in any order, with an `auction_id` that is the same only for rival bids.

    Each use of a reused id gets the time at which it began, as in `x@10:15:02`. An id that is in use all
    the time is a placeholder and becomes null, which makes each of its rows an auction of its own.
    """
    name, use = pl.col("auction_id"), pl.col("use")
    starts_a_use = (_SECOND.diff() > _PAUSE) | name.ne_missing(name.shift())
    is_placeholder = (
        (pl.col("too_long").any() | (use.n_unique() > _MOST_USES)).over(name)
    ) | name.str.contains(_ALL_ZEROS)
    return (
        rows.sort("auction_id", "time")
        .with_columns(use=starts_a_use.fill_null(True).cum_sum())
        .with_columns(began=_SECOND.min().over(use), too_long=_SPAN.over(use) > LONGEST_AUCTION)
        .with_columns(
            auction_id=pl.when(~IS_REUSED.over(name))
            .then(name)
            .when(~is_placeholder)
            .then(name + pl.col("began").dt.strftime("@%H:%M:%S"))
        )
        .select(rows.columns)
    )
