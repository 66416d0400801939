"""Getting the compiled loops ready ahead of need. Run as a module, it compiles them all."""

from datetime import date, datetime

import polars as pl

from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.replay.notebook import as_bids, replay

_BIDS = pl.DataFrame({"time": [datetime(2000, 1, 1)] * 2, "price": [1, 2]})


def load_loops() -> None:
    """Numba takes half a second to start, which a caller that is waiting anyway can spend now."""
    prepare_day(date.min, as_bids(_BIDS), [Campaign(budget=1)]).summary()


def compile_loops() -> None:
    campaigns = {"all": Campaign(budget=1), "won": Campaign(budget=1, feedback="won-prices")}
    for shared in (False, True):
        replay(_BIDS.with_columns(value="price"), campaigns, shared=shared)


if __name__ == "__main__":
    compile_loops()
