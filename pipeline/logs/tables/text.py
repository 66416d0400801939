"""The one place that decodes a text log and cuts it into numbered lines."""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from io import BufferedReader
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.files.encoding import UTF8, detect_encoding
from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.files.unpack import LogFile
from pipeline.logs.options import setting
from pipeline.logs.tables.row_reader import CHUNK_ROWS, SAMPLE_ROWS, Chunk

if TYPE_CHECKING:
    from pipeline.logs.tables.scan import Scanned

CHUNK_BYTES = 8 << 20
CONTROL_SEPARATORS = "\x01\x1f\x1e\x1d\x1c\x02\x03\x04\x05\x06\x07"

_HEAD_BYTES = 1 << 16
_HEAD_LINES = limits.MAX_TITLE_LINES + SAMPLE_ROWS
_HEAD_CHARACTERS = 8 * limits.MAX_LINE_BYTES
_CACHE_BYTES = 1 << 16
_BLANKS = " \t\x0b\x0c\x1a"  # The last is the end-of-file mark of DOS tools.
_BLANK_LINE = re.compile(f"\n[{_BLANKS}]*(?=\n)".encode())
_CONTROL_RUN = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1e]+")


class TextFile:
    """Lines end in LF, CRLF or CR. Bytes that do not decode become U+FFFD, and cost only their row."""

    def __init__(self, file: LogFile, encoding: str | None) -> None:
        self.name = file.name
        self.size = file.size
        self._path = file.path
        self.encoding = detect_encoding(file.path, encoding)

    @cached_property
    def head(self) -> list[str]:
        """The first non-blank lines: what detection looks at."""
        lines: list[str] = []
        for block, _ in self._blocks(_HEAD_BYTES):
            text = block.decode()
            if not lines and _is_binary(text[:4096]):
                raise RefusedLogError(f"{self.name}: is a binary file, not a log")
            lines += [line for line in text.split("\n") if line.strip(_BLANKS)]
            if len(lines) >= _HEAD_LINES or sum(map(len, lines)) > _HEAD_CHARACTERS:
                break
        if not lines:
            raise EmptyLogError(f"{self.name}: is empty")
        return lines[:_HEAD_LINES]

    @property
    def head_is_whole(self) -> bool:
        return len(self.head) < _HEAD_LINES and sum(map(len, self.head)) <= _HEAD_CHARACTERS

    def chunks(self, scan: "Callable[[bytes, int], Scanned | None] | None" = None) -> Iterator[Chunk]:
        """The non-blank lines, as `line` and `text`. Their count comes from the bytes, not from Polars.

        `scan` is offered each block of whole lines, with the number of the first.
        """
        first_line = 1
        for block, last in self._blocks(CHUNK_BYTES):
            unterminated = not block.endswith(b"\n")
            has_quotes = b'"' in block or b"\\" in block
            if scan and not unterminated and (scanned := scan(block, first_line)):
                odd = scanned.odd.filter(scanned.odd["text"].str.strip_chars(_BLANKS) != "")
                lines = scanned.lines - (len(scanned.odd) - len(odd))
                yield Chunk(odd, lines, last=last, has_quotes=has_quotes, plain=scanned.plain)
                first_line += scanned.lines
                continue
            line_count, blank_count = _count_lines(block)
            frame = pl.read_lines(block, name="text", row_index_name="line", row_index_offset=first_line)
            if blank_count:
                frame = frame.filter(pl.col("text").str.strip_chars(_BLANKS) != "")
            first_line += line_count
            uncounted = line_count - blank_count
            # Memory goes by rows as well as by bytes, so a block of very short lines is handed on in parts.
            while len(frame) > 1.5 * CHUNK_ROWS:
                yield Chunk(frame.head(CHUNK_ROWS), lines=CHUNK_ROWS, has_quotes=has_quotes)
                frame, uncounted = frame.slice(CHUNK_ROWS), uncounted - CHUNK_ROWS
            yield Chunk(
                frame,
                lines=uncounted,
                last=last,
                unterminated=unterminated,
                has_quotes=has_quotes,
            )

    def _blocks(self, size: int) -> Iterator[tuple[bytes, bool]]:
        """Whole lines as UTF-8 with LF endings, and whether they are the last."""
        decoder = codecs.getincrementaldecoder(self.encoding.name)("replace")
        with self._path.open("rb") as file:
            rest = b""
            while True:
                raw = file.read(_to_line_end(file, size))
                last = not file.peek(1)
                if not (self.encoding.name == UTF8 and raw.isascii() and not decoder.getstate()[0]):
                    raw = self._decode(decoder, raw, last)
                block = rest + raw
                # A CR at the very end may be the first half of a CRLF.
                cut = len(block) if last else _after_last_break(block)
                block, rest = block[:cut], block[cut:]
                if b"\r" in block:
                    block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                if len(rest) > limits.MAX_LINE_BYTES or _has_long_line(block):
                    raise self._long_line_refusal()
                if block:
                    # Polars would take text that starts like a zlib stream for one.
                    yield (b" " + block if block.startswith((b"x^", b"x\x01")) else block), last
                if last:
                    return

    def _decode(self, decoder: codecs.IncrementalDecoder, raw: bytes, last: bool) -> bytes:
        try:
            # Files joined end to end carry byte-order marks in the middle too.
            return decoder.decode(raw, last).replace("\ufeff", "").encode(UTF8, "replace")
        except ValueError as error:
            raise RefusedLogError(
                f"{self.name}: is not {self.encoding.name} text ({error}); set {setting('encoding')}"
            ) from error

    def _long_line_refusal(self) -> RefusedLogError:
        where = "a line"
        with self._path.open(encoding=self.encoding.name, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(limits.MAX_LINE_BYTES + 1), ""), 1):
                if len(line.encode(UTF8, "replace")) > limits.MAX_LINE_BYTES:
                    where = f"line {number}"
                    break
        return RefusedLogError(
            f"{self.name}: {where} is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes; "
            "a log has one row to a line"
        )


def _is_binary(start: str) -> bool:
    """A run of NULs counts once: a crash can leave one in a log that is otherwise sound."""
    if control_separators(start.split("\n")[:-1] or [start]):
        start = re.sub(f"[{CONTROL_SEPARATORS}]", ",", start)
    return not start.strip("\0") or len(_CONTROL_RUN.findall(start)) > 2 + 0.03 * len(start)


def control_separators(lines: list[str]) -> list[str]:
    """The control characters that most lines hold."""
    return [sign for sign in CONTROL_SEPARATORS if 2 * sum(sign in line for line in lines) > len(lines)]


def _to_line_end(file: BufferedReader, size: int) -> int:
    """About `size` bytes, ending with a line if one ends nearby: that saves copying the block to cut it."""
    start = file.tell()
    file.seek(start + size)
    tail = file.readline(4096)
    file.seek(start)
    return size + len(tail)


def _after_last_break(block: bytes) -> int:
    after_feed = block.rfind(b"\n") + 1
    return max(after_feed, block.rfind(b"\r", after_feed, -1) + 1)


def _has_long_line(block: bytes) -> bool:
    start = 0
    while len(block) - start > limits.MAX_LINE_BYTES:
        start = block.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1) + 1
        if start == 0:
            return True
    return False


def _count_lines(block: bytes) -> tuple[int, int]:
    """How many lines there are, and how many of them are blank."""
    codes = np.frombuffer(block, np.uint8)
    line_count, may_be_blank = 1, block[0] <= ord(" ")
    for start in range(0, len(codes), _CACHE_BYTES):
        piece = codes[start : start + _CACHE_BYTES + 1]
        ends = piece[:-1] == ord("\n")
        line_count += int(np.count_nonzero(ends))
        may_be_blank = may_be_blank or bool((ends & (piece[1:] <= ord(" "))).any())
    unterminated = not block.endswith(b"\n")
    blank_count = len(_BLANK_LINE.findall(b"\n" + block + b"\n" * unterminated)) if may_be_blank else 0
    return line_count, blank_count
