"""A field as a typed column, read quickly where it is ordinary and with care where it is odd."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class Parsed:
    """A typed column, with frames of `index` and `reason` for the rows that it rejects."""

    values: pl.Series
    faults: list[pl.DataFrame] = field(default_factory=list)


def parse_remaining(
    texts: pl.Series, quick: pl.Series, careful: Callable[[pl.DataFrame], pl.DataFrame]
) -> tuple[Parsed, pl.DataFrame | None]:
    """Fill the nulls that a quick parse left, so that odd rows do not slow down the ordinary ones.

    `careful` gets each distinct such `text`, tidied, and adds `value` and `reason`. Its findings for those
    rows are returned too, with their `index`.
    """
    if not quick.null_count():
        return Parsed(quick), None
    index = quick.is_null().arg_true()
    odd = pl.DataFrame({"index": index, "raw": texts.gather(index).fill_null("")})
    tidy = pl.col("raw").str.normalize("NFKC").str.replace_all(r"\s+", " ").str.strip_chars()
    distinct = odd.select(pl.col("raw").unique()).with_columns(text=tidy)
    findings = odd.join(careful(distinct), on="raw", how="left", maintain_order="left")
    values = findings.select(pl.when(pl.col("reason").is_null()).then("value").cast(quick.dtype)).to_series()
    faults = findings.select("index", "reason").drop_nulls()
    return Parsed(quick.scatter(index, values), [faults] if len(faults) else []), findings


def first_reason(*checks: tuple[pl.Expr, str]) -> pl.Expr:
    """The reason of the first check that holds, else null."""
    return pl.coalesce(pl.when(failed).then(pl.lit(reason)) for failed, reason in checks)
