"""Whole runs that are killed, interrupted, short of disk or doubled."""

import random
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

from tests import mishaps
from tests.command import Pacing, bad_lines, day, day_lines, write_log, write_settings

pytestmark = pytest.mark.slow

TABLES = ("day_quality", "quality_checks", "campaigns", "variants", "leaderboard")
STAGES = ("staging/bids", "manifest.json", "default/bids", "verdicts", "traces", "results", "INSERT", "html")


def lake_days(pacing, table):
    """Each day's rows, as an outside reader finds them."""
    files = sorted(pacing.stored(table).glob("*/*.parquet"))
    return {file.parent.name: pl.read_parquet(file).drop("run_id", strict=False).rows() for file in files}


def warehouse_days(pacing):
    if not (pacing.home / "warehouse.db").exists():
        return {}
    with closing(sqlite3.connect(pacing.home / "warehouse.db")) as database:
        if not database.execute("SELECT * FROM sqlite_master").fetchall():
            return {}
    rows = pacing.results()
    return {row[0]: [other for other in rows if other[0] == row[0]] for row in rows}


def days_of(pacing):
    return {table: lake_days(pacing, table) for table in ("bids", "results", "traces")} | {
        "warehouse": warehouse_days(pacing)
    }


def everything(pacing):
    return {
        "days": days_of(pacing),
        "tables": [sorted(pacing.rows(f"SELECT * FROM {table}"), key=str) for table in TABLES],
        "sources": pacing.rows("SELECT source_id, path, content_digest, lines FROM source_files ORDER BY 1"),
        "quarantine": pl.read_parquet(pacing.stored("quarantine")).rows(),
        # A rerun may note that a file which the stopped run wrote is sound.
        "files": sorted(
            str(path.relative_to(pacing.home))
            for path in pacing.home.rglob("*")
            if path.name != "stamps.json"
        ),
    }


@pytest.mark.parametrize("scenario", ["first run", "changed file"])
@pytest.mark.parametrize(
    ("mishap", "status", "points"),
    [("SIGKILL", -signal.SIGKILL, 16), ("SIGINT", 130, 2), ("full disk", 1, 4)],
)
def test_after_a_mishap_days_are_whole_and_a_rerun_equals_an_unbroken_run(
    pacing, tmp_path, scenario, mishap, status, points
):
    write_settings()
    write_log("logs/a.txt", 0, bad_lines(0, 2), 1, 2)
    write_log("logs/b.txt", day_lines(1, seed=1))
    pacing.home.mkdir()
    if scenario == "changed file":
        pacing("run", "logs")
        write_log("logs/a.txt", 0, day_lines(1, seed=2), bad_lines(1, 1), 3)

    def attempt(name, mishap=None, at=None):
        copy = Pacing(shutil.copytree(pacing.home, tmp_path / name))
        return copy, mishaps.finish(mishaps.start(["run", "logs", *copy.options()], tmp_path, mishap, at))

    unbroken, ended = attempt("unbroken")
    assert ended == 0, Path("messages").read_text()
    steps = Path("steps").read_text().splitlines()
    old, expected = days_of(pacing), everything(unbroken)
    chance = random.Random(f"{scenario} {mishap}")
    last = max(at for at, step in enumerate(steps) if step.startswith("open"))
    in_each_stage = {
        chance.choice([at for at, step in enumerate(steps) if stage in step]) for stage in STAGES
    }
    chosen = in_each_stage if mishap == "SIGKILL" else set()
    chosen |= set(chance.sample(sorted(set(range(last)) - chosen), points))

    for at in sorted(chosen):
        broken, ended = attempt(f"at-{at}", mishap, at)
        messages = Path("messages").read_text()
        assert (ended, "Traceback" in messages) == (status, False), (steps[at], messages)
        for table, days in days_of(broken).items():
            for name, rows in days.items():
                assert rows in (old[table].get(name), expected["days"][table].get(name)), (
                    steps[at],
                    table,
                    name,
                )
        broken("status")
        broken("run", "logs")
        assert everything(broken) == expected, steps[at]


def test_two_runs_at_once_take_turns(pacing, tmp_path):
    write_settings()
    logs = [
        write_log(tmp_path / name / "a.txt", day_lines(0, seed=name), 1 + len(name)) for name in ("x", "yy")
    ]
    config = ["--config", tmp_path / "pacing.toml"]
    children = [mishaps.start(["run", log, *config, *pacing.options()], log.parent) for log in logs]
    assert [mishaps.finish(child) for child in children] == [0, 0]
    in_turn = Pacing(tmp_path / "in-turn")
    in_turn("run", *logs)
    assert pacing.results() == in_turn.results()
    assert pacing.rows(f"SELECT rows FROM day_quality WHERE day = '{day(0)}'") == [(2 * 288,)]
