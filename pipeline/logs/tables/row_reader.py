"""What the readers of delimited text, JSON Lines and Parquet have in common.

Each gives *records*: a frame with `line`, the line's `text` where there is one, and a raw column for
each *role* (time, price, phrase, ...) that a format asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from pipeline.logs.tables.plain_fields import PlainField

CHUNK_ROWS = 300_000

Sample = Mapping[str, list[str]]
"""The first values of each role, as trimmed text."""


@dataclass(frozen=True, eq=False)
class Column:
    """A column with its first values, as trimmed text. A nested one is named with dots: `bid.price`."""

    name: str
    values: list[str]
    list_path: str = ""
    """The innermost list that it lies in."""
    secondary: bool = False
    """Whether it is nested, so that a column of the same meaning at the top level is taken first."""
    unit_note: str = ""
    """What a row of units under the header says of it."""

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit_note})" if self.unit_note else self.name

    @property
    def parent(self) -> str:
        """The object that holds it. The dot in "Avg. CPC" nests nothing."""
        return "" if " " in self.name else self.name.rpartition(".")[0]

    @property
    def leaf(self) -> str:
        return self.name.removeprefix(f"{self.parent}.")


@dataclass(frozen=True)
class Chunk:
    """A stretch of a file. `lines` counts its non-blank lines, `header_lines` those left out of `frame`."""

    frame: pl.DataFrame
    lines: int
    header_lines: int = 0
    last: bool = False
    unterminated: bool = False
    has_quotes: bool = False
    """Whether any line has a quote or a backslash."""
    plain: pl.DataFrame | None = None
    """The records of the lines that were plain enough to scan, which `frame` then leaves out."""


@dataclass(frozen=True)
class Records:
    """`faults` are frames of `index` and `reason`, for the rows that could not be split into fields."""

    frame: pl.DataFrame
    faults: list[pl.DataFrame] = field(default_factory=list)
    extra_lines: int = 0
    """A line that lists several bids counts as a line for each."""


class RowReader(ABC):
    """Reading chunks is sequential and cheap; turning one into records may run on any thread."""

    name: str
    description: str
    sample: Sample
    delimiter: str | None = None
    last_role: str | None = None
    """The role of the field that ends a line, which a cut-off line would shorten unnoticed."""
    encoding_is_unknown = False
    has_typed_times = False

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]: ...

    def scanned_chunks(self, fields: Mapping[str, PlainField]) -> Iterator[Chunk]:
        """Chunks that may have `plain` records, in which the roles of `fields` are read already."""
        return self.chunks()

    @abstractmethod
    def records(self, chunk: Chunk) -> Records: ...

    def without_headings(self, rejected: pl.DataFrame) -> pl.DataFrame:
        """Drop from rows that did not parse those that are no data at all, such as a repeated header."""
        return rejected

    def all_values(self, role: str) -> Iterator[pl.Series]:
        """One role's values through the whole file, for what the first rows leave in doubt."""
        for chunk in self.chunks():
            yield self.records(chunk).frame[role].drop_nulls()


def faults_where(mask: pl.Series, reason: str) -> list[pl.DataFrame]:
    if not mask.any():
        return []
    return [mask.arg_true().to_frame("index").with_columns(reason=pl.lit(reason))]
