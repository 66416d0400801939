"""The spellings of a field that are so plain that they can be read straight from a file's bytes."""

from dataclasses import dataclass

SCAN_FROM_BYTES = 1 << 20
"""Smaller files are not scanned. Loading the scan takes half a second, which one file of this size does not
repay. But a year of daily files does, and a run loads Numba for its backtest anyway.
"""


@dataclass(frozen=True)
class PlainNumber:
    """Digits with at most `places` of them after the `mark`, as a whole count of the last place."""

    lowest: int
    highest: int
    places: int = 0
    mark: str | None = None

    @property
    def signs(self) -> str:
        return self.mark or ""


@dataclass(frozen=True)
class PlainTime:
    """A time of fixed length, spelled as `template` has it: `YYYY-MM-DD hh:mm:ss.fff` for example."""

    template: str

    @property
    def signs(self) -> str:
        return self.template


PlainField = PlainNumber | PlainTime
