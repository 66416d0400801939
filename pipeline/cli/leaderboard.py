"""The leaderboard that a run ends with: the answer, and one table. It fits a screen."""

import logging
import math
from collections.abc import Callable, Sequence

from pipeline.cli.output import RowFormat, print_prose, print_rows, print_table
from pipeline.core.catalogue import VIEWS
from pipeline.report.overview import overview
from pipeline.report.wording import (
    AS_GIVEN,
    count,
    money,
    notes,
    number,
    part,
    percent,
    points,
    price_unit,
    some,
)
from pipeline.warehouse.session import Record, Session, open_session
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


def print_leaderboard(workspace: Workspace, row_format: RowFormat) -> None:
    dataset, as_table = workspace.dataset, row_format is RowFormat.TABLE
    with open_session(workspace, write=False) as session:
        (about,) = session.records("datasets", dataset)
        found = overview(workspace, session)
        rows = found["standings"] if as_table else _leaderboard(session, dataset)
    if idle := found["idle"]:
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
    title = f"Leaderboard of dataset {dataset}{' (synthetic data)' if about['synthetic'] else ''}"
    if not rows:
        print_prose("", title, "Nothing to rank.")
        return
    campaign = rows[0].get("campaign")
    covered = [
        f"campaign {campaign}" if campaign else count(rows[0]["campaign_count"], "campaign"),
        *(["shared auctions"] if found["shared"] else []),
        count(found["days"], "day"),
        *([f"prices in {about['currency']}"] if about["currency"] else []),
    ]
    print_prose("", f"{title}: {', '.join(covered)}", " ".join(found["answer"]), AS_GIVEN, "")
    _print_standings(rows)
    print_prose("", _legend(rows[0], about["tolerance"], shared=found["shared"]))


def _leaderboard(session: Session, dataset: str) -> list[Record]:
    """Best first within each campaign, with the bounds last."""
    return sorted(
        session.records("leaderboard", dataset),
        key=lambda row: (row["campaign"], row["is_bound"], row["rank"] or math.inf, row["variant"]),
    )


def _legend(first: Record, tolerance: float, *, shared: bool) -> str:
    goal = "" if first["goal_met_share"] is None else " or a missed goal"
    score = (
        "The score is the share bought of the most possible value, marked down for an error "
        f"over {points(tolerance)} points above hindsight's{goal}."
    ) + " Hindsight has the market to itself." * shared
    return score if "campaign" in first else f"{score} Campaigns count by budget; `--format csv` lists them."


def _print_standings(rows: Sequence[Record]) -> None:
    cells: dict[str, Callable[[Record], str]] = {
        "rank": lambda row: str(row["rank"] or ""),
        "variant": lambda row: row["variant"],
        "score": lambda row: percent(row["score"], 1),
        "value": lambda row: percent(row["mean_value_share"], 1),
        "error": lambda row: percent(row["mean_pacing_error"]),
        "spent": lambda row: percent(row["mean_spent_share"], 1),
    }
    if rows[0]["goal_met_share"] is None:
        heading, wins = price_unit(rows)
        cells[heading] = lambda row: money(row["price_per_win"], wins)
    elif "campaign" in rows[0]:
        cells["per value"] = lambda row: money(row["cost_per_value"])
    else:
        cells["goals met"] = lambda row: part(row["goal_met_share"])
    if any(row["clicks"] is not None for row in rows):
        cells["clicks"] = lambda row: number(row["clicks"])
        cells["per click"] = lambda row: money(row["cost_per_click"])
    if any(row["overspend"] for row in rows):
        cells["overspend"] = lambda row: money(row["overspend"])
    cells["note"] = lambda row: ", ".join(notes(row))
    lines = [[cell(row) for cell in cells.values()] for row in rows]
    print_table(list(cells), lines, [heading not in ("variant", "note") for heading in cells])
