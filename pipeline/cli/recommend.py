"""The `recommend` command."""

import logging
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.output import RowFormat, print_prose, print_rows, print_table, printable
from pipeline.cli.shared_options import First, Format, Last, with_workspace
from pipeline.core.day_range import DayRange
from pipeline.core.errors import PacingError

if TYPE_CHECKING:
    from pipeline.recommend.recommendation import Recommendation
    from pipeline.recommend.summary import Row
    from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_MOST_ROWS = 6


@with_workspace()
def recommend(
    workspace: "Workspace",
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", dir_okay=False, help="Write [variants.recommended] there. All else in it is kept."
        ),
    ] = None,
    current: Annotated[
        str | None, typer.Option(metavar="VARIANT", help="What runs today. Adds the gain over it.")
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=1000, help="For each pacer. Default: 24, or fewer for large work."
        ),
    ] = None,
    first: First = None,
    last: Last = None,
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Say which pacer to ship, with which settings: tune each on earlier days, and check on later ones."""
    from pipeline.recommend import recommend_page, recommendation, settings_file, summary
    from pipeline.recommend.workload import TooLittleDataError

    output = output and output.expanduser()
    if output:
        settings_file.check_output(output, workspace)
    try:
        with redirect_stdout(sys.stderr):  # What a user's pacer prints is no result.
            found = recommendation.recommend(workspace, DayRange(first, last), current=current, trials=trials)
    except TooLittleDataError as error:
        _say(row_format, _title(workspace), f"{summary.TOO_LITTLE_DATA} {error}")
        if row_format is not RowFormat.TABLE:
            _print_all([], row_format)
        _say_verbatim(row_format, f"Page: {recommend_page.write_refusal_page(workspace, str(error))}")
        if output:
            raise PacingError(f"Nothing was written to {output}.") from None
        return
    for failure in summary.failures(found):
        log.warning("%s", failure)
    # The files come first, since a closed pipe ends the printing. If they fail, the answer still shows.
    try:
        written = [settings_file.write_recommended(output, found.chosen.variant)] if output else []
        page = recommend_page.write_recommend_page(workspace, found)
    finally:
        _print_recommendation(workspace, found, row_format)
    _say(row_format, *written)
    _say_verbatim(row_format, f"Page: {page}")
    if found.problems:
        raise PacingError("\n".join(found.problems))


def _title(workspace: "Workspace") -> str:
    label = " (synthetic data)" if workspace.is_synthetic(workspace.lake.manifest()) else ""
    shared = ", in shared auctions" * bool(workspace.settings.market.shared)
    return f"Recommendation for dataset {workspace.dataset}{label}{shared}."


def _print_recommendation(workspace: "Workspace", found: "Recommendation", row_format: RowFormat) -> None:
    from pipeline.lab.parameter_grid import as_settings
    from pipeline.recommend import summary
    from pipeline.recommend.settings_file import NAME

    _say(row_format, _title(workspace), summary.headline(found))
    for line in as_settings(NAME, found.chosen.variant).split("\n"):
        _say_verbatim(row_format, f"    {line}")
    _say(row_format, " ".join(summary.reasons(found)), *summary.gains(found))
    if row_format is RowFormat.TABLE:
        _print_best(summary.rows(found))
    else:
        _print_all(summary.rows(found), row_format)
    _say(row_format, " ".join(summary.method(found)))


def _print_best(rows: Sequence["Row"]) -> None:
    from pipeline.report.wording import count, percent

    def line(row: "Row") -> list[str]:
        scores = (row.earlier_score, row.later_score, row.later_score_as_given)
        return [row.pacer, *(percent(score, 1) for score in scores), row.note]

    headings = ["best trial of", "earlier days", "later days", "later, as given", "note"]
    print()
    print_table(headings, list(map(line, rows[:_MOST_ROWS])), [False, True, True, True, False])
    more = f" The page has {count(len(rows) - _MOST_ROWS, 'more pacer')}." * (len(rows) > _MOST_ROWS)
    print_prose(f"Scores are means over the stress scenarios, with as-logged as half.{more}", "")


def _print_all(rows: Sequence["Row"], row_format: RowFormat) -> None:
    from pipeline.recommend.summary import Row

    print_rows([each.name for each in fields(Row)], map(astuple, rows), row_format)


def _say(row_format: RowFormat, *paragraphs: str) -> None:
    """Around a table; but on stderr beside CSV or JSON, which programs read."""
    if row_format is RowFormat.TABLE:
        print_prose(*paragraphs)
    else:
        for paragraph in paragraphs:
            log.info("%s", paragraph)


def _say_verbatim(row_format: RowFormat, line: str) -> None:
    """For what is copied, and so must not be folded."""
    if row_format is RowFormat.TABLE:
        print(printable(line), flush=True)
    else:
        log.info("%s", line)
