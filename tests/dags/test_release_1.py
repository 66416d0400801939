"""The package, called task by task as DAG files copied from release 1.0.0 call it."""

from pathlib import Path

from pipeline.backtest import stage
from pipeline.backtest.stage import new_run_id, prepare_backtest, stale_days
from pipeline.days import DayRange
from pipeline.ingest.stage import ingest
from pipeline.nightly.alerts import newly_blocked_days, newly_refused_files
from pipeline.nightly.batches import batch_labels, batch_range, describe_failures
from pipeline.nightly.inbox import ready_logs
from pipeline.report.stage import write_backtest_report, write_quality_report
from pipeline.validate.stage import validate
from pipeline.warehouse.load import load
from pipeline.workspace import Workspace, open_workspace
from tests.command import Pacing, bad_lines, day, write_log, write_settings


def test_the_tasks_of_release_1_give_what_the_command_gives(pacing, monkeypatch):
    def workspace() -> Workspace:
        return open_workspace(warehouse=None)

    write_settings()
    monkeypatch.setenv("PACING_HOME", str(pacing.home))
    log = write_log(pacing.home / "inbox" / "a.txt", 0, 1, 2, bad_lines(2, 40), 3)
    write_log(pacing.home / "inbox" / "junk.txt", ["\0\1" * 50] * 3)
    (pacing.home / "inbox" / "empty.txt").touch()

    space = workspace()
    assert not space.lake.exists()
    files = ready_logs(space, space.home / "inbox", 0.0, force=False)
    assert len(ingest(space, files, force=False).days) == 4
    space = workspace()
    assert len(validate(space).judged) == 4
    write_quality_report(space)
    [refusal] = newly_refused_files(workspace().lake)
    assert "junk.txt" in refusal

    space = workspace()
    validate(space)
    prepare_backtest(space)
    stale, run = stale_days(space, DayRange(None, None), force=False), new_run_id()
    first, second = batch_labels(stale, 2, 1024)
    assert stage.backtest_days(workspace(), batch_range(first), run, force=False).problems() == []
    failed, blocked = describe_failures(space, [second]) + newly_blocked_days(space.lake)
    assert day(3) in failed
    assert day(2) in blocked
    assert stage.backtest_days(workspace(), batch_range(second), run, force=False).problems() == []
    space = workspace()
    write_quality_report(space)
    load(space)
    assert write_backtest_report(space).exists()

    command = Pacing(Path("by-command"))
    command("run", log, status=1)
    assert pacing.results() == command.results() != []
