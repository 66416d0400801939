"""What a run keeps for the next one gives way to changed code and to --force, and survives damage."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pipeline.report.page_files import keep, read_kept
from tests.command import ROOT, day, write_log, write_settings

PAGES = ("backtest.html", "quality.html")


@pytest.fixture
def warm(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1))
    return pacing


@pytest.fixture
def run_edited(warm, tmp_path):
    """Run a copy of the program, in a new process, after replacing some text in one of its files."""
    program = tmp_path / "program"
    for folder in ("pipeline", "sql"):
        shutil.copytree(ROOT / folder, program / folder)

    def run(name, old, new):
        text = (program / name).read_text()
        assert old in text
        (program / name).write_text(text.replace(old, new))
        script = (
            "import atexit, sys; from pipeline.cli.app import main; "
            "atexit.register(lambda: print('Polars:', 'polars' in sys.modules)); main()"
        )
        command = [sys.executable, "-c", script, "run", *warm.options()]
        return subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(program)}, text=True)

    return run


def page(pacing, name):
    return pacing.home / "reports/default" / name


@pytest.mark.slow
def test_changed_code_reaches_the_terminal_the_pages_and_the_warehouse(warm, run_edited):
    unchanged = run_edited("sql/ranking.sql", "", "")
    assert "Polars: False" in unchanged

    assert "12,345" in run_edited(
        "pipeline/core/ranking.py", ".collect()", ".collect().with_columns(clicks=12345)"
    )
    assert "12,345" in page(warm, "backtest.html").read_text()

    assert "777" in run_edited("sql/ranking.sql", "spend / NULLIF(wins, 0) AS", "spend * 0 + 777 AS")
    assert warm.rows("SELECT DISTINCT price_per_win FROM leaderboard") == [(777,)]

    run_edited("pipeline/warehouse/rows.py", "check.observed, check.expected", "check.observed, 'edited'")
    assert warm.rows("SELECT DISTINCT expected FROM quality_checks") == [("edited",)]
    run_edited("pipeline/warehouse/rows.py", "source.read_as", "'edited'")
    assert warm.rows("SELECT read_as FROM source_files") == [("edited",)]

    run_edited("pipeline/report/templates/page.html", "Made by", "Drawn by")
    assert all("Drawn by" in page(warm, name).read_text() for name in PAGES)


def spoil_warehouse(pacing):
    with closing(sqlite3.connect(pacing.home / "warehouse.db")) as database:
        database.executescript("DROP VIEW worst_days; DELETE FROM quality_checks; DELETE FROM variants")


def test_a_forced_load_restores_rows_and_views_that_were_changed_by_hand(warm):
    counts = [f"SELECT COUNT(*) FROM {name}" for name in ("worst_days", "quality_checks", "variants")]
    before = list(map(warm.rows, counts))
    spoil_warehouse(warm)
    warm("load", "--force")
    assert list(map(warm.rows, counts)) == before


def test_a_verdict_that_changed_under_the_same_key_is_loaded_and_shown(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, ["06/15/2002 00:00:00\t1\t1\tfree\t0"]))
    verdicts = pacing.stored("verdicts.json")
    verdicts.write_text(verdicts.read_text().replace('"advice":"', '"advice":"Reworded. '))
    pacing("run")
    assert pacing.rows("SELECT 1 FROM quality_checks WHERE message LIKE '%Reworded.%'")
    assert "Reworded." in page(pacing, "quality.html").read_text()


def test_damage_that_still_parses_is_mended(warm):
    def shown():
        return warm("run").out, [page(warm, name).read_text() for name in PAGES]

    before = shown()
    for path in (warm.home / "cache/default.json", *(page(warm, name) for name in PAGES)):
        path.write_text(path.read_text().replace("shoes", "socks").replace("passed", "failed"))
        assert shown() == before
    warm.stored("settled").write_bytes(b"\xff \xff")
    assert shown() == before


def test_a_kept_file_is_read_only_for_its_own_inputs(tmp_path):
    text = "é\n<!-- a comment -->\n"
    keep(tmp_path / "kept", "one", text)
    assert [read_kept(tmp_path / "kept", inputs) for inputs in ("one", "other")] == [text, None]
    assert read_kept(tmp_path / "missing", "one") is None


def test_a_forced_run_loads_and_reports_again(warm):
    before = warm.rows("SELECT COUNT(*) FROM quality_checks")
    spoil_warehouse(warm)
    for name in PAGES:
        os.utime(page(warm, name), (0, 0))
    warm("run", "--force", "--from", day(1))
    assert warm.rows("SELECT COUNT(*) FROM quality_checks") == before
    assert warm.rows("SELECT * FROM worst_days")
    assert all(page(warm, name).stat().st_mtime for name in PAGES)
