from pathlib import Path

import polars as pl
import pytest

from pipeline.ingest.forget import forget
from pipeline.ingest.stage import ingest
from pipeline.nightly.fan_out import FanOut
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from tests.command import write_log, write_settings


def log(name, days, *, minute=0, clicks=None):
    extra = "" if clicks is None else f",{clicks}"
    rows = [f"2024-01-0{day} {hour:02}:{minute:02},{hour + 1}{extra}" for day in days for hour in range(24)]
    return write_log(name, ["time,price" + (",clicks" if extra else "")], rows)


def stored(pacing, day):
    return pacing.stored(f"bids/day=2024-01-0{day}/bids.parquet")


@pytest.mark.parametrize("by_workers", [False, True])
def test_only_a_day_whose_logs_have_clicks_has_the_column(pacing, by_workers):
    workspace = open_workspace(home=pacing.home)
    ingest(workspace, [log("plain.csv", [1, 2])])
    before = [stored(pacing, day).read_bytes() for day in (1, 2)]
    clicked = log("inbox/clicked.csv", [2], minute=30, clicks=2)
    if by_workers:
        steps = FanOut(workspace, Path("inbox"), settle_seconds=0, most_tasks=1)
        files = steps.find_logs()
        steps.make_days(*steps.plan_days(files))
        steps.commit_logs(files)
    else:
        ingest(workspace, [clicked])
    assert "clicks" not in pl.read_parquet_schema(stored(pacing, 1))
    assert pl.read_parquet(stored(pacing, 2))["clicks"].to_list() == [None, 2] * 24
    assert [one.profile.null_values for one in validate(workspace, force=True).verdicts.values()] == [0, 0]
    forget(workspace, [clicked])
    assert [stored(pacing, day).read_bytes() for day in (1, 2)] == before


@pytest.mark.parametrize("earlier", [None, 0])
def test_a_log_exported_again_with_its_clicks_still_overlaps(pacing, earlier):
    pacing("ingest", log("a.csv", [1], clicks=earlier))
    assert "repeats rows" in pacing("ingest", log("b.csv", [1], clicks=1), status=1).err


def test_an_expectation_on_clicks_sees_nulls_on_a_day_without_them(pacing):
    expectation = 'on = "bids"\ntype = "expect_column_values_to_not_be_null"\ncolumn = "clicks"'
    write_settings(f"[[quality.expectations]]\n{expectation}")
    pacing("ingest", log("a.csv", [1]), log("b.csv", [2], clicks=0))
    verdicts = validate(open_workspace(home=pacing.home)).verdicts.values()
    assert [verdict.checks[-1].passed for verdict in verdicts] == [False, True]
