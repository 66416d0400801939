"""The `stress` command."""

import logging
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from pipeline.cli.output import RowFormat, print_rows, print_table, printable
from pipeline.cli.shared_options import First, Format, Last, with_workspace
from pipeline.core.day_range import DayRange, describe_days
from pipeline.core.errors import PacingError

if TYPE_CHECKING:
    from pipeline.stress.ranking import StressRanking, VariantSummary
    from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_MOST_ROWS = 1_000
"""More than these are of no use to a reader, and are printed only as CSV or JSON."""


@with_workspace()
def stress(
    workspace: "Workspace", first: First = None, last: Last = None, row_format: Format = RowFormat.TABLE
) -> None:
    """Replay the stored days under shocks, hidden prices and late spend, and name the pacer that holds up."""
    from pipeline.stress import trial
    from pipeline.stress.ranking import COLUMNS
    from pipeline.stress.stress_page import write_stress_page

    with redirect_stdout(sys.stderr):  # What a user's pacer prints is no result.
        stressed = trial.stress(workspace, DayRange(first, last))
    ranking, label = stressed.ranking, " (synthetic data)" if stressed.synthetic else ""
    title = f"Stress test of dataset {workspace.dataset}{label}, {describe_days(stressed.days)}"
    summary = [f"{ranking.headline()}.", *ranking.reasons(), ranking.rule]
    if row_format is RowFormat.TABLE:
        _print_each_row(ranking)
        print(printable(f"\n{title}"))
        _print_overall(ranking)
        print("", *map(printable, summary), sep="\n", flush=True)
        print(printable(f"\nPage: {write_stress_page(workspace, stressed)}"), flush=True)
    else:
        print_rows(COLUMNS, ranking.rows.select(COLUMNS).iter_rows(), row_format)
        for line in (f"{title}.", *summary):
            log.info("%s", line)
        log.info("Page: %s", write_stress_page(workspace, stressed))
    if stressed.problems:
        raise PacingError("\n".join(stressed.problems))


def _print_each_row(ranking: "StressRanking") -> None:
    from pipeline.report.wording import percent
    from pipeline.stress.ranking import COLUMNS

    if ranking.rows.height > _MOST_ROWS:
        print(f"`--format csv` gives the {ranking.rows.height:,} rows, by scenario, campaign and variant.")
        return
    lines = [
        [*row[:3], *map(percent, row[3:-1]), "yes" if row[-1] else "no"]
        for row in ranking.rows.select(COLUMNS).iter_rows()
    ]
    print_table(COLUMNS, lines, [name.startswith("mean_") for name in COLUMNS])


def _print_overall(ranking: "StressRanking") -> None:
    from pipeline.report.wording import percent
    from pipeline.stress.scenarios import SCENARIOS

    def cell(summary: "VariantSummary", scenario: str) -> str:
        if scenario not in summary.scenarios:
            return "failed"
        mark = "* " if scenario in summary.on_pace_in and not summary.is_bound else ""
        return mark + percent(summary.scenarios[scenario]["mean_pacing_error"])

    def note(summary: "VariantSummary") -> str:
        if summary.is_bound or summary.together is None:
            return "bound, not ranked" if summary.is_bound else "not ranked"
        return "own plan" if summary.together["own_plan"] else "" if summary.is_ranked else "wins nothing"

    names = [scenario.name for scenario in SCENARIOS]
    lines = [
        [
            each.variant,
            *(cell(each, name) for name in names),
            percent(each.together["mean_value_share"] if each.together else None, 1),
            note(each),
        ]
        for each in ranking.summaries
    ]
    print("The error in each scenario, weighted by budget. A star is on pace. The value is over all of them.")
    print_table(["variant", *names, "value", "note"], lines, [False, *[True] * (len(names) + 1), False])
