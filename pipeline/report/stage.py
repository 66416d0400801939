"""The report stage. A report is written again only when what it shows, or the program, has changed."""

import shutil
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path

from pipeline.backtest.staleness import LakeState
from pipeline.core.digest import checksum, digest
from pipeline.core.errors import PacingError
from pipeline.core.source_digest import program_digest
from pipeline.lake.dataset import VERDICTS
from pipeline.lake.local import LocalStore
from pipeline.report.page_files import keep, read_kept
from pipeline.validate.measures import measure_days
from pipeline.warehouse.load import loaded_digest
from pipeline.warehouse.session import open_session
from pipeline.workspace import Workspace


def write_backtest_report(workspace: Workspace, days: Sequence[date] = (), *, force: bool = False) -> Path:
    """Report on the warehouse's results. `days` are drawn in detail, besides the latest and the worst."""
    lake, path = workspace.lake, workspace.reports / "backtest.html"
    lake.require()
    with lake.lock(), open_session(workspace, write=False) as session:
        inputs = _inputs(
            workspace,
            loaded_digest(session, workspace.dataset),
            lake.store.stamps("traces"),
            days,
            workspace.settings.unshared_notice(),
        )
        if force or not read_kept(path, inputs):
            from pipeline.report.backtest_page import backtest_page

            _publish(workspace, path, inputs, backtest_page(workspace, session, days))
    return path


def write_quality_report(workspace: Workspace, *, force: bool = False) -> Path:
    """Report on the lake alone, so that it can be read while the warehouse is down."""
    lake, path = workspace.lake, workspace.reports / "quality.html"
    lake.require()
    with lake.lock():
        state = LakeState.read(lake)
        files = state.manifest.files
        inputs = _inputs(
            workspace,
            checksum(lake.store.read(VERDICTS) or b""),
            state.manifest.model_dump_json(exclude={"seen", "files"}),
            [seen.refusal for seen in state.manifest.seen.values() if seen.refusal],
            lake.damaged({name: files[name] for name in files if name.startswith("quarantine/")}),
        )
        if force or not read_kept(path, inputs):
            from pipeline.report.quality_page import quality_page

            _publish(workspace, path, inputs, quality_page(workspace, state))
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


def _inputs(workspace: Workspace, *shown: object) -> str:
    """A digest of all that makes a page: what it shows, the code that draws it, and whose page it is."""
    versions = [version(package) for package in ("pacing-backtest", "vl-convert-python")]
    return digest(shown, program_digest(), versions, workspace.lake.store.locate(""))


def _publish(workspace: Workspace, path: Path, inputs: str, page: str) -> None:
    """A lake on S3 gets a copy, since the worker that wrote the page may share no disk with its reader."""
    if not isinstance(workspace.lake.store, LocalStore):
        workspace.lake.store.write(f"reports/{path.name}", page.encode(errors="replace"))
    keep(path, inputs, page)
