"""The leaderboard that a run ends with."""

import logging
import math
from collections.abc import Callable, Sequence
from itertools import groupby

from pipeline.cli.output import RowFormat, print_rows, print_table, printable
from pipeline.core.catalogue import VIEWS
from pipeline.report.overview import overview
from pipeline.report.wording import count, money, notes, number, percent, points, some
from pipeline.warehouse.session import Record, Session, open_session
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_TEXT_COLUMNS = ("variant", "note", "first there", "campaign", "budget a day", "auctions a period")

Cells = dict[str, Callable[[Record], str]]


def print_leaderboard(workspace: Workspace, row_format: RowFormat) -> None:
    dataset, as_table = workspace.dataset, row_format is RowFormat.TABLE
    with open_session(workspace, write=False) as session:
        (about,) = session.records("datasets", dataset)
        rankings = overview(workspace, session)
        rows = rankings["by_campaign"] if as_table else _leaderboard(session, dataset)
    if idle := rankings["idle"]:
        log.warning(
            "%s %s had no budget or no auction on any day. Check the phrases, which must match the log's "
            "exactly, and the log's prices.",
            "Campaign" if len(idle) == 1 else "Campaigns",
            some(idle),
        )
    if not as_table:
        columns = next(view.names for view in VIEWS if view.name == "leaderboard")
        print_rows(columns, [list(row.values()) for row in rows], row_format)
        return
    print(f"\nLeaderboard of dataset {dataset}{' (synthetic data)' if about['synthetic'] else ''}")
    print(_rule(rankings["overall"] + rows, about["tolerance"]))
    currency = f", prices in {about['currency']}" if about["currency"] else ""
    if rankings["overall"]:
        _print_overview(rankings, currency)
    for campaign, group in groupby(rows, key=lambda row: row["campaign"]):
        ranked = list(group)
        print(printable(f"\nCampaign {campaign}, {count(ranked[0]['days'], 'day')}{currency}"))
        _print_standings(ranked, rankings["doubts"][campaign])
    if rankings["overall"] and not rows:
        print("\nThe `leaderboard` view and `--format csv` give each campaign's ranking.")


def _leaderboard(session: Session, dataset: str) -> list[Record]:
    """Best first within each campaign, with the bounds last."""
    return sorted(
        session.records("leaderboard", dataset),
        key=lambda row: (row["campaign"], row["is_bound"], row["rank"] or math.inf, row["variant"]),
    )


def _rule(rows: Sequence[Record], tolerance: float) -> str:
    if not rows:
        return "Nothing to rank."
    lines = [
        "The error is the mean gap between spend and plan, as a share of the budget.",
        "The value is what the budget bought, as a share of the most that it could.",
        f"Variants on pace, within {points(tolerance)} points of hindsight's error, rank by value. "
        "The others follow, by error.",
    ]
    if any(row["goal_met"] is not None for row in rows):
        lines.append("Where there is a goal, the variants that meet it come before all those, by value.")
    return "\n".join(lines)


def _print_overview(rankings: Record, currency: str) -> None:
    first, spots = rankings["overall"][0], rankings["weak_spots"]
    covered = f"{count(first['campaign_count'], 'campaign')}, {count(first['days'], 'campaign-day')}"
    print(printable(f"\nOverall: {covered} weighted by budget{currency}"))
    _print_standings(rankings["overall"], rankings["overall_doubt"])
    if not spots:
        return
    print(
        printable(f"\nWhere {first['variant']} loses"),
        f"Of {count(spots['campaigns'], 'ranked campaign')}, it ranks first in {spots['first_in']:,} "
        f"and is on pace in {spots['on_pace_in']:,}.",
        sep="\n",
    )
    sizes: Cells = {"campaigns": lambda row: f"{row['campaign_count']:,}"}
    budget: Cells = {"budget": lambda row: money(row["budget"] / row["days"])}
    for title, label, size, rows in (
        ("By budget size", "budget a day", sizes, spots["by_budget"]),
        ("By how thin the market is", "auctions a period", sizes, spots["by_density"]),
        ("Its worst campaigns", "campaign", budget, spots["worst"]),
    ):
        cells: Cells = {
            label: lambda row: row["label"],
            **size,
            "rank": lambda row: str(row["rank"] or ""),
            "error": lambda row: percent(row["mean_pacing_error"]),
            "value": lambda row: percent(row["mean_value_share"], 1),
            "first there": lambda row: row["first"],
            "first's error": lambda row: percent(row["first_error"]),
            "first's value": lambda row: percent(row["first_value_share"], 1),
            "note": lambda row: ", ".join(notes(row)),
        }
        if rows:
            print(f"\n{title}")
            _print_cells(cells, rows)


def _print_standings(rows: Sequence[Record], doubt: str) -> None:
    cells: Cells = {
        "rank": lambda row: str(row["rank"] or ""),
        "variant": lambda row: row["variant"],
        "error": lambda row: percent(row["mean_pacing_error"]),
        "value": lambda row: percent(row["mean_value_share"], 1),
        "spent": lambda row: percent(row["mean_spent_share"], 1),
        "early exits": lambda row: f"{row['early_exits']:,}",
        "per win": lambda row: money(row["price_per_win"]),
    }
    if "campaign" in rows[0] and rows[0]["goal_met"] is not None:
        cells["per value"] = lambda row: money(row["cost_per_value"])
    elif rows[0]["goal_met_share"] is not None:
        cells["goals met"] = lambda row: percent(row["goal_met_share"], 0)
    if any(row["clicks"] is not None for row in rows):
        cells["clicks"] = lambda row: number(row["clicks"])
        cells["per click"] = lambda row: money(row["cost_per_click"])
    if any(row["overspend"] for row in rows):
        cells["overspend"] = lambda row: money(row["overspend"])
    _print_cells(cells | {"note": lambda row: ", ".join(notes(row))}, rows)
    if doubt:
        print(printable(doubt))


def _print_cells(cells: Cells, rows: Sequence[Record]) -> None:
    lines = [[cell(row) for cell in cells.values()] for row in rows]
    print_table(list(cells), lines, [heading not in _TEXT_COLUMNS for heading in cells])
