"""The rows of delimited text. Lines are split one by one, so that a fault never spreads to other rows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.options import LogOptions
from pipeline.logs.tables import non_data, plain_fields
from pipeline.logs.tables.broken_rows import join_broken_rows
from pipeline.logs.tables.first_lines import SPACE, SPACED_FIELDS, Grid, filled_width
from pipeline.logs.tables.headers import is_header
from pipeline.logs.tables.lines import line_chunks
from pipeline.logs.tables.plain_fields import PlainField
from pipeline.logs.tables.quoting import Quoting, as_pattern, backslash_escapes, doubled_quotes, escape_sign
from pipeline.logs.tables.row_reader import Chunk, Records, RowReader, faults_where
from pipeline.logs.tables.text import CONTROL_SEPARATORS

if TYPE_CHECKING:
    from pipeline.logs.tables.scan import Scanned, Scanner

_SUMMARY = rf"(?i)^\W*(?:{non_data.TOTAL}|\d+ rows?(?: \w+)?\)?(?::.*)?)"
"""A row of totals, or the count of rows that a database's shell prints."""
_HEADER_CANDIDATES = 1_000
_ODD_LINES = 1_000


class DelimitedReader(RowReader):
    """`positions` maps roles to fields counted from 0. The first `titles` non-blank lines are no data.

    `header` is the row of names, if any. A format without `quoting` takes a stray quote as plain text.
    """

    def __init__(
        self,
        grid: Grid,
        positions: Mapping[str, int],
        *,
        width: int,
        titles: int,
        header: int | None,
        quoting: bool,
    ) -> None:
        text = grid.text
        self.name = text.name
        self.delimiter = grid.delimiter
        self.description = f"{grid.delimiter_name}-separated, {text.encoding}"
        self.encoding_is_unknown = text.encoding.unknown
        self.last_role = next((role for role, place in positions.items() if place == width - 1), None)
        rows = [
            row
            for number, row in enumerate(grid.rows)
            if number >= titles and number != header and filled_width(row) <= width <= len(row)
        ]
        self.sample = {role: [row[place] for row in rows if row[place]] for role, place in positions.items()}
        self._grid = grid
        self._positions = positions
        self._width = width
        self._titles = titles
        self._quoting = quoting
        self._names = [] if header is None else [name.lower() for name in grid.rows[header][:width]]
        self._headings = text.head[:titles] + ([] if header is None else [text.head[header]])
        # Where the last field may be empty, an extra empty one can mean that a field was split in two.
        self._trailing_separators = grid.width > width or all(row[width - 1] for row in rows)
        spaces = (f"{grid.delimiter} ", f" {grid.delimiter}")
        self._padded = all(any(space in line for space in spaces) for line in text.head[-3:])

        self._separator = as_pattern(grid.delimiter)
        self._doubled = doubled_quotes(self._separator)

    def chunks(self) -> Iterator[Chunk]:
        return self._chunks(None)

    def scanned_chunks(self, fields: Mapping[str, PlainField]) -> Iterator[Chunk]:
        delimiter = self._grid.delimiter
        regular = not self._padded and self._grid.width == self._width
        simple = delimiter in f"\t,;|^~{CONTROL_SEPARATORS}" and all(
            delimiter not in field.signs for field in fields.values()
        )
        distinct = len(set(self._positions.values())) == len(self._positions)
        if not (regular and simple and distinct and self._grid.text.size >= plain_fields.SCAN_FROM_BYTES):
            return self.chunks()
        from pipeline.logs.tables.scan import Scanner

        return self._chunks(Scanner(delimiter, self._width, self._positions, fields))

    def _chunks(self, scanner: "Scanner | None") -> Iterator[Chunk]:
        titles, held = self._titles, None

        def scan(block: bytes, first_line: int) -> "Scanned | None":
            nonlocal scanner
            scanned = scanner.scan(block, first_line) if scanner and held is None else None
            if not scanned:
                return None
            if len(scanned.odd) > max(_ODD_LINES, len(scanned.plain)):
                scanner = None  # Most lines are not plain, so scanning the rest would be wasted.
                return None
            above = (
                scanned.odd.filter(pl.col("line") < scanned.plain["line"][0])
                if len(scanned.plain)
                else scanned.odd
            )
            return scanned if (above["text"].str.strip_chars() != "").sum() >= titles else None

        for chunk in line_chunks(self._grid.text, scan):
            skipped = min(titles, len(chunk.frame))
            titles -= skipped
            chunk = replace(chunk, frame=chunk.frame.slice(skipped), header_lines=skipped)
            if held is not None:
                chunk = replace(chunk, frame=pl.concat([held, chunk.frame]), has_quotes=True)
                held = None
            if chunk.has_quotes and chunk.plain is None and self.delimiter not in SPACED_FIELDS:
                chunk, held = join_broken_rows(chunk, self._grid, self._width)
            yield chunk
        if held is not None:
            yield Chunk(held, lines=0, last=True, has_quotes=True)

    def records(self, chunk: Chunk) -> Records:
        text, delimiter = pl.col("text"), self._grid.delimiter
        if delimiter in SPACED_FIELDS:
            frame = self._fields(chunk.frame, text.str.extract_all(SPACED_FIELDS[delimiter]), self._doubled)
        elif chunk.has_quotes:
            frame = self._quoted_fields(chunk.frame)
        else:
            frame = self._fields(chunk.frame, text.str.split(delimiter))
        if (frame["count"] == self._width).all():
            return Records(frame.drop("count"))
        if delimiter == "\t" and not self._quoting:
            frame = self._with_spaces_for_tabs(frame)
        count = frame["count"]
        faults = [
            *faults_where(count == 0, "stray quote"),
            *faults_where(count < self._width, "too few fields"),
            *faults_where(count > self._width, "too many fields"),
        ]
        # A ragged row keeps its time, which tells the day that it is counted against. Its other fields get
        # a 1, which parses with no second fault and under any decimal mark.
        others = [role for role in self._positions if role not in ("time", "date")]
        sound = pl.col("count") == self._width
        frame = frame.with_columns(pl.when(sound).then(pl.col(others)).otherwise(pl.lit("1")))
        return Records(frame.drop("count"), faults)

    def without_headings(self, rejected: pl.DataFrame) -> pl.DataFrame:
        text = pl.col("text")
        repeated = text.is_in(self._headings)
        timeless = pl.col("time").is_null()
        if self._names:
            wordy = rejected.filter(timeless & ~repeated & ~text.str.contains("[0-9]{2}[-/.:0-9]{3}"))
            candidates = wordy.unique("text", keep="first", maintain_order=True).head(_HEADER_CANDIDATES)
            again = [row for line, row in candidates["line", "text"].rows() if self._is_header(line, row)]
            repeated |= text.is_in(again)
        total = rf'{_SUMMARY} *"? *(?:{self._separator}|$)'
        return rejected.filter(
            ~(repeated | (timeless & text.str.contains(f"{total}|{non_data.COMMENT}|{non_data.RULE}")))
        )

    def _is_header(self, line: int, text: str) -> bool:
        """Whether a line repeats the header. One that changes the columns would have later rows misread."""
        names = [name.lower() for name in self._grid.split(text)]
        if names[: filled_width(names)] == self._names[: filled_width(self._names)]:
            return True
        same_roles = all(self._names[self._positions[role]] in names for role in ("time", "price"))
        if same_roles or is_header(names, LogOptions()):
            raise RefusedLogError(
                f"{self.name}: line {line} is a second header with other columns; split the file there"
            )
        return False

    def _fields(
        self, lines: pl.DataFrame, cells: pl.Expr, quoting: Quoting | None = None, suffix: str = ""
    ) -> pl.DataFrame:
        """Add a column for each role, and the `count` of fields."""

        def cell(place: int) -> pl.Expr:
            raw = pl.col("cells").list.get(place, null_on_oob=True)
            if quoting:
                return _unquoted(raw.str.strip_suffix(suffix).str.strip_chars(" "), quoting)
            return raw.str.strip_chars(" ") if self._padded else raw

        count = pl.col("cells").list.len()
        if self._grid.width > self._width:
            # Where rows end in a separator, one that lacks a field still seems to have enough.
            count -= ((count == self._width) & (cell(self._width - 1) == "")).cast(pl.UInt32)

        split = lines.select("line", "text", cells=cells)
        frame = split.select(
            "line",
            "text",
            *(cell(place).alias(role) for role, place in self._positions.items()),
            count=count,
        )
        if self._trailing_separators and (frame["count"] > self._width).any():
            extra = pl.col("cells").list.slice(self._width).list.join("")
            padded = split.select(extra.str.strip_chars(f' \t"{suffix}') == "").to_series()
            count = pl.col("count")
            frame = frame.with_columns(
                count=pl.when(padded).then(count.clip(0, self._width)).otherwise(count)
            )
        return frame

    def _quoted_fields(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Split each line by the first rule that gives it its fields: escapes, doubled quotes, or none."""
        text, delimiter, fits = pl.col("text"), self._grid.delimiter, pl.col("count") == self._width
        parts = []
        if (signed := lines["text"].str.contains(escape_sign(self._separator))).any():
            parts.append(
                self._by_quoting(lines.filter(signed), backslash_escapes(self._separator)).filter(fits)
            )
            lines = lines.filter(~pl.col("line").is_in(parts[0]["line"].implode()))
        quoted = lines["text"].str.contains('"', literal=True)
        parts.append(self._fields(lines.filter(~quoted), text.str.split(delimiter)))
        frame = self._by_quoting(lines.filter(quoted), self._doubled)
        if not frame.select(fits.all()).item():
            literal = self._fields(frame.filter(~fits), text.str.split(delimiter))
            if self._quoting:
                # Between commas or semicolons an unpaired quote is damage. Other files seldom quote
                # their fields, so there it is plain text.
                paired = (text.str.count_matches('"', literal=True) % 2 == 0) & (
                    frame.filter(~fits)["count"] == 0
                )
                literal = literal.filter(fits & (paired | (delimiter not in ",;")))
            parts.append(literal)
            frame = frame.filter(~pl.col("line").is_in(literal["line"].implode()))
        return reduce(lambda merged, part: merged.merge_sorted(part, "line"), parts, frame)

    def _by_quoting(self, lines: pl.DataFrame, quoting: Quoting) -> pl.DataFrame:
        """A line with a stray quote has a `count` of 0."""
        text, delimiter = pl.col("text"), self._grid.delimiter
        frame = self._fields(lines, (text + delimiter).str.extract_all(quoting.field), quoting, delimiter)
        return frame.with_columns(count=pl.when(text.str.contains(quoting.line)).then("count").otherwise(0))

    def _with_spaces_for_tabs(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Mend the odd line whose tabs an editor turned into spaces."""
        short = frame.with_row_index().filter(pl.col("count") < self._width)
        cells = pl.col("text").str.extract_all(SPACED_FIELDS[SPACE])
        # Wide rows hold free text, whose spaces could make up for missing fields by chance.
        if self._width == len(self._positions):
            respaced = self._fields(short, cells).with_columns(short["index"])
            mended = respaced.filter(pl.col("count") == self._width)
            if len(mended):
                columns = (*self._positions, "count")
                return frame.with_columns(
                    frame[name].scatter(mended["index"], mended[name]) for name in columns
                )
        return frame


def _unquoted(cell: pl.Expr, quoting: Quoting) -> pl.Expr:
    inner = cell.str.strip_prefix('"').str.strip_suffix('"')
    quoted = cell.str.starts_with('"') & cell.str.ends_with('"')
    if quoting.backslashes:
        return pl.when(quoted).then(inner).otherwise(cell).str.replace_all(r"(?s)\\([^\w])", "$1")
    return pl.when(quoted).then(inner.str.replace_all('""', '"', literal=True)).otherwise(cell)
