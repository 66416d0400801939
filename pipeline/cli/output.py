"""Rows to stdout; progress and messages to stderr. Users' text is always printed as text."""

import csv
import json
import logging
import math
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from enum import StrEnum
from typing import Any

from pipeline.core.progress import Advance

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_PROSE_WIDTH = 100
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class RowFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def printable(text: str) -> str:
    """Show control characters, which a terminal would otherwise obey."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def print_prose(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        print(
            textwrap.fill(printable(paragraph), _PROSE_WIDTH, break_long_words=False, break_on_hyphens=False)
        )


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], row_format: RowFormat) -> None:
    if row_format is RowFormat.JSON:
        names = [name if name not in columns[:at] else f"{name}_{at + 1}" for at, name in enumerate(columns)]
        objects = (
            json.dumps(dict(zip(names, map(_for_json, row), strict=True)), default=str) for row in rows
        )
        print("[" + ",\n ".join(objects) + "]")
    elif row_format is RowFormat.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_for_spreadsheet, columns))
        writer.writerows(map(_for_spreadsheet, row) for row in rows)
    else:
        listed = list(rows)
        numeric = [
            any(isinstance(row[at], int | float | Decimal) for row in listed) for at in range(len(columns))
        ]
        print_table(columns, [[_for_reading(value) for value in row] for row in listed], numeric)


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]], align_right: Sequence[bool]) -> None:
    """Lines are as long as they need to be: a table never cuts or folds a value to fit the terminal."""
    lines = [
        [printable(cell).replace("\n", "\\n").replace("\t", "\\t") for cell in row]
        for row in (columns, *rows)
    ]
    widths = [max(_width(line[at]) for line in lines) for at in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = []
        for cell, width, right in zip(line, widths, align_right, strict=True):
            padding = " " * (width - _width(cell))
            cells.append(padding + cell if right else cell + padding)
        print("  ".join(cells).rstrip())


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _for_json(value: Any) -> Any:
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == int(value) else float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _for_spreadsheet(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _for_reading(value: Any) -> str:
    if isinstance(value, float | Decimal):
        return f"{value:.2f}" if abs(float(value)) >= 10_000 else f"{value:.6g}"
    return "" if value is None else str(value)


class StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        print(prefix + printable(record.getMessage()), file=sys.stderr)


@contextmanager
def terminal_progress(label: str, total: int | None) -> Iterator[Advance]:
    if total == 0 or not sys.stderr.isatty():
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    count = "{task.completed:,.0f}" + ("" if total is None else " of {task.total:,.0f}")
    with Progress(
        label, BarColumn(), count, TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)
