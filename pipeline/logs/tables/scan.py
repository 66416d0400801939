"""Reading the plain lines of a delimited block in one compiled pass, several times faster than Polars does.

The scan rejects no row. A line that is not plain is left to Polars, which would read a plain one the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.core.arrays import Ints
from pipeline.logs import limits
from pipeline.logs.tables import scan_loops as loops
from pipeline.logs.tables.plain_fields import PlainField, PlainNumber, PlainTime

_EARLIEST, _TOO_LATE = (
    int(np.datetime64(str(year), "us").astype(np.int64)) for year in (limits.FIRST_YEAR, limits.LAST_YEAR + 1)
)


@dataclass(frozen=True)
class Scanned:
    """`plain` has the records of the plain lines, typed where their spelling was given.

    `odd` has the `line` and `text` of the rest, blank ones too. `lines` is counted apart from the scan.
    """

    plain: pl.DataFrame
    odd: pl.DataFrame
    lines: int


class Scanner:
    def __init__(
        self, delimiter: str, width: int, positions: Mapping[str, int], fields: Mapping[str, PlainField]
    ) -> None:
        self._delimiter = ord(delimiter)
        self._plan = np.zeros((width, loops.PLAN_WIDTH), np.int64)
        self._template = loops.time_template("")
        self._positions = positions
        self._slots = 0
        for role, place in positions.items():
            match fields.get(role):
                case PlainNumber(lowest, highest, places, mark):
                    entry = (
                        loops.NUMBER,
                        self._slots,
                        lowest,
                        highest,
                        places,
                        ord(mark) if mark else loops.NO_MARK,
                    )
                case PlainTime(template):
                    entry = loops.TIME, self._slots, _EARLIEST, _TOO_LATE - 1, 0, loops.NO_MARK
                    self._template = loops.time_template(template)
                case _:
                    entry = loops.TEXT, self._slots, 0, 0, 0, loops.NO_MARK
            self._plan[place] = entry
            self._slots += 2 if entry[loops.KIND] == loops.TEXT else 1

    def scan(self, block: bytes, first_line: int) -> Scanned | None:
        """None where a quoted field may span lines. The block must end in a newline."""
        codes = np.frombuffer(block, np.uint8)
        count = int(np.count_nonzero(codes == ord("\n")))
        values = np.empty((self._slots, count), np.int64)
        starts, is_plain = np.empty(count + 1, np.int64), np.empty(count, np.bool_)
        rows = loops.scan_lines(codes, self._delimiter, self._plan, self._template, values, starts, is_plain)
        if rows < 0:
            return None
        # The texts point into the block, and so keep their newlines.
        lines = _texts(starts, block).to_frame("text").with_row_index("line", first_line)
        plain, odd = lines, lines.clear()
        if rows < count:
            plain, odd = lines.filter(pl.Series(is_plain)), lines.filter(pl.Series(~is_plain))
        columns = [
            self._column(place, codes, values[:, :rows]).alias(role)
            for role, place in self._positions.items()
        ]
        return Scanned(plain.hstack(columns), odd.with_columns(odd["text"].str.strip_suffix("\n")), count)

    def _column(self, place: int, codes: loops.Bytes, values: Ints) -> pl.Series:
        kind, slot = self._plan[place, loops.KIND], self._plan[place, loops.SLOT]
        if kind != loops.TEXT:
            # A view would keep every slot's memory for as long as this one column is kept.
            numbers = pl.Series(values[slot].copy())
            return numbers.cast(pl.Datetime("us")) if kind == loops.TIME else numbers
        offsets = np.concatenate([[0], np.cumsum(values[slot + 1] - values[slot])])
        content = np.empty(offsets[-1], np.uint8)
        loops.copy_texts(codes, values[slot], offsets, content)
        return _texts(offsets, content)


def _texts(offsets: Ints, content: bytes | loops.Bytes) -> pl.Series:
    buffers = pa.py_buffer(offsets), pa.py_buffer(content)
    return pl.Series(pa.LargeStringArray.from_buffers(len(offsets) - 1, *buffers))
