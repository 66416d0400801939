"""`simulate`, `paper` and `sweep`, as a user runs them."""

import csv
import io
import json
import tomllib

import pytest

from pipeline.cli.app import main
from pipeline.lab.parameter_grid import as_settings, parse_grid
from pipeline.pacing.pacers.variant import Variant


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


@pytest.fixture
def pacing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert exit_status(*arguments) == status
        return capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    assert exit_status("generate", folder / "log.txt", "--days", 6, "--seed", 1, "--rows-per-day", 3000) == 0
    for command in (["ingest", folder / "log.txt"], ["validate"], ["backtest"], ["load"]):
        assert exit_status(*command, "--home", folder / "home") == 0
    return folder / "home"


def test_simulate_keeps_its_summary_out_of_the_rows(pacing):
    output = pacing("simulate", "--k", 1.4, "--cap", 100, "--first-bid", 10, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(output.out)))
    assert (len(rows), float(rows[0]["spend"])) == (1000, pytest.approx(10**1.4))
    assert all(part in output.err for part in ("step 18", "99.90%", "18.97"))


def test_simulate_says_when_the_bid_never_converges(pacing):
    output = pacing("simulate", "--k", 2.3, "--cap", 100, "--first-bid", 10).out
    assert "Did not converge" in output
    assert "gone in period 878" in output


@pytest.mark.parametrize(
    "wrong",
    [
        ("--budget", 0),
        ("--periods", 0),
        ("--k", "nan"),
        ("--cap", -1),
        ("--first-bid", "inf"),
        ("--term", "2"),
        ("--pacer", "no"),
        ("--param", "no=1"),
    ],
)
def test_simulate_refuses_senseless_options(pacing, wrong):
    assert pacing("simulate", *wrong, status=2).err.startswith("error: ")


def test_paper_needs_no_data_and_labels_its_stand_in(pacing, tmp_path):
    assert "not testable" in pacing("paper").out
    page = (tmp_path / "pacing-data/reports/default/paper.html").read_text()
    assert page.count('<div class="chart"') == 9 + 3 + 1
    assert "Budget curves on a synthetic day" in page
    assert not (tmp_path / "pacing-data/lake").exists()


def test_paper_draws_a_day_of_the_dataset(pacing, home, tmp_path):
    pacing("paper", "--home", home, "--day", "2002-06-16", "--output", "page.html")
    assert "2002-06-16 of dataset default (synthetic data)" in (tmp_path / "page.html").read_text()
    assert "not ingested" in pacing("paper", "--home", home, "--day", "1999-01-01", status=1).err


def test_sweep_chooses_on_earlier_days_and_agrees_with_the_backtest(pacing, home):
    grid = ("--param", "catch_up=0.01,0.2", "--param", "history_days=0,7")
    rows = json.loads(pacing("sweep", "adaptive", *grid, "--home", home, "--format", "json").out)
    assert len(rows) == 4
    assert [row for row in rows if row["chosen"]] == [max(rows, key=lambda row: row["training_score"])]
    (current,) = (row for row in rows if row["current"])
    sql = (
        "select avg(pacing_error) as error, avg(value_share) as value from daily_results "
        "where variant = 'adaptive' group by day >= '2002-06-19' order by min(day)"
    )
    stored = json.loads(pacing("query", sql, "--home", home, "--format", "json").out)
    assert [current["training_error"], current["held_out_error"]] == pytest.approx(
        [row["error"] for row in stored]
    )
    assert [current["training_value_share"], current["held_out_value_share"]] == pytest.approx(
        [row["value"] for row in stored]
    )


def test_sweep_chooses_by_the_tolerance_and_the_goal(pacing, home, tmp_path):
    def chosen(settings):
        (tmp_path / "pacing.toml").write_text(f"[campaigns.c]\nmarket_share = 0.4\n{settings}")
        rows = json.loads(
            pacing("sweep", "asap", "--param", "bid=0.3,0.9,1.3", "--home", home, "--format", "json").out
        )
        return next(row["bid"] for row in rows if row["chosen"]), [row for row in rows if row["bid"]]

    bid, rows = chosen("[ranking]\ntolerance = 0.0")
    assert bid == min(rows, key=lambda row: row["training_error"])["bid"]
    bid, rows = chosen("[ranking]\ntolerance = 1.0")
    assert bid == max(rows, key=lambda row: row["training_value_share"])["bid"] != 0.3
    assert chosen("max_cost_per_value = 0.5")[0] == 0.3


def test_sweep_prints_settings_that_keep_the_variants_other_parameters(pacing, home, tmp_path):
    (tmp_path / "pacing.toml").write_text('[variants."my pid"]\npacer = "pid"\nki = 0.04\n')
    output = pacing("sweep", "my pid", "--param", "kp=0,.2", "--home", home).out
    pasted = tomllib.loads(output[output.index("[variants") :])
    assert pasted == {"variants": {"my pid": {"pacer": "pid", "ki": 0.04, "kp": 0.2}}}


def test_sweep_says_when_the_current_settings_beat_the_grid(pacing, home, tmp_path):
    (tmp_path / "pacing.toml").write_text("[ranking]\ntolerance = 0.005")
    output = pacing("sweep", "adaptive", "--param", "catch_up=0.001,0.002", "--home", home).out
    assert "Keep the current settings" in output
    assert "paste" not in output


@pytest.mark.parametrize(
    ("arguments", "status", "named"),
    [
        (("nobody", "--param", "kp=1"), 2, "nobody"),
        (("pid", "--param", "speed=1"), 2, "speed"),
        (("pid", "--param", "kp=fast"), 2, "kp"),
        (("pid", "--param", "kp"), 2, "name=v1"),
        (("pid", "--param", "kp=1", "--param", "kp=2"), 2, "twice"),
        (("pid", "--param", "kp=1", "--campaign", "huge"), 2, "huge"),
        (("pid", "--param", "kp=1", "--held-out", 1), 2, "held-out"),
        (("pid", "--param", "kp=1", "--to", "2002-06-15"), 1, "2 validated days"),
        (
            ("pid", *(f"--param={name}={','.join(map(str, range(20)))}" for name in ("kp", "ki", "kd"))),
            2,
            "8,000",
        ),
    ],
)
def test_sweep_says_what_is_wrong(pacing, home, arguments, status, named):
    assert named in pacing("sweep", *arguments, "--home", home, status=status).err


def test_values_go_from_the_command_line_to_the_settings_unchanged():
    grid = parse_grid(["kappa=[0.5, 1],0.8", "mode=fast, 'a b'", "exact=true,false,true"])
    assert grid == {"kappa": [[0.5, 1], 0.8], "mode": ["fast", "a b"], "exact": [True, False]}
    pasted = tomllib.loads(as_settings('a."b"', Variant(pacer="own:Mine", parameters=grid)))
    assert pasted["variants"]['a."b"'] == {"pacer": "own:Mine", **grid}
