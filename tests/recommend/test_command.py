import csv
import io
import json
import shutil
import sys
import tomllib
from datetime import date
from pathlib import Path

import pytest

from pipeline import Campaign, Live, Variant
from pipeline.backtest.staleness import LakeState
from pipeline.recommend import scores
from pipeline.recommend.launch import launch_gains
from pipeline.workspace import open_workspace
from tests.browser import chromium, opened
from tests.command import Pacing, day, day_lines, write_log, write_settings

SHOES = "[campaigns.shoes]\nmarket_share = 0.1\n"
TWO = SHOES + "[campaigns.hats]\nmarket_share = 0.2\n"
SLOW_DUAL = '[variants.slow]\npacer = "dual"\nstep = 0.01\n'
OWN = """
from typing import Annotated

from pipeline import Pacer, Search

class Fixed(Pacer):
    factor: Annotated[float, Search(0.2, 30.0, log=True)] = 0.01
    label: str = ""

    def __post_init__(self):
        if self.factor > 10:
            raise ValueError("too high")

    def propose(self, view):
        print("thinking")
        if (self.factor > 4).any():
            raise ValueError("<b>too bold</b>")
        return view.opening_bid * self.factor

class Level(Pacer):
    unused: float = 1.0

    def propose(self, view):
        return view.opening_bid

class Tiring(Pacer):
    def propose(self, view):
        if (view.mean_auctions > 6.2).any():
            raise ValueError("too many auctions")
        return view.opening_bid
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Three earlier days, and a busier later one."""
    folder = tmp_path_factory.mktemp("recommend")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_settings(SHOES + SLOW_DUAL)
        pacing = Pacing(folder / "home")
        pacing(
            "run", write_log("log.txt", *(day_lines(at, per_period=12 if at == 3 else 8) for at in range(4)))
        )
    return pacing.home


@pytest.fixture
def pacing(pacing, stored, tmp_path, monkeypatch):
    shutil.copytree(stored, pacing.home)
    write_settings(SHOES + SLOW_DUAL)
    Path("mine.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    yield pacing
    sys.modules.pop("mine", None)


def rows(pacing, *arguments):
    return json.loads(pacing("recommend", "--format", "json", *arguments).out)


def stored_files(pacing):
    files = (path for path in pacing.home.rglob("*") if path.is_file() and path.name != "recommend.html")
    return {path: path.read_bytes() for path in files}


def test_it_leads_with_settings_that_run_and_go_live_and_stores_nothing(pacing):
    write_settings(TWO + SLOW_DUAL + "[variants.asap]\n[variants.hindsight]\n")
    before = stored_files(pacing)
    outcome = pacing("recommend", "--trials", 4, "--current", "slow", "--output", "best.toml")
    lines = outcome.out.splitlines()
    assert lines[1:4] == [
        "Ship dual, with these settings.",
        "    [variants.recommended]",
        '    pacer = "dual"',
    ]
    assert len(lines) <= 30
    assert max(map(len, lines[:-1])) <= 100
    said = " ".join(lines)
    assert all(words in said for words in ("Gain over slow: +", "in an A/B test", "after a full launch"))
    assert "hindsight" not in said
    assert not outcome.err
    assert stored_files(pacing) == before

    chosen = tomllib.loads(Path("best.toml").read_text())["variants"]["recommended"]
    assert f"    step = {chosen['step']}" in lines
    pacer = Variant(pacer=chosen.pop("pacer"), parameters=chosen)
    assert Live(pacer, Campaign(budget=5), date(2002, 6, 19), mean_auctions=8).propose().bid_micros > 0
    assert "recommended" in pacing("run", "--config", "best.toml").out


def test_its_figures_are_those_of_a_stress_test_of_the_written_settings(pacing):
    (best,) = rows(pacing, "--trials", 4, "--output", "pacing.toml")
    for figure, days in (("earlier_score", ("--to", day(2))), ("later_score", ("--from", day(3)))):
        stressed = json.loads(pacing("stress", "--format", "json", *days).out)
        as_logged, *others = (row["score"] for row in stressed if row["variant"] == "recommended")
        assert best[figure] == pytest.approx(as_logged / 2 + sum(others) / len(others) / 2)
    assert best["later_as_logged_score"] == pytest.approx(as_logged)


def test_the_choice_depends_on_neither_the_later_days_nor_the_batches(pacing, monkeypatch):
    (first,) = rows(pacing, "--trials", 4)
    pacing("ingest", write_log("more.txt", day_lines(3, seed=1, scale=1.4)))
    pacing("validate")
    monkeypatch.setattr(scores, "_LANES_AT_ONCE", 2)
    (second,) = rows(pacing, "--trials", 4)
    assert (first["parameters"], first["earlier_score"]) == (second["parameters"], second["earlier_score"])
    assert first["later_score"] != second["later_score"]


def test_the_jackknife_gives_the_score_of_the_other_days(pacing):
    workspace = open_workspace(home=pacing.home)
    state, variants = LakeState.read(workspace.lake), workspace.settings.variants
    first, *others = sorted(state.usable)
    whole = scores.score_on(workspace, state, [first, *others], variants, "", intervals=True)
    rest = scores.score_on(workspace, state, others, variants, "")
    assert whole.without_day["slow"][first] == pytest.approx(rest.of("slow"))
    assert whole.of("slow") != pytest.approx(rest.of("slow"))


def test_every_pacer_gets_as_many_trials_and_those_that_fail_are_dropped_and_named(pacing):
    write_settings(SHOES + SLOW_DUAL + '[variants.own]\npacer = "mine:Fixed"\nlabel = "<i>"\n')
    outcome = pacing("recommend", "--trials", 16, "--format", "csv")
    dual, own = csv.DictReader(io.StringIO(outcome.out))
    assert (dual["trials"], own["trials"], dual["failed_trials"]) == ("16", "16", "0")
    assert own["parameters"].startswith('label="<i>", factor=')
    assert float(own["earlier_score"]) > 0
    assert f"Dropped {own['failed_trials']} of 16 trials of mine:Fixed" in outcome.err
    page = (pacing.home / "reports/default/recommend.html").read_text()
    assert "&lt;b&gt;too bold" in page
    assert "too high" in page
    assert "<i>" not in page


def test_settings_that_change_nothing_leave_the_current_ones_and_an_own_plan_cannot_win(pacing):
    write_settings(SHOES + '[variants.level]\npacer = "mine:Level"\n[variants.nonuniform]\n')
    level, nonuniform = rows(pacing, "--trials", 2)
    assert (level["parameters"], level["trials"], level["recommended"]) == ("unused=1.0", 2, True)
    assert nonuniform["note"] == "own plan"


def test_a_parameter_that_the_days_say_nothing_about_keeps_its_current_value(pacing):
    write_settings(SHOES + "[variants.min_pacing]\nstep = 0.01\ngoal_step = 0.77\n")
    (best,) = rows(pacing, "--trials", 3)
    step, goal_step = best["parameters"].split(", ")
    assert (step != "step=0.01", goal_step) == (True, "goal_step=0.77")


def test_a_choice_that_fails_on_the_later_days_is_not_recommended(pacing):
    write_settings(SHOES + '[variants.tiring]\npacer = "mine:Tiring"\n')
    outcome = pacing("recommend", "--output", "best.toml", status=1)
    assert "the best trial fails on the later days" in outcome.err
    assert not Path("best.toml").exists()


def test_with_too_little_data_it_says_what_it_needs_and_writes_no_settings(pacing):
    assert "Too little data to recommend a pacer. It takes 3 days" in pacing("recommend", "--to", day(1)).out
    outcome = pacing("recommend", "--to", day(1), "--output", "best.toml", "--format", "json", status=1)
    assert json.loads(outcome.out) == []
    assert f"with no budget: {day(2)} to {day(3)}." in outcome.err
    assert not Path("best.toml").exists()
    assert "It takes 3 days" in (pacing.home / "reports/default/recommend.html").read_text()


def test_damaged_days_are_named(pacing):
    for path in pacing.stored("bids").rglob(f"*{day(0)}*/*.parquet"):
        path.write_bytes(b"damaged")
    write_settings(SHOES + "[variants.adaptive]\n")
    assert f"Left out: {day(0)} to {day(2)}" in pacing("recommend", "--trials", 1, status=1).err


@pytest.mark.parametrize(
    ("settings", "arguments", "says"),
    [
        (SLOW_DUAL, ["--current", "fast"], "no variant 'fast'"),
        (SLOW_DUAL, ["--current", "hindsight"], "is a bound"),
        (SLOW_DUAL, ["--output", "mine.py"], "not a settings file"),
        ("[variants.hindsight]\n[variants.nonuniform]\n", [], "nothing to recommend"),
    ],
)
def test_wrong_usage_is_refused(pacing, settings, arguments, says):
    write_settings(settings)
    assert says in pacing("recommend", *arguments, status=2).err


@pytest.mark.parametrize("campaigns", [SHOES, TWO + "[market]\nshared = false\n"])
def test_without_shared_auctions_the_gain_is_given_once(pacing, campaigns):
    write_settings(campaigns + SLOW_DUAL)
    said = pacing("recommend", "--trials", 1, "--current", "slow").out
    assert "Gain over slow: 0.00 points" in said
    assert "A/B" not in said


def test_the_same_variant_in_both_arms_gains_nothing_and_a_launch_is_a_shared_backtest(pacing):
    write_settings(TWO + "[market]\nshared = true\n[variants.asap]\n[variants.dual]\n")
    workspace = open_workspace(home=pacing.home)
    state, asap, dual = LakeState.read(workspace.lake), Variant(pacer="asap"), Variant(pacer="dual")
    same = launch_gains(workspace, state, list(state.usable), dual, Variant(pacer="dual"))
    assert (same.ab_test, same.full_launch) == (0, 0)

    better = launch_gains(workspace, state, list(state.usable), asap, dual)
    pacing("run")
    value = dict(pacing.rows("SELECT variant, SUM(value_won) FROM daily_results GROUP BY variant"))
    assert better.full_launch == pytest.approx(value["dual"] / value["asap"] - 1)
    worse = launch_gains(workspace, state, list(state.usable), dual, asap)
    assert better.ab_test > 0 > worse.ab_test


@pytest.mark.slow
def test_the_page_opens_offline_on_a_phone(pacing):
    write_settings(TWO + SLOW_DUAL.replace("slow", "a_long_name_" * 8))
    pacing("recommend", "--trials", 2)
    with chromium() as browser, opened(browser, pacing.home / "reports/default/recommend.html", 400) as page:
        assert page.inner_text(".headline") == "Ship dual, with these settings."
        assert page.locator(".by-scenario tbody tr").count() == 11
