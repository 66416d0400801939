"""A count of clicks or conversions for each row. It is an outcome, which no pacer may see."""

import re
from dataclasses import dataclass

import polars as pl

from pipeline.logs.fields.numbers import MAX_ID
from pipeline.logs.fields.parsed import Parsed
from pipeline.logs.fields.row_words import value_key
from pipeline.logs.tables.row_reader import Column, faults_where

NAMES = ("clicks", "click")
NOT_A_COUNT = "clicks is not a count"

_FLAGS = {
    **dict.fromkeys(("", "false", "f", "no", "n"), 0),
    **dict.fromkeys(("true", "t", "yes", "y"), 1),
}
_MOST_UNLESS_NAMED = 100
"""In a column that only its name marks as clicks, a larger number is an id or a time."""


@dataclass(frozen=True)
class Clicks:
    """Reads the `clicks` role. Unless a setting `named` its column, that may prove to hold something else."""

    name: str
    named: bool

    def parse(self, records: pl.DataFrame) -> Parsed:
        """Null for what is no count, which rejects the row only if the column was named."""
        texts = records["clicks"].fill_null("")
        most = MAX_ID if self.named else _MOST_UNLESS_NAMED
        known = {"": 0} | {text: _count(text, most) for text in texts.unique()}
        counts = texts.replace_strict(known, return_dtype=pl.Int64)
        return Parsed(counts, faults_where(counts.is_null(), NOT_A_COUNT) if self.named else [])


def may_be_counts(column: Column) -> bool:
    """By most of its first values, since one of them may be on a damaged line."""
    return 2 * sum(_count(text, _MOST_UNLESS_NAMED) is None for text in column.values) <= len(column.values)


def _count(text: str, most: int) -> int | None:
    key = value_key(text)
    if re.fullmatch("[0-9]{1,10}", key) and text.lstrip().startswith(key):
        return int(key) if int(key) <= most else None
    return _FLAGS.get(key)
