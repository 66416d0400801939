"""The commands that only read."""

import logging
from dataclasses import astuple, fields
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.output import RowFormat, print_rows, printable
from pipeline.cli.shared_options import First, Format, Last, label_if_synthetic, parse_day, with_workspace
from pipeline.core.day_range import DayRange, describe_days
from pipeline.core.errors import PacingError

if TYPE_CHECKING:
    from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_TRACE_COLUMNS = [
    "campaign",
    "variant",
    "period",
    "auctions",
    "bid_micros",
    "wins",
    "spend_micros",
    "plan_micros",
]


@with_workspace()
def status(
    workspace: "Workspace", first: First = None, last: Last = None, row_format: Format = RowFormat.TABLE
) -> None:
    """Show which days are ingested, blocked, stale or missing, and check the stored files."""
    from pipeline.flows.status import DayStatus
    from pipeline.flows.status import status as status_of

    days = status_of(workspace, DayRange(first, last))
    label_if_synthetic(workspace)
    if row_format is RowFormat.TABLE:
        groups = {"ingested": [day for day in days if day.state != "missing"]}
        for state in ("current", "stale", "blocked", "missing"):
            groups[state] = [day for day in days if day.state == state]
        rows = [(name, len(group), describe_days(day.day for day in group)) for name, group in groups.items()]
        print_rows(["state", "days", "which"], rows, row_format)
        for day in groups["blocked"]:
            print(printable(f"\n{day.day} is blocked. {day.note}"))
    else:
        print_rows([field.name for field in fields(DayStatus)], map(astuple, days), row_format)
    for path, seen in workspace.lake.manifest().seen.items():
        if seen.refusal:
            log.warning("%s was refused when last tried: %s", path, seen.refusal)
    if damage := [day.note for day in days if day.state == "damaged"]:
        raise PacingError("\n".join(damage))


@with_workspace()
def query(
    workspace: "Workspace",
    sql: Annotated[str, typer.Argument(help="One SELECT statement.")],
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Run read-only SQL on the warehouse."""
    from pipeline.warehouse import query as warehouse

    print_rows(*warehouse.query(workspace, sql), row_format)


@with_workspace()
def trace(
    workspace: "Workspace",
    day: Annotated[date, typer.Argument(parser=parse_day, metavar="DAY", help="As YYYY-MM-DD.")],
    campaign: Annotated[str | None, typer.Option(metavar="NAME", help="Only this campaign.")] = None,
    variant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this variant.")] = None,
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Print what each variant did on one day, period by period."""
    from pipeline.backtest.staleness import LakeState
    from pipeline.backtest.trace import read_traces
    from pipeline.flows.status import warn_of_stale_days

    lake = workspace.lake
    lake.require()
    state, days = LakeState.read(lake), DayRange(day, day)
    chosen = (None if name is None else [name] for name in (campaign, variant))
    rows = read_traces(lake, state, state.inputs_by_day(lake.definitions(), days), day, *chosen)
    warn_of_stale_days(workspace, days, state)
    label_if_synthetic(workspace)
    columns = _TRACE_COLUMNS + ["ceiling_micros"] * rows["ceiling_micros"].is_not_null().any()
    print_rows(columns, rows.select(columns).iter_rows(), row_format)
