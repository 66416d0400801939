"""What a format makes of a file: where its rows are, and how to read their fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from pipeline.logs.fields.clicks import Clicks
from pipeline.logs.fields.parsed import Parsed
from pipeline.logs.fields.prices import Prices
from pipeline.logs.fields.row_kinds import RowKinds
from pipeline.logs.fields.times import Times
from pipeline.logs.tables.plain_fields import PlainField, PlainNumber
from pipeline.logs.tables.row_reader import RowReader

LogKind = Literal["yahoo", "ipinyou", "own"]


@dataclass(frozen=True)
class Layout:
    """`other_fields` reads from records the columns that this kind of log has beside time and price."""

    kind: LogKind
    title: str
    reader: RowReader
    times: Times
    prices: Prices
    other_fields: Callable[[pl.DataFrame], Mapping[str, Parsed]]
    row_kinds: RowKinds
    columns: str = ""
    plain_numbers: Mapping[str, PlainNumber] = field(default_factory=dict)
    """The other roles that `other_fields` also takes as integers."""
    clicks: Clicks | None = None

    @property
    def plain_fields(self) -> dict[str, PlainField]:
        # The scan would hand over every line that lacks its price.
        price = None if self.row_kinds.may_lack_prices else self.prices.plain
        plain = {"time": self.times.plain, "price": price}
        return {role: spelling for role, spelling in plain.items() if spelling} | dict(self.plain_numbers)

    @property
    def description(self) -> str:
        clicks = f", clicks from {self.clicks.name!r}" if self.clicks else ""
        parts = (
            self.columns + clicks,
            self.row_kinds.description,
            self.prices.description,
            self.times.description,
        )
        return "; ".join([f"{self.title}, {self.reader.description}", *filter(None, parts)])
