"""A delimited table held whole, by column, for a file in which no row may be left out.

It is decoded, and its separator and header are found, as a log's are. But where a log quarantines a bad
row, this refuses the file with the row's line. It needs no Polars, since every command reads its settings.
"""

import csv
import difflib
import re
import sys
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, dropwhile, takewhile
from pathlib import Path

from pipeline.core.errors import RefusedLogError
from pipeline.logs.files.encoding import Encoding
from pipeline.logs.files.signatures import checked_start
from pipeline.logs.limits import MAX_TITLE_LINES
from pipeline.logs.tables import non_data
from pipeline.logs.tables.first_lines import Grid, Row, filled_width, separators_in
from pipeline.logs.tables.headers import name_words
from pipeline.logs.tables.quoting import as_pattern
from pipeline.logs.tables.text import BLANKS, TextFile

Cell = tuple[str, str]
"""A column, and the text of a cell in it."""

TOTAL_LABEL = re.compile(f"(?i){non_data.TOTAL}|(?P<of>.+) total")
"""A pivot table also puts a subtotal under each name, as in "Shoes Total"."""
_COMMENT, _RULE = re.compile(non_data.COMMENT), re.compile(non_data.RULE)
_BARE_TOTAL = re.compile(f"(?i){non_data.TOTAL}")
_SAMPLED_TEXTS = 20
_OTHER = "other_"
"""Starts the name of a column that may stand in for the one named by the rest."""


@dataclass(frozen=True)
class KnownColumns:
    """A header must name the `label` column, which says what each row is, and one of `amounts`."""

    by_heading: Mapping[str, str]
    """The column that each heading stands for, with the heading in lower case and without spaces."""
    label: str
    amounts: Sequence[str]
    by_pattern: Callable[[str], str | None]
    """The same for further headings, which yield to those. Nothing is refused for resembling one."""
    repeatable: Collection[str]
    """The kinds of column of which a table may have several."""
    is_no_typo: Callable[[str], object]
    of_bulk_files: Collection[str]
    """Columns which show that a program wrote the header, so that none of its many headings is a typo."""
    may_say_total: Collection[str]
    """Columns in which "Total" is a value."""
    totals: re.Pattern[str]
    """Labels of totals, beside `TOTAL_LABEL`."""

    def named(self, heading: str) -> str | None:
        key = "".join(name_words(heading))
        return self.by_heading.get(key) or self.by_pattern(key)


def kind_of(column: str) -> str:
    """A repeatable column is called by its kind, a space, and something that tells it from the others."""
    return column.partition(" ")[0]


@dataclass(frozen=True)
class CellTable:
    name: str
    encoding: Encoding
    delimiter: str
    titles: list[str]
    """The lines above the header."""
    headings: dict[str, str]
    """Each known column's name as the file spells it."""
    ignored: dict[str, dict[str, int]]
    """The other columns that hold anything, each with its first few texts and their lines."""
    lines: list[int]
    """The line on which each row starts."""
    cells: dict[str, list[str]]
    """Each known column's trimmed text, row by row."""
    labelled_totals: dict[int, str]
    """The lines that may be totals though their label column is filled, with the text that says so."""

    def columns(self, *kinds: str) -> list[str]:
        return [column for kind in kinds for column in self.cells if kind_of(column) == kind]

    def text(self, row: int, column: str) -> str:
        """Empty if the table has no such column."""
        return self.cells[column][row] if column in self.cells else ""

    def only(self, rows: Sequence[int]) -> "CellTable":
        cells = {column: [texts[row] for row in rows] for column, texts in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def without(self, rows: Collection[int]) -> "CellTable":
        return self.only([row for row in range(len(self.lines)) if row not in rows]) if rows else self

    def place(self, row: int, column: str) -> str:
        return f"{self.name}, line {self.lines[row]}, column {self.headings.get(column, column)}"

    def fault(self, row: int, column: str, cause: str) -> RefusedLogError:
        return RefusedLogError(f"{self.place(row, column)}: {cause}")

    def fault_in(self, row: int, column: str, cause: str) -> RefusedLogError:
        """The cause follows the cell's text."""
        return self.fault(row, column, f"{self.cells[column][row][:60]!r} {cause}")

    def fault_at(self, column: str, text: str, cause: str) -> RefusedLogError:
        return self.fault_in(self.cells[column].index(text), column, cause)


def read_cells(path: Path, known: KnownColumns, *, max_lines: int, max_labels: int) -> CellTable:
    """Keeps the known columns alone. A short row ends in empty cells. Reading stops at either limit."""
    checked_start(str(path), path)
    text = TextFile(str(path), path)
    header_line, delimiter = _find_header(text, known)
    if any(count > max_lines for count in accumulate(block.count(b"\n") for block, _ in text.blocks())):
        raise RefusedLogError(f"{path} has more lines than the limit of {max_lines:,}. Split the table")
    rows = _rows(text, header_line, delimiter)
    _, header = next(rows)
    places = _places(f"{path}, line {header_line}", header, known)
    lines: list[int] = []
    labels: set[str] = set()
    totals: dict[int, str] = {}
    cells: dict[str, list[str]] = {column: [] for column in places}
    samples: dict[int, dict[str, int]] = {
        place: {} for place in range(len(header)) if place not in places.values()
    }
    data = ((line, row) for line, row in rows if _is_data(row, header, places, known))
    for line, row in _fitted(text.name, header, delimiter, data):
        lines.append(line)
        for column, place in places.items():
            cells[column].append(sys.intern(row[place]))  # Most texts recur, and are then held once.
        for place, sample in samples.items():
            if row[place] and len(sample) < _SAMPLED_TEXTS:
                sample.setdefault(row[place], line)
        if (total := _total_beside_label(row, places, known)) is not None:
            totals[line] = total
        labels.add(cells[known.label][-1])
        if len(labels) > max_labels:
            raise RefusedLogError(
                f"{path}, line {line}: over {max_labels:,} {known.label}s, past the limit. Split the table"
            )
    if not lines:
        raise RefusedLogError(f"{path} has no rows under its header on line {header_line}")
    titles = [line for _, line in takewhile(lambda numbered: numbered[0] < header_line, _lines(text))]
    headings = {column: " ".join(header[place].split()) for column, place in places.items()}
    ignored = {header[place] or f"number {place + 1}": sample for place, sample in samples.items() if sample}
    return CellTable(text.name, text.encoding, delimiter, titles, headings, ignored, lines, cells, totals)


def _lines(text: TextFile) -> Iterator[tuple[int, str]]:
    """Every line after its number, with composed accents and without characters that do not show."""
    number = 0
    for block, _ in text.blocks():
        visible = re.sub("[\u200b\x1a]", "", block.decode())
        for line in unicodedata.normalize("NFC", visible).removesuffix("\n").split("\n"):
            number += 1
            if "\ufffd" in line or "\0" in line:
                raise RefusedLogError(
                    f"{text.name}, line {number}: the encoding is not clear. Save the file as CSV in UTF-8"
                )
            yield number, line


def _find_header(text: TextFile, known: KnownColumns) -> tuple[int, str]:
    """The first line that names the needed columns, and the separator under which it does."""
    grids, nearest = [Grid(text, sign) for sign in separators_in(text.head) or ","], ""
    filled = ((number, line) for number, line in _lines(text) if line.strip(BLANKS))
    for _, (number, line) in zip(range(MAX_TITLE_LINES + 1), filled, strict=False):
        for grid in grids:
            columns = set(map(known.named, grid.split(line)))
            if known.label in columns and columns.intersection(known.amounts):
                return number, grid.delimiter
            if not nearest and columns - {None}:
                nearest = f". Line {number} has {line[:200]!r}"
    needed = ", or ".join(f"{known.label} and {one}" for one in known.amounts if not one.startswith(_OTHER))
    raise RefusedLogError(
        f"{text.name} has no header with the columns {needed}, separated by commas, semicolons or "
        f"tabs{nearest}"
    )


def _rows(text: TextFile, first_line: int, delimiter: str) -> Iterator[tuple[int, Row]]:
    """The trimmed cells of each row from this line on, after the line on which the row starts."""
    # The csv module takes a space after a closing quote for damage.
    padding = re.compile(f'" +(?={as_pattern(delimiter)}|$)')
    lines = dropwhile(lambda numbered: numbered[0] < first_line, _lines(text))
    unpadded = (padding.sub('"', line) + "\n" for _, line in lines)
    reader = csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for row in reader:
            if row:
                yield line, [cell.strip() for cell in row]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise RefusedLogError(
            f"{text.name}, line {line}: a quote is stray or never closed ({error})"
        ) from error


def _places(where: str, header: Row, known: KnownColumns) -> dict[str, int]:
    """Where each known column is. One that only resembles a known column is a typo, and is refused."""
    places: dict[str, int] = {}
    own = [known.by_heading.get("".join(name_words(heading))) for heading in header]
    for place, heading in enumerate(header):
        column = known.named(heading)
        if column in known.repeatable:
            places[f"{column} {place}"] = place
        elif column and (own[place] or column not in own) and places.setdefault(column, place) != place:
            raise RefusedLogError(
                f"{where}: columns {header[places[column]]!r} and {heading!r} both give {column}"
            )
    if known.label not in places:
        raise RefusedLogError(f"{where}: the quotes of the header hide its column {known.label}")
    kinds = {kind.removeprefix(_OTHER) for kind in map(kind_of, places)}
    if kinds.intersection(known.of_bulk_files):
        return places
    absent = [name for name, column in known.by_heading.items() if column not in kinds and len(name) > 2]
    for heading in (
        heading for heading in header if not known.named(heading) and not known.is_no_typo(heading)
    ):
        key = "".join(name_words(heading))
        longer = [name for name in absent if len(name) > 5 and name in key]
        if close := difflib.get_close_matches(key, absent, 1, 0.8) or longer:
            raise RefusedLogError(
                f"{where}, column {heading}: unknown column (did you mean {known.by_heading[close[0]]}?). "
                "Rename it or delete it"
            )
    return places


def _is_data(row: Row, header: Row, places: Mapping[str, int], known: KnownColumns) -> bool:
    """Whether it is no comment, rule, copyright line or repeated header, and no total without a label."""
    if _RULE.match("".join(row)) or (row[0].startswith("©") and not any(row[1:])):
        return False
    if _COMMENT.match(row[0]) and not re.search("[0-9]", "".join(row[1:])):
        return False  # With an amount beside it, "# 1" is a row's label.
    label = places[known.label]
    if label < len(row) and row[label].strip("-–—"):
        return row[label] != header[label] or list(filter(None, row)) != list(filter(None, header))
    if all(row[place] in non_data.EMPTY_CELLS for place in places.values() if place < len(row)):
        return False
    values = {place for column, place in places.items() if kind_of(column) in known.may_say_total}
    texts = [next(filter(None, row)), *(text for place, text in enumerate(row) if place not in values)]
    return not (any(map(TOTAL_LABEL.fullmatch, texts)) or any(map(known.totals.fullmatch, row)))


def _total_beside_label(row: Row, places: Mapping[str, int], known: KnownColumns) -> str | None:
    """A bare "Total" counts only in the first column: further on it may be a note."""
    if "total" not in "".join(row).lower():
        return None
    first = next((kind_of(column) for column, place in places.items() if place == 0), None)
    if first != known.label and first not in known.may_say_total and _BARE_TOTAL.fullmatch(row[0]):
        return row[0]
    others = (text for place, text in enumerate(row) if place != places[known.label])
    return next(filter(known.totals.fullmatch, others), None)


def _fitted(
    name: str, header: Row, delimiter: str, rows: Iterator[tuple[int, Row]]
) -> Iterator[tuple[int, Row]]:
    """The rows, padded to the header's length. A row with more cells than the header is refused.

    An unquoted 1,500 pushes the cells after it along, which may leave only an empty one over. So a row with
    a comma between digits is refused too, if it is longer than the header and than some other row.
    """
    width = filled_width(header)

    def too_wide(line: int, length: int) -> RefusedLogError:
        return RefusedLogError(
            f"{name}, line {line}: has {length} cells, and the header has {width}. Put quotes around a cell "
            f"that holds {delimiter!r}"
        )

    lengths, first_suspect = set(), dict[int, int]()
    for line, row in rows:
        if any(row[width:]):
            raise too_wide(line, len(row))
        lengths.add(len(row))
        if len(row) > len(header) and delimiter == "," and re.search("[0-9],[0-9]", ",".join(row)):
            first_suspect.setdefault(len(row), line)
        yield line, row + [""] * (len(header) - len(row))
    for length, line in first_suspect.items():
        if length > min(lengths):
            raise too_wide(line, length)
