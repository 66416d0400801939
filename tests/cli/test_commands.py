import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.backtest.staleness import definitions_of
from pipeline.cli.output import RowFormat, print_rows
from pipeline.cli.shared_options import LOG_FLAGS
from pipeline.logs.options import LogOptions
from pipeline.workspace.settings import Settings, load_settings
from tests.command import bad_lines, call, day, write_log, write_settings


def test_the_demo_ends_with_a_labelled_leaderboard_and_its_reports(pacing):
    outcome = pacing("demo", "--days", 2)
    assert "Leaderboard of dataset synthetic (synthetic data)" in outcome.out
    assert all(Path(line.strip()).is_file() for line in outcome.out.splitlines()[-2:])
    assert {status for (status,) in pacing.rows("SELECT status FROM day_quality")} <= {"passed", "warning"}
    assert pacing.rows("SELECT DISTINCT dataset, synthetic FROM leaderboard") == [("synthetic", 1)]
    assert "synthetic" in pacing("status", "--dataset", "synthetic").err


def test_the_demo_adds_no_rows_to_real_data(pacing):
    pacing("ingest", write_log("a.txt", 0))
    assert "--dataset" in pacing("demo", "--dataset", "default", status=2).err


def test_a_generated_log_is_labelled_in_any_dataset(pacing):
    write_settings()
    assert "synthetic" in call("generate", "log.txt", "--days", 1, "--seed", 3, "--rows-per-day", 500).out
    assert "(synthetic data)" in pacing("run", "log.txt").out


def test_generate_replaces_only_what_it_made(pacing):
    options = ["--days", 1, "--rows-per-day", 10]
    assert [call("generate", "made.txt", *options).status for _ in range(2)] == [0, 0]
    real = write_log("real.txt", 0)
    assert call("generate", real, *options).status == 1
    assert len(real.read_text().splitlines()) == 288


def test_targeting_that_matches_nothing_is_warned_of_and_has_no_winner(pacing):
    write_settings(
        "[campaigns.fixed]\nbudget = 5\nphrases = [99]\n[campaigns.share]\nmarket_share = 0.1\nphrases = [99]"
    )
    message = pacing("run", write_log("a.txt", 0)).err
    assert "Campaigns fixed, share had no budget or no auction" in message
    assert pacing.rows("SELECT DISTINCT campaign, rank FROM leaderboard") == [("fixed", None)]
    assert "No variant won an auction" in (pacing.home / "reports/default/backtest.html").read_text()


def test_the_stages_one_by_one_equal_a_run(pacing):
    write_settings()
    pacing("ingest", write_log("a.txt", 0, 1))
    for stage in ("validate", "backtest", "load", "report"):
        pacing(stage)
    staged = pacing.results()
    rows = json.loads(pacing("run", "--force", "--format", "json").out)
    assert [(row["rank"], row["variant"]) for row in rows] == [(1, "ours"), (2, "paper")]
    assert pacing.results() == staged


def test_status_tells_the_days_apart(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1, bad_lines(1, 40)), status=1)
    pacing("ingest", write_log("b.txt", 3))
    assert pacing.states() == {day(0): "current", day(1): "blocked", day(2): "missing", day(3): "stale"}
    assert ["missing", "1", day(2)] in [line.split() for line in pacing("status").out.splitlines()]


@pytest.mark.parametrize(
    "command", [["run"], ["validate"], ["backtest"], ["load"], ["report"], ["query", "SELECT 1"]]
)
def test_an_empty_home_says_how_to_start_and_stays_empty(pacing, command):
    assert "pacing run" in pacing(*command, status=1).err
    assert not pacing.home.exists()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "--from", "yesterday"], "YYYY-MM-DD"),
        (["run", "--from", "2024-02-01", "--to", "2024-01-01"], "after"),
        (["run", "--dataset", "../elsewhere"], "dataset name"),
        (["run", "--config", "absent.toml"], "absent.toml"),
        (["run", "--lake", "ftp://a:secret@127.0.0.1/b"], "s3://bucket/prefix"),
        (["run", "--lake", "s3://key:secret@bucket/b"], "AWS_ACCESS_KEY_ID"),
        (["ingest", "a", "--price-unit", "dozen"], "price_unit"),
        (["status", "--format", "xml"], "xml"),
        (["query"], "Missing argument"),
    ],
)
def test_wrong_usage_exits_with_2(pacing, arguments, named):
    message = pacing(*arguments, status=2).err
    assert named in message
    assert "secret" not in message


def test_variables_stand_in_for_options(pacing, monkeypatch):
    Path("other.toml").write_text("[variants.pid]")
    monkeypatch.setenv("PACING_HOME", str(pacing.home))
    monkeypatch.setenv("PACING_CONFIG", "other.toml")
    assert call("run", write_log("a.txt", 0)).status == 0
    assert pacing.rows("SELECT variant FROM variants") == [("pid",)]


def test_init_writes_the_defaults_and_replaces_nothing(pacing):
    assert call("init").status == 0
    written = load_settings(Path("pacing.toml"))
    assert written == Settings()
    assert call("init").status == 1
    text = Path("pacing.toml").read_text().partition("# How to read")[0]
    examples = [
        line[2:] if line.startswith("# [") or " = " in line[:32] else line for line in text.splitlines()
    ]
    write_settings(
        "\n".join(
            kept if original.startswith("#") else original
            for kept, original in zip(examples, text.splitlines(), strict=True)
        )
    )
    Path("campaigns.csv").write_text("campaign,budget\nhats,5\n")
    uncommented = load_settings(Path("pacing.toml"))
    assert definitions_of(uncommented).variants == definitions_of(written).variants
    assert "shoes" in uncommented.campaigns


def test_every_log_setting_has_a_flag():
    assert {name.removeprefix("log_") for name in LOG_FLAGS} == set(LogOptions.model_fields)


def test_text_stays_text_in_spreadsheets_and_terminals(capsys):
    rows = [["=1+1", -3], ["\x1b[2J[bold]", None]]
    print_rows(["name", "name"], rows, RowFormat.CSV)
    assert list(csv.reader(io.StringIO(capsys.readouterr().out)))[1] == ["'=1+1", "-3"]
    print_rows(["name", "name"], rows, RowFormat.TABLE)
    assert capsys.readouterr().out.splitlines()[-1] == r"\x1b[2J[bold]"
    print_rows(["name", "name"], rows, RowFormat.JSON)
    assert json.loads(capsys.readouterr().out)[0] == {"name": "=1+1", "name_2": -3}


def imported_by(*arguments):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
    script += "from pipeline.cli.app import main; main()"
    output = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    return set(output.stdout.splitlines()[-1].split())


def test_help_and_a_run_with_nothing_new_import_nothing_that_they_do_not_need(pacing):
    assert not imported_by("--help") & {"numpy", "pydantic", "polars", "sqlalchemy"}
    pacing("run", write_log("a.txt", 0))
    assert not imported_by("run", "a.txt", *pacing.options()) & {
        "polars",
        "great_expectations",
        "alembic",
        "jinja2",
    }
