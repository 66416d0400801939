"""The report stage. A report is written again only when what it shows has changed."""

import shutil
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from pipeline.backtest.staleness import LakeState
from pipeline.core.digest import digest
from pipeline.core.errors import PacingError
from pipeline.lake.local import LocalStore
from pipeline.report.overview import loaded_digest
from pipeline.report.page_files import inputs_digest, is_current, write_page
from pipeline.validate.measures import measure_days
from pipeline.warehouse.session import open_session
from pipeline.workspace import Workspace


def write_backtest_report(workspace: Workspace, days: Sequence[date] = (), *, force: bool = False) -> Path:
    """Report on the warehouse's results. `days` are drawn in detail, besides the latest and the worst."""
    path = workspace.reports / "backtest.html"
    workspace.lake.require()
    with workspace.lake.lock(), open_session(workspace, write=False) as session:
        inputs = digest(loaded_digest(session, workspace.dataset), days)
        if force or not is_current(path, inputs):
            from pipeline.report.backtest_page import backtest_page

            _publish(workspace, path, backtest_page(workspace, session, days, inputs))
    return path


def write_quality_report(workspace: Workspace, *, force: bool = False) -> Path:
    """Report on the lake alone, so that it can be read while the warehouse is down."""
    path = workspace.reports / "quality.html"
    workspace.lake.require()
    with workspace.lake.lock():
        state = LakeState.read(workspace.lake)
        inputs = inputs_digest(
            [verdict.key for verdict in state.verdicts.values()],
            [(source.name, source.ingested_at) for source in state.manifest.sources],
            [seen.refusal for seen in state.manifest.seen.values() if seen.refusal],
        )
        if force or not is_current(path, inputs):
            from pipeline.report.quality_page import quality_page

            _publish(workspace, path, quality_page(workspace, state, inputs))
    return path


def write_data_docs(workspace: Workspace) -> Path:
    """Great Expectations' own pages, for one validation of all days."""
    from pipeline.validate.validator import Validator

    state, quality = LakeState.read(workspace.lake), workspace.settings.quality
    days = {day: state.days[day] for day in state.verdicts}
    if not days:
        raise PacingError("No day has been validated yet. `pacing validate` does that.")
    profiles = {day: verdict.profile for day, verdict in state.verdicts.items() if not verdict.damaged}
    folder = workspace.reports / "data-docs"
    shutil.rmtree(folder, ignore_errors=True)
    Validator(quality, data_docs=folder).check_days(
        list(measure_days(days, profiles, quality.trailing_days).values())
    )
    return next((folder / "validations").rglob("*.html"))


def _publish(workspace: Workspace, path: Path, page: str) -> None:
    """A lake on S3 gets a copy, since the worker that wrote the page may share no disk with its reader."""
    if not isinstance(workspace.lake.store, LocalStore):
        workspace.lake.store.write(f"reports/{path.name}", page.encode(errors="replace"))
    write_page(path, page)
