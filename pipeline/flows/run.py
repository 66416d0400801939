"""Every stage in turn, for whatever is new or stale."""

import logging
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from pipeline.backtest.stage import backtest, warn_if_unshared
from pipeline.core.day_range import ALL_DAYS, DayRange
from pipeline.core.errors import PacingError
from pipeline.flows.up_to_date import is_up_to_date, mark_up_to_date
from pipeline.ingest.stage import ingest, warn_of_unapplied_options
from pipeline.report.stage import write_backtest_report, write_quality_report
from pipeline.validate.stage import validate
from pipeline.validate.validator_process import ValidatorProcess
from pipeline.warehouse.connection import warehouse_url
from pipeline.warehouse.load import load
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


def run(
    workspace: Workspace, paths: Sequence[str | Path] = (), days: DayRange = ALL_DAYS, *, force: bool = False
) -> tuple[list[Path], list[str]]:
    """Returns the reports, and a message for each refused file and each blocked or failed day.

    `force` reads the paths again, validates and computes the days in the range again, and loads
    and reports all days again.
    """
    lake = workspace.lake
    warehouse_url(workspace)  # A wrong URL should stop the run now, not after the work.
    if not paths:
        lake.require()
    with lake.lock(), ValidatorProcess(workspace.settings.quality) as process:
        if force:
            process.start()
        problems = ingest(workspace, paths, force=force, on_change=process.start).refusals
        if not lake.exists() or (paths and not problems and not lake.manifest().sources):
            raise PacingError("\n".join(problems) or "There is no log with rows in what was given.")
        if not paths:
            warn_of_unapplied_options(workspace)
        if process.started:
            _load_later_stages()
        try:
            validated = validate(workspace, force=force, force_only=days, process=process)
            problems += validated.blocked(days)
            quality_report = write_quality_report(workspace, force=force)
            if force or validated.judged or not is_up_to_date(workspace, days):
                problems += _backtest_and_load(workspace, days, force=force)
            else:
                warn_if_unshared(workspace)
                log.info("Nothing to backtest: 0 results are stale.")
            return [write_backtest_report(workspace, force=force), quality_report], problems
        except PacingError as error:
            raise type(error)("\n".join([*problems, str(error)])) from error


def _backtest_and_load(workspace: Workspace, days: DayRange, *, force: bool) -> list[str]:
    problems = backtest(workspace, days, force=force).problems()
    load(workspace, force=force)
    if not problems:
        mark_up_to_date(workspace, days)
    return problems


def _load_later_stages() -> None:
    """Import what the run needs later, while the validator's process is still importing its library."""
    for module in ("backtest.compute", "report.backtest_page", "report.quality_page"):
        import_module(f"pipeline.{module}")
    from pipeline.pacing.replay.warm_up import load_loops

    load_loops()
