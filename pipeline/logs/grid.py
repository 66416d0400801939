"""The first lines of a text file cut into cells, under each separator that it might use."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from pipeline.logs import limits
from pipeline.logs.options import DELIMITER_NAMES, LogOptions
from pipeline.logs.text import TextFile

SPACE = " "
WIDE_SPACE = "  "
"""Columns aligned with two or more spaces, so that a single space can stand inside a field."""

# The patterns below are valid both in Python and in Polars.
_SPACED_FIELD = (
    r'"(?:[^"]|"")*"'
    r"|\d+[-/.]\w+[-/.]\d+ +\d+:[\d:.,]+(?: [AaPp][Mm]\b)?(?: ?(?:Z\b|UTC\b|[+-]\d\d:?\d\d\b))?"
    r"|[^ \t]+"
)
_WIDE_SPACED_FIELD = r"[^ \t]+(?: [^ \t]+)*"
SPACED_FIELDS = {SPACE: _SPACED_FIELD, WIDE_SPACE: _WIDE_SPACED_FIELD}

Row = list[str]


@dataclass(frozen=True)
class Grid:
    text: TextFile
    delimiter: str

    @cached_property
    def rows(self) -> list[Row]:
        """A row of trimmed cells for each line of the file's head."""
        return [self.split(line) for line in self.text.head]

    @cached_property
    def width(self) -> int:
        """The commonest number of cells."""
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    @property
    def delimiter_name(self) -> str:
        names = {character: name for name, character in DELIMITER_NAMES.items()}
        return names.get(self.delimiter[0], repr(self.delimiter))

    def split(self, line: str) -> Row:
        if self.delimiter in SPACED_FIELDS:
            return [cell.strip('"') for cell in re.findall(SPACED_FIELDS[self.delimiter], line)]
        cells = line.split(self.delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def find(self, matches: Callable[[Row], object]) -> int | None:
        """The first row that matches, among those where a header or the first data can be."""
        rows = self.rows[: limits.MAX_TITLE_LINES + 1]
        return next((number for number, row in enumerate(rows) if matches(row)), None)


def grids(text: TextFile, options: LogOptions) -> Iterator[Grid]:
    """Rarer separators come first: a file with semicolons has commas too, but seldom the reverse."""
    declared = re.fullmatch(r'"?sep=([^\w"])"?\W*', text.head[0], re.IGNORECASE)  # Excel's own hint.
    chosen = options.delimiter or (declared and declared[1]) or ("\t" if options.format == "tsv" else None)
    if chosen and chosen != SPACE:
        yield Grid(text, chosen)
        return
    for delimiter in (WIDE_SPACE, SPACE) if chosen else ("\t", ";", "|", ",", WIDE_SPACE, SPACE):
        if 4 * sum(delimiter in line for line in text.head) >= len(text.head) - limits.MAX_TITLE_LINES // 10:
            yield Grid(text, delimiter)


def filled_width(row: Row) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def is_number_like(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time rather than a name."""
    return re.match(r"\W{0,3}\d[\d\W]*(?:$|[TEe][\d+-]|[AaPpZ])", cell) is not None
