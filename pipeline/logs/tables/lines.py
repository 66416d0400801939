"""A text file as frames of numbered lines."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.logs.tables.row_reader import CHUNK_ROWS, Chunk
from pipeline.logs.tables.text import BLANKS, TextFile

if TYPE_CHECKING:
    from pipeline.logs.tables.scan import Scanned

_BLANK_LINE = re.compile(f"\n[{BLANKS}]*(?=\n)".encode())
_ZLIB_STARTS = (b"x^", b"x\x01")


def line_chunks(
    text: TextFile, scan: "Callable[[bytes, int], Scanned | None] | None" = None
) -> Iterator[Chunk]:
    """The non-blank lines, as `line` and `text`. They are counted in the bytes, as a check on Polars.

    `scan` is offered each block of whole lines, with the number of the first, and may decline it.
    """
    first_line = 1
    for block, last in text.blocks():
        if block.startswith(_ZLIB_STARTS):
            block = b" " + block  # Or Polars would try to decompress it.
        unterminated = not block.endswith(b"\n")
        has_quotes = b'"' in block or b"\\" in block
        if scan and not unterminated and (scanned := scan(block, first_line)):
            odd = scanned.odd.filter(scanned.odd["text"].str.strip_chars(BLANKS) != "")
            lines = scanned.lines - (len(scanned.odd) - len(odd))
            yield Chunk(odd, lines, last=last, has_quotes=has_quotes, plain=scanned.plain)
            first_line += scanned.lines
            continue
        line_count, blank_count = _count_lines(block)
        frame = pl.read_lines(block, name="text", row_index_name="line", row_index_offset=first_line)
        if blank_count:
            frame = frame.filter(pl.col("text").str.strip_chars(BLANKS) != "")
        first_line += line_count
        uncounted = line_count - blank_count
        # Memory grows with rows as well as with bytes, so a block of very short lines is handed on in parts.
        while len(frame) > 1.5 * CHUNK_ROWS:
            yield Chunk(frame.head(CHUNK_ROWS), lines=CHUNK_ROWS, has_quotes=has_quotes)
            frame, uncounted = frame.slice(CHUNK_ROWS), uncounted - CHUNK_ROWS
        yield Chunk(frame, lines=uncounted, last=last, unterminated=unterminated, has_quotes=has_quotes)


def _count_lines(block: bytes) -> tuple[int, int]:
    """How many lines there are, and how many of them are blank."""
    codes = np.frombuffer(block, np.uint8)
    ends = codes[:-1] == ord("\n")
    line_count = 1 + int(np.count_nonzero(ends))
    # The search for blank lines takes five times as long as this test for a line that starts like one.
    if codes[0] > ord(" ") and not (ends & (codes[1:] <= ord(" "))).any():
        return line_count, 0
    return line_count, len(_BLANK_LINE.findall(b"\n" + block.removesuffix(b"\n") + b"\n"))
