"""Decoding a text file into blocks of whole lines. It needs no Polars, which is slow to import."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property
from io import BufferedReader
from pathlib import Path

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.files.encoding import UTF8, detect_encoding
from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.options import setting

SAMPLE_ROWS = 200
CHUNK_BYTES = 8 << 20
CONTROL_SEPARATORS = "\x01\x1f\x1e\x1d\x1c\x02\x03\x04\x05\x06\x07"
BLANKS = " \t\x0b\x0c\x1a"  # The last is the end-of-file mark of DOS tools.

_HEAD_BYTES = 1 << 16
_HEAD_LINES = limits.MAX_TITLE_LINES + SAMPLE_ROWS
_HEAD_CHARACTERS = 8 * limits.MAX_LINE_BYTES
_CONTROL_RUN = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1e]+")


class TextFile:
    """Lines end in LF, CRLF or CR. Bytes that do not decode become U+FFFD."""

    def __init__(self, name: str, path: Path, encoding: str | None = None, *, is_ascii: bool = False) -> None:
        self.name = name
        self.size = path.stat().st_size
        self.encoding = detect_encoding(path, encoding, is_ascii=is_ascii)
        self._path = path

    @cached_property
    def head(self) -> list[str]:
        """The first non-blank lines: what detection looks at."""
        lines: list[str] = []
        for block, _ in self.blocks(_HEAD_BYTES):
            text = block.decode()
            if not lines and _is_binary(text[:4096]):
                raise RefusedLogError(f"{self.name}: is a binary file, not a text table")
            lines += [line for line in text.split("\n") if line.strip(BLANKS)]
            if len(lines) >= _HEAD_LINES or sum(map(len, lines)) > _HEAD_CHARACTERS:
                break
        if not lines:
            raise EmptyLogError(f"{self.name}: is empty")
        return lines[:_HEAD_LINES]

    @property
    def head_is_whole(self) -> bool:
        return len(self.head) < _HEAD_LINES and sum(map(len, self.head)) <= _HEAD_CHARACTERS

    def blocks(self, size: int | None = None) -> Iterator[tuple[bytes, bool]]:
        """Whole lines as UTF-8 with LF endings, and whether they are the last."""
        decoder = codecs.getincrementaldecoder(self.encoding.name)("replace")
        with self._path.open("rb") as file:
            rest = b""
            while True:
                raw = file.read(_to_line_end(file, size or CHUNK_BYTES))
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
                    yield block, last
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
            "a table has one row to a line"
        )


def _is_binary(start: str) -> bool:
    """A run of NULs counts once: a crash can leave one in a log that is otherwise sound."""
    if in_most(start.split("\n")[:-1] or [start], CONTROL_SEPARATORS):
        start = re.sub(f"[{CONTROL_SEPARATORS}]", ",", start)
    return not start.strip("\0") or len(_CONTROL_RUN.findall(start)) > 2 + 0.03 * len(start)


def in_most(lines: list[str], signs: str) -> list[str]:
    """The signs that most of the lines hold."""
    return [sign for sign in signs if 2 * sum(sign in line for line in lines) > len(lines)]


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
