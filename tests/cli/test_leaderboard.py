"""The ranking on whole runs: the cases that evenness alone gets wrong, the tolerance and goals."""

import json
import sys
from itertools import permutations
from pathlib import Path

import pytest

from tests.command import FEW_LANES, ROOT, call, write_log, write_settings

REAL_LOGS = ROOT.parent / "shared" / "data"

OVERPAYER = """
import numpy as np
from pipeline import Pacer, Throttled

class Overpayer(Pacer):
    def propose(self, view):
        seen = np.where(view.last_auctions > 0, view.last_auctions, view.mean_auctions)
        return Throttled((view.planned + view.plan[view.period] - view.spent).clip(0) / 8, 8.5 / seen)
"""


def leaderboard(pacing, *logs):
    rows = json.loads(pacing("run", *logs, "--format", "json").out)
    return {(row["campaign"], row["variant"]): row for row in rows}


def real_log(name):
    if not (REAL_LOGS / name).exists():
        pytest.skip(f"The real logs are not in {REAL_LOGS}.")
    return REAL_LOGS / name


def test_a_pacer_that_overpays_evenly_does_not_come_first(pacing, tmp_path, monkeypatch):
    Path("overpayer.py").write_text(OVERPAYER)
    monkeypatch.syspath_prepend(tmp_path)
    write_settings(
        '[variants.adaptive]\n[variants.dual]\n[variants.overpayer]\npacer = "overpayer:Overpayer"'
    )
    assert call("generate", "log.txt", "--days", 3, "--seed", 4).status == 0
    rows = leaderboard(pacing, "log.txt")
    del sys.modules["overpayer"]
    for campaign in ("medium", "large"):
        row = rows[campaign, "overpayer"]
        assert (row["on_pace"], row["rank"]) == (True, 3)
        assert row["error_rank"] < rows[campaign, "dual"]["error_rank"]


def test_a_run_leads_with_its_answer_and_fits_a_screen(pacing):
    lines = pacing("run", write_log("a.txt", 0)).out.partition("\nReports:")[0].splitlines()
    ((first,),) = pacing.rows("SELECT MIN(variant) FROM overall_leaderboard WHERE rank = 1")
    assert lines[2].startswith(first)
    assert any("`pacing recommend`" in line for line in lines[:6])
    assert len(lines) <= 27
    assert max(map(len, lines)) <= 100


def test_gaps_in_thin_days_count_against_nobody(pacing):
    rows = leaderboard(pacing, real_log("ipinyou-season3"))
    for campaign in ("small", "medium", "large"):
        adaptive, smoothing = rows[campaign, "adaptive"], rows[campaign, "smoothing"]
        assert adaptive["on_pace"]
        assert adaptive["rank"] < smoothing["rank"]
    assert not rows["large", "adaptive"]["delivers"]


def test_on_the_valued_composite_no_variant_stands_above_a_better_one(pacing):
    rows = [row for row in leaderboard(pacing, real_log("ipinyou-valued")).values() if row["rank"]]
    beaten = [
        (one["rank"], other["rank"])
        for one, other in permutations(rows, 2)
        if one["campaign"] == other["campaign"] and not one["own_plan"]
        if one["mean_pacing_error"] < other["mean_pacing_error"]
        and one["mean_value_share"] > other["mean_value_share"]
    ]
    assert beaten
    assert all(better < worse for better, worse in beaten)


def test_a_new_tolerance_reaches_the_warehouse_and_the_reports_but_recomputes_nothing(pacing):
    page = pacing.home / "reports/default/backtest.html"
    write_settings(FEW_LANES + "[ranking]\ntolerance = 0.0")
    assert "No variant is on pace" in pacing("run", write_log("a.txt", 0)).out
    assert pacing.rows("SELECT DISTINCT on_pace FROM leaderboard") == [(False,)]
    assert "No variant is on pace" in page.read_text()
    runs = pacing.run_ids()
    write_settings(FEW_LANES + "[ranking]\ntolerance = 0.9")
    assert "off pace" not in pacing("run").out
    assert pacing.rows("SELECT DISTINCT on_pace FROM leaderboard") == [(True,)]
    assert "No variant is on pace" not in page.read_text()
    assert pacing.run_ids() == runs


def test_underspending_to_meet_a_goal_is_no_fault(pacing):
    write_settings(
        "[campaigns.c]\nmarket_share = 0.5\nmax_cost_per_value = 0.5\n"
        '[variants.adaptive]\n[variants.thrifty]\npacer = "asap"\nbid = 0.45'
    )
    first, second = pacing("run", write_log("a.txt", 0)).out.partition("----\n")[2].splitlines()[:2]
    assert "thrifty" in first
    assert first.endswith("  meets goal")
    assert "misses goal" in second
    (pacing.home / "cache/default.json").write_text("{")
    assert first in pacing("run").out


@pytest.mark.parametrize(
    ("campaign", "variants", "said"),
    [
        ("", "[variants.hindsight]", "Only a bound was run."),
        ("", "[variants.nonuniform]", "against a plan of its own"),
        ("max_bid = 0.0001", "[variants.pid]\n[variants.dual]", "No variant won an auction."),
        ("max_cost_per_value = 0.0001", "[variants.pid]\n[variants.asap]", "No variant meets any goal."),
        ("phrases = [404]", "[variants.pid]", "Nothing to rank"),
        ("first_day = 2020-01-01", "[variants.pid]", "No results yet"),
    ],
)
def test_a_portfolio_with_no_winner_says_why(pacing, campaign, variants, said):
    write_settings(
        "".join(f"[campaigns.c{at}]\nbudget = {at}\n{campaign}\n" for at in range(1, 5)) + variants
    )
    assert "Leaderboard" in pacing("run", write_log("a.txt", 0)).out
    assert said in (pacing.home / "reports/default/backtest.html").read_text()
