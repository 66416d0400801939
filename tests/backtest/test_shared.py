"""Shared auctions, through the commands."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from pipeline import replay
from pipeline.backtest import compute, market_batches
from pipeline.report.platform_side import common_swings
from pipeline.workspace.settings import load_settings
from tests.browser import chromium, opened
from tests.command import Pacing, day, write_log, write_settings

VARIANTS = "[variants.pid]\n[variants.throttle]\n[variants.hindsight]\n"
PHRASES = {"a": [1, 2], "b": [2, 3], "c": [3], "d": [4], "e": [5, 6], "f": [6]}
"""a meets c only through b, d meets none, and e meets f."""


def settings(market="shared = true", **extra):
    campaigns = (
        f"[campaigns.{name}]\nmarket_share = 0.6\nphrases = {phrases}\n{extra.get(name, '')}\n"
        for name, phrases in PHRASES.items()
    )
    return f"[market]\n{market}\n{VARIANTS}{''.join(campaigns)}"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_settings(settings())
        Pacing(folder / "home")("run", write_log("log.txt", 0, 1, 2))
    return folder / "home"


@pytest.fixture
def pacing(pacing, stored):
    shutil.copytree(stored, pacing.home)
    write_settings(settings())
    return pacing


def recomputed(pacing, text):
    before = pacing.run_ids()
    write_settings(text)
    pacing("backtest")
    pacing("load")
    return {key for key, run in pacing.run_ids().items() if run != before.get(key)}


def test_the_command_gives_the_notebook_s_rows(pacing):
    given = load_settings(Path("pacing.toml"))
    expected = replay(pacing.bids(), given.campaigns, given.variants, shared=True).results
    columns = ["campaign", "variant", "spend_micros", "wins", "shared"]
    rows = pacing.rows(f"SELECT {', '.join(columns)} FROM daily_results")
    assert sorted(rows) == sorted(expected.select(columns).rows())
    assert {row[1] for row in rows if not row[-1]} == {"hindsight"}


@pytest.mark.parametrize(
    ("text", "campaigns"),
    [
        (settings(a="max_bid = 1.5"), "abc"),
        (settings(d="max_bid = 1.5"), "d"),
        (settings(f=f"last_day = {day(1)}"), "e"),
        (settings().replace("phrases = [4]", "phrases = [4, 5]"), "def"),
        (settings("shared = true\nrelevance_spread = 1"), "abcef"),
        (settings("shared = false"), "abcdef"),
        (settings("shared = true\nrelevance_spread = 0.5"), ""),
    ],
    ids=["through another", "alone", "a rival gone", "a new rival", "the spread", "unshared", "nothing"],
)
def test_an_edit_computes_just_the_campaigns_that_it_can_reach(pacing, text, campaigns):
    assert {campaign for _, campaign, _ in recomputed(pacing, text)} == set(campaigns)
    results = pacing.results()
    pacing("backtest", "--force")
    pacing("load")
    assert pacing.results() == results


def test_a_changed_variant_computes_only_its_line_up(pacing):
    changed = recomputed(pacing, settings().replace("[variants.pid]", "[variants.pid]\nkp = 0.1"))
    assert {variant for *_, variant in changed} == {"pid"}


def test_the_setting_holds_without_the_file(pacing):
    Path("pacing.toml").unlink()
    assert "Nothing to backtest" in pacing("backtest").err


def test_a_trace_that_is_not_stored_is_replayed_among_its_rivals(pacing, monkeypatch):
    command = ("trace", day(1), "--campaign", "c", "--variant", "pid", "--format", "csv")
    stored = pacing(*command).out
    monkeypatch.setattr(compute, "TRACED_LANES", 1)
    pacing("backtest", "--force")
    assert not list(pacing.stored("traces").rglob("*.parquet"))
    assert pacing(*command).out == stored


def stressed(pacing):
    outcome = pacing("stress", "--format", "json")
    return pl.DataFrame(json.loads(outcome.out)), outcome.err


def test_stress_shares_every_scenario_or_adds_one(pacing):
    shared, said = stressed(pacing)
    assert "in shared auctions" in said
    assert "is an assumption" in report_of(pacing).with_name("stress.html").read_text()
    write_settings(settings(""))
    unset, _ = stressed(pacing)
    write_settings(settings("shared = false"))
    alone, _ = stressed(pacing)
    assert unset.remove(scenario="shared").equals(alone)
    assert (
        unset.filter(scenario="shared")
        .drop("scenario")
        .equals(shared.filter(scenario="as-logged").drop("scenario"))
    )
    assert shared["scenario"].to_list() == alone["scenario"].to_list()
    assert not shared.filter(scenario="pause").equals(alone.filter(scenario="pause"))


def test_campaigns_that_disagree_are_refused_or_lose_the_scenario(pacing):
    write_settings(settings(c='auction = "second-price"'))
    assert "pacing.toml: Campaigns 'b' and 'c' can meet" in pacing("run", status=2).err
    write_settings(settings("", c='auction = "second-price"'))
    rows, said = stressed(pacing)
    assert "shared" not in rows["scenario"]
    assert "`shared` is left out. Campaigns 'b' and 'c'" in said


def test_a_day_past_the_limit_is_refused_before_it_is_read(pacing, monkeypatch):
    monkeypatch.setattr(market_batches, "MOST_ROWS", 100)
    write_settings(settings(""))
    assert "`shared` is left out" in stressed(pacing)[1]
    write_settings(settings())
    monkeypatch.setattr(market_batches, "StoredBids", None)
    said = pacing("backtest", "--force", status=2).err
    assert f"{day(0)} has 288 rows; the limit for shared auctions is 100." in said


@pytest.mark.parametrize("only", [(), ("--campaign", "c")])
def test_a_sweep_at_the_current_settings_gives_the_backtest_s_error(pacing, only):
    rows = json.loads(pacing("sweep", "pid", "--param", "kp=0.25,0.9", *only, "--format", "json").out)
    (current,) = (row for row in rows if row["current"])
    chosen = f"day = '{day(2)}' AND variant = 'pid'" + " AND campaign = 'c'" * bool(only)
    [(expected,)] = pacing.rows(f"SELECT AVG(pacing_error) FROM daily_results WHERE {chosen}")
    assert current["held_out_error"] == pytest.approx(expected)


def report_of(pacing):
    return pacing.home / "reports" / "default" / "backtest.html"


def test_the_report_gives_the_platform_s_side(pacing):
    totals = "SELECT SUM(spend_micros) / 1e6, SUM(wins) FROM daily_results WHERE variant = 'pid'"
    [(revenue, wins)] = pacing.rows(totals)
    offered = pacing.bids().filter(pl.col("phrase_id") <= 6).n_unique(["day", "period", "phrase_id"])
    write_settings(settings() + '[variants.constructor]\npacer = "dual"\n')
    assert "shared auctions" in pacing("run").out
    with chromium() as browser, opened(browser, report_of(pacing), width=400) as page:
        sales, ranks = (
            page.locator(f"table.{name} tr", has_text="pid").locator("td").all_inner_texts()
            for name in ("sales", "shared-and-alone")
        )
        assert "an assumption" in page.inner_text("body")
        page.wait_for_function("document.querySelectorAll('[data-spec] .mark-rect path').length > 300")
    assert sales[1:4] == [f"{revenue:,.2f}", f"{wins / offered:.1%}", f"{revenue / wins:.2f}"]
    assert float(sales[4]) < float(sales[3])
    write_settings(settings("shared = false") + '[variants.constructor]\npacer = "dual"\n')
    pacing("run")
    [(rank, error)] = pacing.rows(
        "SELECT rank, mean_pacing_error FROM overall_leaderboard WHERE variant = 'pid'"
    )
    assert (ranks[2], ranks[4]) == (str(rank), f"{error:.2%}")
    assert "platform" not in report_of(pacing).read_text().partition("<body")[2].partition("<script")[0]


@pytest.mark.parametrize("amount", ["market_share", "budget"])
def test_campaigns_that_meet_on_a_phrase_with_no_auctions_get_a_report(pacing, amount):
    campaigns = "".join(f"[campaigns.{name}]\n{amount} = 1\nphrases = [999]\n" for name in "ab")
    write_settings(f"[market]\nshared = true\n{VARIANTS}{campaigns}")
    assert "Nothing to rank" in pacing("run").out


def test_the_report_says_why_it_cannot_replay(pacing):
    next(pacing.stored("bids").glob(f"*{day(2)}*/*.parquet")).write_bytes(b"spoiled")
    pacing("report", "--force")
    assert "Its figures need the latest days replayed, which failed." in report_of(pacing).read_text()


def test_opposite_swings_cancel_and_common_ones_show():
    bids = {"apart": [[100, 400, 100], [100, 25, 100]], "together": [[100, 400, 100], [5, 20, 5]]}
    traces = pl.DataFrame(
        {"variant": variant, "campaign": campaign, "period": period, "bid_micros": bid, "participation": 1.0}
        for variant, campaigns in bids.items()
        for campaign, periods in enumerate(campaigns)
        for period, bid in enumerate(periods)
    )
    assert common_swings(traces)["swing"].to_list() == [0, 0, 0, 0, 2, 0]


@pytest.mark.parametrize(
    ("phrase", "market", "told"), [(1, "", True), (2, "", False), (1, "shared = false", False)]
)
def test_a_table_of_campaigns_that_could_meet_gets_a_notice(pacing, phrase, market, told):
    Path("book.csv").write_text(f"campaign,budget,phrases\n<hats>,5,1\nshoes,5,{phrase}\n")
    write_settings(f'campaigns_file = "book.csv"\n[market]\n{market}\n{VARIANTS}')
    for _ in range(2):  # The second run has nothing to compute, and only the stored settings.
        assert pacing("run").err.count("'<hats>' and 'shoes' can win the same auction") == told
        assert ("&lt;hats&gt;&#39; and &#39;shoes&#39; can win" in report_of(pacing).read_text()) == told
        Path("pacing.toml").unlink(missing_ok=True)
