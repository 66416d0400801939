"""The `stress` command."""

import logging
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from pipeline.cli.output import RowFormat, print_prose, print_rows, print_table, printable
from pipeline.cli.shared_options import First, Format, Last, with_workspace
from pipeline.core.day_range import DayRange, describe_days
from pipeline.core.errors import PacingError

if TYPE_CHECKING:
    from pipeline.stress.ranking import StressRanking, StressScore
    from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


@with_workspace()
def stress(
    workspace: "Workspace", first: First = None, last: Last = None, row_format: Format = RowFormat.TABLE
) -> None:
    """Replay the stored days under shocks, hidden prices and late spend, and score each variant."""
    from pipeline.stress import trial
    from pipeline.stress.ranking import AS_GIVEN, COLUMNS
    from pipeline.stress.stress_page import write_stress_page

    with redirect_stdout(sys.stderr):  # What a user's pacer prints is no result.
        stressed = trial.stress(workspace, DayRange(first, last))
    ranking, label = stressed.ranking, " (synthetic data)" if stressed.synthetic else ""
    title = f"Stress test of dataset {workspace.dataset}{label}, {describe_days(stressed.days)}"
    title += ", in shared auctions" * bool(workspace.settings.market.shared)
    summary = [f"{title}.", f"{ranking.headline()}.", " ".join(ranking.reasons())]
    if not ranking.missing_data:
        summary.append(AS_GIVEN)
    if row_format is RowFormat.TABLE:
        print_prose(*summary)
        if not ranking.missing_data:
            _print_scores(ranking)
        sys.stdout.flush()
        print(printable(f"Page: {write_stress_page(workspace, stressed)}"), flush=True)
    else:
        print_rows(COLUMNS, ranking.rows.select(COLUMNS).iter_rows(), row_format)
        for line in summary:
            log.info("%s", line)
        log.info("Page: %s", write_stress_page(workspace, stressed))
    if stressed.problems:
        raise PacingError("\n".join(stressed.problems))


def _print_scores(ranking: "StressRanking") -> None:
    from pipeline.report.wording import count, part, percent
    from pipeline.stress.ranking import AS_LOGGED

    def note(each: "StressScore") -> str:
        if each.is_bound:
            return "bound, not ranked"
        if failed := [name for name in ranking.scenarios if name not in each.scenarios]:
            return f"failed in {failed[0] if len(failed) == 1 else count(len(failed), 'scenario')}"
        if not each.is_ranked:
            return "wins nothing"
        return "tied" if each in tied else "own plan" if each.own_plan else ""

    def line(each: "StressScore") -> list[str]:
        if each.mean_score is None:
            return [each.variant, *["–"] * 3, "", "", note(each)]
        worst, rows = each.worst_scenario, each.scenarios
        scores = (each.mean_score, rows[AS_LOGGED]["score"], rows[worst]["score"])
        on_pace = "" if each.own_plan else part(each.mean("on_pace_share"))
        return [each.variant, *(percent(score, 1) for score in scores), worst, on_pace, note(each)]

    tied = ranking.leaders if len(ranking.leaders) > 1 else []
    headings = ["variant", "score", AS_LOGGED, "worst", "under", "on pace", "note"]
    print()
    print_table(headings, list(map(line, ranking.summaries)), [False, True, True, True, False, True, False])
    print_prose(
        "",
        f"Score and share of the budget on pace are means over the scenarios; {AS_LOGGED} counts for half.",
        f"`--format csv` gives the {ranking.rows.height:,} rows, by scenario, campaign and variant.",
    )
