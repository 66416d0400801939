"""Rows that span lines, because a quoted field holds a line break."""

import re
from dataclasses import replace

import polars as pl

from pipeline.logs import limits
from pipeline.logs.tables.first_lines import Grid
from pipeline.logs.tables.quoting import as_pattern, doubled_quotes
from pipeline.logs.tables.row_reader import Chunk


def join_broken_rows(chunk: Chunk, grid: Grid, width: int) -> tuple[Chunk, pl.DataFrame | None]:
    """Join rows with line breaks in quoted fields, and hold back what may go on in the next chunk."""
    frame, held = chunk.frame, None
    odd = (frame["text"].str.count_matches('"', literal=True) % 2 == 1).arg_true().to_list()
    if not odd:
        return chunk, None
    texts = frame["text"].to_list()
    joined: dict[int, str] = {}
    continuations: list[int] = []
    for first, last in zip(odd, [*odd[1:], None], strict=True):
        if continuations and first == continuations[-1]:
            continue
        if last is None:
            if not chunk.last and len(frame) - first < limits.MAX_LINES_IN_ROW:
                frame, held = frame.slice(0, first), frame.slice(first)
        elif last - first < limits.MAX_LINES_IN_ROW and _is_one_row(texts[first : last + 1], grid, width):
            joined[first] = "\n".join(texts[first : last + 1])
            continuations.extend(range(first + 1, last + 1))
    if joined:
        frame = frame.with_columns(frame["text"].scatter(list(joined), list(joined.values())))
        frame = frame.filter(~pl.int_range(pl.len()).is_in(continuations))
    return replace(chunk, frame=frame, lines=chunk.lines - len(continuations)), held


def _is_one_row(lines: list[str], grid: Grid, width: int) -> bool:
    """Two stray quotes can look like one quoted field, but then the lines are whole rows themselves."""
    delimiter, row = grid.delimiter, "\n".join(lines)
    quoting = doubled_quotes(as_pattern(delimiter))
    whole = [line.count(delimiter) >= width - 1 for line in lines]
    if sum(whole) > 1 or any(whole[1:-1]) or not re.match(quoting.line, row):
        return False
    return len(re.findall(quoting.field, row + delimiter)) in (width, grid.width)
