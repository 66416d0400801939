"""The first lines of a text file cut into cells, under each separator that it might use."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.options import DELIMITER_NAMES, LogOptions
from pipeline.logs.tables.quoting import as_pattern, escape_sign
from pipeline.logs.tables.text import CONTROL_SEPARATORS, TextFile, in_most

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
_NUMBER_LIKE = re.compile(r"\W{0,3}\d[\d\W]*(?:$|[TEe][\d+-]|[AaPp]\.?[Mm]\b|Z$|[A-Z]{3}$)")

Row = list[str]


@dataclass(frozen=True)
class Grid:
    text: TextFile
    delimiter: str

    @cached_property
    def rows(self) -> list[Row]:
        """A row of trimmed cells for each line of the file's head."""
        rows = [self.split(line) for line in self.text.head]
        too_wide = [len(row) for row in rows if len(row) > limits.MAX_COLUMNS]
        if 2 * len(too_wide) >= len(rows):
            raise RefusedLogError(
                f"{self.text.name}: has {too_wide[0]:,} columns, over the limit of {limits.MAX_COLUMNS:,}"
            )
        return [row[: limits.MAX_COLUMNS + 1] for row in rows]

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
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                cells = [cell.strip('" ') for cell in cells]
        if "\\" in line and re.search(escape_sign(as_pattern(self.delimiter)), line):
            with suppress(csv.Error):
                escaped = next(csv.reader([line], delimiter=self.delimiter, escapechar="\\", strict=True))
                cells = escaped if len(escaped) in (self._plain_widths or [len(escaped)]) else cells
        return [cell.strip() for cell in cells]

    @cached_property
    def _plain_widths(self) -> set[int]:
        return {len(self.split(line)) for line in self.text.head if "\\" not in line}

    def find(self, matches: Callable[[Row], object]) -> int | None:
        """The first row that matches, within the limit on title lines."""
        rows = self.rows[: limits.MAX_TITLE_LINES + 1]
        return next((number for number, row in enumerate(rows) if matches(row)), None)

    def find_header(self, matches: Callable[[Row], object]) -> int | None:
        """The same, among the rows with fewer than two numbers."""
        return next((number for number in self._rows_of_names if matches(self.rows[number])), None)

    @cached_property
    def _rows_of_names(self) -> list[int]:
        rows = self.rows[: limits.MAX_TITLE_LINES + 1]
        return [number for number, row in enumerate(rows) if not has_numbers(row, 2)]


def separators_in(lines: list[str]) -> list[str]:
    """In the order to try them: a file with semicolons has commas too, but seldom the reverse."""
    usual = [sign for sign in "\t;|," if any(sign in line for line in lines)]
    return [*in_most(lines, CONTROL_SEPARATORS), *usual, *in_most(lines, "^~")]


def grids(text: TextFile, options: LogOptions) -> Iterator[Grid]:
    """Under the separator that is set or declared, else under each that the file may use."""
    declared = re.fullmatch(r'"?sep=([^\w"])"?\W*', text.head[0], re.IGNORECASE)  # Excel's own hint.
    chosen = options.delimiter or (declared and declared[1]) or ("\t" if options.format == "tsv" else None)
    if chosen and chosen != SPACE:
        yield Grid(text, chosen)
        return
    if not chosen:
        yield from (Grid(text, sign) for sign in separators_in(text.head))
    spaced = [grid for grid in (Grid(text, WIDE_SPACE), Grid(text, SPACE)) if grid.width > 1]
    if spaced:
        yield max(spaced, key=lambda grid: sum(len(row) == grid.width for row in grid.rows))


def filled_width(row: Row) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def has_numbers(row: Row, count: int) -> bool:
    """Whether at least `count` cells are like numbers."""
    return any(islice(filter(None, map(_NUMBER_LIKE.match, row)), count - 1, None))


def is_number_like(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time rather than a name."""
    return _NUMBER_LIKE.match(cell) is not None
