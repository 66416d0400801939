import json
import sys
from datetime import date
from pathlib import Path

import pytest

from pipeline.backtest import market_batches as markets
from pipeline.backtest.stage import backtest_days, new_run_id
from pipeline.core.day_range import DayRange
from pipeline.pacing.pacers.registry import describe
from pipeline.pacing.pacers.variant import Variant
from pipeline.workspace import open_workspace
from tests.command import FEW_LANES, Pacing, day, day_lines, write_log, write_settings


def recomputed(pacing, *arguments):
    before = pacing.run_ids()
    pacing("run", *arguments)
    return {lane for lane, run in pacing.run_ids().items() if before.get(lane) != run}


def from_scratch(log):
    fresh = Pacing(Path("from-scratch"))
    fresh("run", log, "--force")
    return fresh.results()


def test_a_second_run_computes_and_writes_nothing(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1))

    def written():
        files = (
            path for path in pacing.home.rglob("*") if path.suffix in (".parquet", ".json", ".html", ".db")
        )
        return {path: path.stat().st_mtime_ns for path in files}

    before = written()
    assert recomputed(pacing, "a.txt") == set()
    assert written() == before


def test_a_corrected_day_recomputes_itself_and_the_days_whose_pacer_read_it(pacing):
    write_settings()
    window = describe(Variant(pacer="adaptive")).history_days
    days = list(range(window + 4))
    pacing("run", write_log("a.txt", *days))
    write_log("a.txt", 0, day_lines(1, seed=1), *days[2:])
    readers = {(day(offset), "shoes", "ours") for offset in range(1, window + 2)}
    assert recomputed(pacing, "a.txt") == {(day(1), "shoes", "paper")} | readers
    assert pacing.results() == from_scratch("a.txt")


@pytest.mark.parametrize(
    ("edited", "lanes"),
    [
        (FEW_LANES.replace('"smoothing"', '"smoothing"\nexact_horizon = true'), {("shoes", "paper")}),
        (FEW_LANES.replace('"smoothing"', '"smoothing"\nexact_horizon = false'), set()),
        (FEW_LANES + "[campaigns.hats]\nbudget = 5\nphrases = [1, 2]", {("hats", "paper"), ("hats", "ours")}),
        (FEW_LANES.replace("0.1", "0.2"), {("shoes", "paper"), ("shoes", "ours")}),
        (FEW_LANES.replace('[variants.paper]\npacer = "smoothing"', ""), set()),
    ],
)
def test_an_edit_recomputes_just_what_it_touches(pacing, edited, lanes):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1))
    write_settings(edited)
    assert recomputed(pacing) == {(day(offset), *lane) for offset in (0, 1) for lane in lanes}
    assert pacing.results() == from_scratch("a.txt")
    assert pacing("trace", day(1)).out == Pacing(Path("from-scratch"))("trace", day(1)).out
    assert set(pacing.rows("SELECT run_id FROM runs")) == {(run,) for run in pacing.run_ids().values()}


def test_rankings_never_mix_two_meanings_of_a_name(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1, 2))
    write_settings(FEW_LANES.replace('"smoothing"', '"pid"'))
    assert set(pacing.states().values()) == {"stale"}
    pacing("backtest", "--from", day(2))
    pacing("load", "--from", day(2))
    assert pacing.rows("SELECT day FROM daily_results WHERE variant = 'paper'") == [(day(2),)]
    assert pacing.rows("SELECT DISTINCT days FROM leaderboard") == [(1,)]
    assert pacing.states() == {day(0): "stale", day(1): "stale", day(2): "current"}


def test_batches_and_workers_change_no_result(pacing, monkeypatch):
    pacing("ingest", write_log("a.txt", 0, 1, 2, 4))
    pacing("backtest", "--to", "2000-01-01")
    expected = from_scratch("a.txt")
    monkeypatch.setattr(markets, "_BATCH_ROWS", 1)
    for days in (DayRange(first=date(2002, 6, 17)), DayRange(last=date(2002, 6, 16))):
        assert len(backtest_days(open_workspace(home=pacing.home), days, new_run_id()).days) == 2
    pacing("load")
    assert pacing.results() == expected


def test_a_failing_pacer_is_named_holds_back_nothing_else_and_is_retried(pacing, own_pacer_switch):
    own_pacer_switch.write_text("fail")
    outcome = pacing("run", write_log("a.txt", 0, day_lines(1, per_period=1), 2), status=1)
    assert f"failed on {day(1)}: " in outcome.err
    assert "mine" in outcome.err
    assert "out of sorts" in outcome.err
    assert len(pacing.results()) == 8
    own_pacer_switch.unlink()
    assert recomputed(pacing) == {(day(1), "shoes", "mine")}


def test_a_change_to_a_pacers_code_recomputes_that_variant(pacing, own_pacer_switch):
    pacing("run", write_log("a.txt", 0))
    Path("moody.py").write_text(Path("moody.py").read_text().replace("* 2", "* 3.5"))
    del sys.modules["moody"]
    assert recomputed(pacing) == {(day(0), "shoes", "mine")}


def test_a_trace_adds_up_to_its_result(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0))
    rows = json.loads(pacing("trace", day(0), "--variant", "paper", "--format", "json").out)
    assert " ".join(rows[0]) == "campaign variant period auctions bid_micros wins spend_micros plan_micros"
    assert [row["period"] for row in rows] == list(range(96))
    sums = tuple(
        sum(row[name] for row in rows) for name in ("auctions", "wins", "spend_micros", "plan_micros")
    )
    select = "SELECT auctions, wins, spend_micros, budget_micros FROM daily_results WHERE variant = 'paper'"
    assert pacing.rows(select) == [sums]
    assert "ours, paper" in pacing("trace", day(0), "--variant", "theirs", status=2).err
    assert "Nothing was ingested for" in pacing("trace", day(9), status=1).err


def test_a_backtest_clears_away_the_auctions_that_release_1_1_kept(pacing):
    write_settings()
    pacing("ingest", write_log("a.txt", 0))
    kept = write_log(pacing.stored(f"auctions/{day(0)}"), ["anything"])
    pacing("run")
    assert not kept.exists()
