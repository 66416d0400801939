"""The package, called as DAG files copied from release 1.1.0 call it."""

from pathlib import Path
from types import SimpleNamespace

from pipeline.backtest import stage
from pipeline.backtest.stage import new_run_id, prepare_backtest, stale_days
from pipeline.core.day_range import DayRange
from pipeline.nightly.alerts import newly_blocked_days, newly_refused_files
from pipeline.nightly.batches import batch_labels, batch_range, describe_failures
from pipeline.nightly.fan_out import FanOut
from pipeline.nightly.warehouse_connection import connection_url
from pipeline.report.stage import write_backtest_report, write_quality_report
from pipeline.validate.stage import validate
from pipeline.warehouse.load import load
from pipeline.workspace import Workspace, open_workspace
from tests.command import FEW_LANES, Pacing, write_log, write_settings


def test_the_tasks_of_release_1_1_give_what_the_command_gives(pacing, monkeypatch):
    write_settings(
        FEW_LANES + '[[quality.expectations]]\non = "bids"\ntype = "expect_column_to_exist"\ncolumn = "time"'
    )
    monkeypatch.setenv("PACING_HOME", str(pacing.home))
    log = write_log(pacing.home / "inbox" / "a.txt", 0, 1, 2)

    space: Workspace = open_workspace()
    steps = FanOut(space, inbox=space.home / "inbox", settle_seconds=0.0, most_tasks=16, force=False)
    [files] = steps.find_logs()
    steps.read_logs(files)
    [days] = steps.plan_days([files])
    steps.make_days(days)
    assert len(steps.commit_logs([files]).days) == 3
    [unexamined] = steps.find_unexamined_days()
    steps.examine_days(unexamined)
    assert all(batch["label"] for batch in (files, days, unexamined))
    assert space.lake.exists()
    assert len(validate(space).judged) == 3
    assert newly_refused_files(space.lake) == []

    prepare_backtest(space)
    [label] = batch_labels(stale_days(space, DayRange(None, None), force=False), 100, 1024)
    assert stage.backtest_days(space, batch_range(label), new_run_id(), force=False).problems() == []
    assert describe_failures(space, []) + newly_blocked_days(space.lake) == []
    assert not space.warehouse_url
    connection = SimpleNamespace(conn_type="sqlite", schema=None, host=str(pacing.home / "warehouse.db"))
    space = open_workspace(warehouse=connection_url(space.lake, "pacing_warehouse", connection))
    write_quality_report(space)
    load(space)
    assert write_backtest_report(space).exists()

    command = Pacing(Path("by-command"))
    command("run", log)
    assert pacing.results() == command.results() != []
