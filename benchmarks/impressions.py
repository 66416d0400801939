"""One synthetic day of shuffled impressions, in iPinYou's raw layout or, with clicks, its formatted one."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

_ROWS_AT_ONCE = 500_000


def write_impressions(path: Path, rows: int, *, clicks: bool) -> None:
    chance = np.random.default_rng(1)
    with path.open("wb") as file:
        for _ in range(rows // _ROWS_AT_ONCE):
            milliseconds = pl.Series(1_370_476_800_000 + chance.integers(86_400_000, size=_ROWS_AT_ONCE))
            columns = dict.fromkeys(range(24), pl.lit("null")) | {
                0: pl.lit(
                    pl.Series(np.frombuffer(chance.bytes(16 * _ROWS_AT_ONCE).hex().encode(), "S32"))
                ).cast(str),
                1: pl.lit(milliseconds.cast(pl.Datetime("ms")).dt.strftime("%Y%m%d%H%M%S%3f")),
                2: pl.lit(1),
                19: pl.lit(300),
                20: pl.lit(pl.Series(chance.lognormal(4, 0.7, _ROWS_AT_ONCE).astype(np.int64))),
                22: pl.lit(1458),
            }
            if clicks:  # A click, a weekday and an hour come first.
                clicked = pl.Series(chance.random(_ROWS_AT_ONCE) < 0.01).cast(pl.Int8)
                columns = {-3: pl.lit(clicked), -2: pl.lit(4), -1: pl.lit(0)} | columns
            lines = pl.select(column.alias(str(place)) for place, column in columns.items())
            lines.write_csv(file, separator="\t", include_header=False)


if __name__ == "__main__":
    write_impressions(Path(sys.argv[1]), int(sys.argv[2]), clicks="clicks" in sys.argv[3:])
