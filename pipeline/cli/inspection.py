"""The command that shows how a log would be read."""

import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.output import RowFormat, print_rows, print_table, printable
from pipeline.cli.shared_options import Format, with_workspace
from pipeline.core.errors import PacingError, RefusedLogError
from pipeline.core.units import MICROS

if TYPE_CHECKING:
    from pipeline.ingest.read.preview import Preview
    from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_DAYS_SHOWN = 10
_DAY_COLUMNS = ("day", "rows", "rejected_rows", "price_micros", "total", "mean_price", "mean_cpm")


@with_workspace("reads logs")
def inspect(
    workspace: "Workspace",
    paths: Annotated[list[str], typer.Argument(help="Log files, archives, folders or globs.")],
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Show how a log would be read: a few rows, their units and each day's totals. Stores nothing."""
    refusals: list[str] = []
    previews = _previews(workspace, paths, refusals)
    if row_format is RowFormat.JSON:
        print(json.dumps([_as_object(found) for found in previews], default=str, indent=1))
    elif row_format is RowFormat.CSV:
        rows = [(found.name, *day, found.currency) for found in previews for day in _days(found)]
        print_rows(("file", *_DAY_COLUMNS, "currency"), rows, row_format)
    else:
        for number, found in enumerate(previews):
            print(end="\n" * bool(number))
            _print(found)
    if refusals:
        raise PacingError("\n".join(refusals))


def _previews(workspace: "Workspace", paths: list[str], refusals: list[str]) -> Iterator["Preview"]:
    from pipeline.ingest.read.preview import preview
    from pipeline.logs.files.finding import EmptyLogError, find_files
    from pipeline.logs.files.unpack import unpack

    empty, read_any = [], False
    with tempfile.TemporaryDirectory(prefix="pacing-inspect-") as scratch:
        for path in find_files(paths):
            try:
                with closing(unpack(path, Path(scratch))) as files:
                    for file in files:
                        try:
                            yield preview(file, workspace.settings.log)
                            read_any = True
                        except EmptyLogError as refusal:
                            empty.append(str(refusal))
            except RefusedLogError as refusal:
                refusals.append(str(refusal))
    if read_any:
        for message in empty:
            log.info("Passed over %s.", message)
    elif empty or not refusals:
        refusals += empty or [f"{', '.join(paths)}: holds no log files"]


def _print(found: "Preview") -> None:
    counts, currency = found.counts, found.currency or "units of the currency"
    print(printable(found.name))
    for part in found.read_as.split("; "):
        print(printable(f"  {part}"))
    unpriced = f", {counts.unpriced_rows:,} lost bids with no price (left out)" * bool(counts.unpriced_rows)
    left_out = f", {counts.left_out_rows:,} that set no price (left out)" * bool(counts.left_out_rows)
    print(
        f"  {counts.lines:,} lines: {counts.header_lines:,} of headings, {counts.accepted_rows:,} accepted, "
        f"{counts.rejected_rows:,} rejected{unpriced}{left_out}"
    )
    rows = _first_rows(found)
    print(f"\nFirst rows. `price` is in {currency} for one auction, and `cpm` for a thousand.")
    _print_table(list(rows[0]), [list(row.values()) for row in rows])
    print(f"\nDays. `total` and the means are in {currency}.")
    _print_table(list(_DAY_COLUMNS), _days(found)[:_DAYS_SHOWN])
    if len(found.days) > _DAYS_SHOWN:
        print(f"... and {len(found.days) - _DAYS_SHOWN:,} more, to {max(found.days)}; --format csv has all.")
    if found.rejections:
        print("\nRejected rows, with the first of each kind.")
        kinds = [[kind.reason, kind.rows, kind.line, kind.text[:80]] for kind in found.rejections]
        _print_table(["reason", "rows", "line", "text"], kinds)


def _print_table(columns: list[str], rows: list[list[Any]]) -> None:
    """Amounts keep all their digits, since a wrong unit is what the reader is looking for."""
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    print_table(columns, cells, [isinstance(cell, int | float | Decimal) for cell in rows[0]])


def _first_rows(found: "Preview") -> list[dict[str, Any]]:
    filled = [column.name for column in found.first_rows if column.count()]
    return [
        row | {"price": _amount(row["price_micros"]), "cpm": _amount(1000 * row["price_micros"], places=3)}
        for row in found.first_rows.select(filled).to_dicts()
    ]


def _days(found: "Preview") -> list[list[Any]]:
    days = []
    for day, total in found.days.items():
        rows, micros = total.rows, total.price_micros
        means = [_amount(micros, rows), _amount(1000 * micros, rows, places=3)] if rows else [None, None]
        days.append([day, rows, total.rejected_rows, micros, _amount(micros), *means])
    return days


def _amount(micros: int, rows: int = 1, places: int = 6) -> Decimal:
    return round(Decimal(micros) / (MICROS * rows), places)


def _as_object(found: "Preview") -> dict[str, Any]:
    def plain(row: dict[str, Any]) -> dict[str, Any]:
        return {name: float(cell) if isinstance(cell, Decimal) else cell for name, cell in row.items()}

    return {
        "file": found.name,
        "read_as": found.read_as,
        "currency": found.currency,
        **asdict(found.counts),
        "first_rows": [plain(row) for row in _first_rows(found)],
        "days": [plain(dict(zip(_DAY_COLUMNS, day, strict=True))) for day in _days(found)],
        "rejections": [asdict(kind) for kind in found.rejections],
    }
