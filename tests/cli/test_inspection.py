import csv
import json
from pathlib import Path

import pytest

from tests.command import call

LOG = "time,keyword,win_cpm\n" + "".join(
    f"2024-03-{day} 10:00,\x1b[2Jhat,{cpm}\n"
    for day, cpm in [(14, "2.5"), (14, "1.5"), (14, ""), (15, "free"), (15, "7")]
)
NAMED = ("--price-column", "win_cpm")


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bids.csv").write_text(LOG)


def test_it_shows_rows_units_and_totals_and_stores_nothing(tmp_path):
    before = set(tmp_path.rglob("*"))
    outcome = call("inspect", "bids.csv", *NAMED, "--currency", "EUR")
    lines = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert outcome.status == 0
    assert "price unit cpm, currency EUR" in lines
    assert "6 lines: 1 of headings, 3 accepted, 1 rejected, 1 lost bids with no price (left out)" in lines
    assert "2024-03-14 10:00:00 2500 \\x1b[2Jhat 0.002500 2.500" in lines
    assert "2024-03-14 2 0 4000 0.004000 0.002000 2.000" in lines
    assert lines[-1].startswith("price is not a number 1 5 ")
    assert set(tmp_path.rglob("*")) == before


def test_it_follows_the_settings_file_and_prints_for_programs():
    Path("pacing.toml").write_text('[log]\nprice_column = "win_cpm"\n')
    (found,) = json.loads(call("inspect", "bids.csv", "--format", "json").out)
    assert (found["accepted_rows"], found["unpriced_rows"], found["first_rows"][0]["cpm"]) == (3, 1, 2.5)
    days = csv.DictReader(call("inspect", "bids.csv", "--format", "csv").out.splitlines())
    assert [(day["day"], day["price_micros"]) for day in days] == [
        ("2024-03-14", "4000"),
        ("2024-03-15", "7000"),
    ]


def test_refused_file_fails_the_command_but_hides_no_other():
    Path("empty.csv").touch()
    Path("other.csv").write_text("a,b\n1,2\n")
    outcome = call("inspect", "*.csv", *NAMED)
    assert outcome.status == 1
    assert "3 accepted" in outcome.out
    assert "Passed over" in outcome.err
    assert "other.csv: has no column 'win_cpm'" in outcome.err
    assert call("inspect", "empty.csv").status == 1


def test_it_says_which_rows_are_left_out():
    Path("events.csv").write_text("time,event,cost\n0,impression,2\n5,click,0\n9,zap,0\n")
    origin = ("--time-origin", "2024-03-14")
    assert call("inspect", "events.csv", *origin).status != 0
    shown = call("inspect", "events.csv", *origin, "--keep-rows", "event=impression").out
    assert "kind of row from 'event' (leaving out 'click', 'zap')" in shown
    assert "1 accepted, 0 rejected, 2 that set no price (left out)" in shown
