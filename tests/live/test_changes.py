"""A real day's changes and mishaps: budgets, pauses, late and corrected reports, and a 25th hour."""

import json
import zipfile
from datetime import timedelta

import polars as pl
import pytest

from pipeline import Campaign, Live, Variant, rehearse
from pipeline.live.rehearsal import Exchange
from pipeline.pacing.pacers.registry import built_in_pacers
from tests.command import ROOT
from tests.live.test_as_replayed import TODAY, log_of
from tests.live.test_driver import SWITCHES, TOTALS, Counting, Tells, refused, started
from tests.pacing.markets import DAY, random_bids
from tests.pacing.replay.test_replanning import CHANGES, KeepsAList, replayed

PLAN = round(10**6 / 96)


def saved_and_loaded(live):
    return Live.from_json(live.to_json())


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("delay", [0, 2])
def test_live_replans_as_the_replay_does(change, delay):
    campaign = Campaign(budget=0.3, spend_delay=delay, feedback="totals" if delay else "all-prices")
    pacers = {name: Variant(pacer=name) for name in built_in_pacers() if name != "hindsight"}
    pacers["own"] = KeepsAList()
    traces = replayed(change, {"campaign": campaign}, pacers).traces
    log = pl.concat(random_bids(back, 1500).with_columns(pl.col("time") - timedelta(back)) for back in (1, 0))
    exchange = Exchange(log, campaign, DAY)
    for name, pacer in pacers.items():
        live = Live(pacer, campaign, DAY, earlier=log, **exchange.forecast)
        while live.period < 96:
            if live.period == change.period:
                live.set_budget(0.3 * change.budget_factor)
                live.skip(change.skipped)
            if live.period == change.period + change.skipped + 1:
                live = Live.from_json(live.to_json(), KeepsAList if name == "own" else None)
            if live.period < 96:
                live.report(**exchange.outcome(live.propose()))
        bids = [live.propose(period).bid_micros for period in range(96)]
        assert bids == traces.filter(variant=name)["bid_micros"].to_list(), name
        assert live.next_day().propose().period == 0


def test_several_changes_add_up():
    live = started(Tells(member="planned"), periods=24)
    live.set_budget(0.1)
    assert live.propose().limit_micros == 100_000 - 24 * 900
    live.report(24, **TOTALS)
    live.set_budget(2)
    live.skip(1)
    live.skip(range(26, 46))
    assert (live.period, live.reported, live.budget_micros) == (46, 46, 2_000_000)
    live.report(live.propose().period, **TOTALS)
    assert saved_and_loaded(live).propose().bid_micros == 250_000 + 1_750_000 / 50
    assert live.propose(30).limit_micros == 0
    assert live.next_day(fallback=True).budget_micros == 1_000_000


def test_a_budget_set_before_the_first_bid_is_as_good_as_the_campaigns():
    live, other = started("throttle"), started("throttle", budget=0.03)
    live.set_budget(0.03)
    for period in range(20):
        assert live.propose() == other.propose()
        for each in (live, other):
            each.report(period, **TOTALS)


def test_a_senseless_change_is_refused():
    live = started(periods=2)
    live.skip(2)
    for amount in (-1, float("nan"), float("inf"), "5", None, True):
        with refused(live, "A budget is a number"):
            live.set_budget(amount)
    for periods in (-1, 93, 1.0, "3", True, [5], [4, 6]):
        with refused(live, "kipped"):
            live.skip(periods)
    with refused(live, "was skipped"):
        live.report(2, **TOTALS)


def test_an_overdue_report_holds_each_period_to_its_plan_until_it_comes():
    live = started(Tells(member="spent"), periods=2)
    live.propose()
    with refused(live, "fallback=True"):
        live.propose()
    bid = live.propose(fallback=True)
    assert (bid.bid_micros, bid.limit_micros) == (2 * 900 + PLAN, PLAN)
    assert "period 2 is overdue" in bid.warning
    live = saved_and_loaded(live)
    live.report(3, **TOTALS)
    assert live.propose(fallback=True).limit_micros == 10**6 - 3 * 900 - PLAN
    assert live.reported == 2
    for period in (2, 4):
        live.report(period, **TOTALS)
    after = saved_and_loaded(live).propose()
    assert (after.bid_micros, after.warning, live.propose(3), live.propose()) == (5 * 900, None, bid, after)


@pytest.mark.parametrize("pacer", ["asap", "pid", "adaptive", "throttle"])
def test_with_no_report_all_day_the_limits_stay_within_the_budget(pacer):
    live = started(pacer, periods=10)
    live.propose()
    bids = [live.propose(fallback=True) for _ in range(85)]
    assert all(0 < bid.limit_micros <= PLAN and bid.bid_micros > 0 for bid in bids)
    assert live.next_day(fallback=True).day == DAY + timedelta(1)


def test_a_corrected_report_counts_from_then_on_and_the_placed_bids_stand():
    live = started(Tells(member="spent"), periods=4)
    placed = [live.propose(period) for period in range(4)]
    with refused(live, "correction=True"):
        live.report(1, **TOTALS)
    live.report(1, **TOTALS | {"spend_micros": 5000}, correction=True)
    live = saved_and_loaded(live)
    assert (live.propose().bid_micros, live.spent_micros) == (7700, 7700)
    assert [live.propose(period) for period in range(4)] == placed


def test_a_25th_hour_keeps_the_last_bid_and_spends_only_what_is_left():
    live = started(Counting(), periods=96, report=TOTALS | {"spend_micros": 10_250})
    with refused(live, "25 hours"):
        live.propose()
    limits = []
    for period in range(96, 100):
        bid = live.propose(fallback=True)
        live.report(period, **TOTALS | {"spend_micros": bid.limit_micros})
        live, limits = saved_and_loaded(live), [*limits, bid.limit_micros]
        assert (bid.period, bid.bid_micros) == (period, live.propose(95).bid_micros)
    assert (limits, live.spent_micros) == ([PLAN, 16_000 - PLAN, 0, 0], 10**6)
    with refused(live, "All 100 periods"):
        live.propose(fallback=True)
    assert live.next_day().propose().bid_micros == 1000


def test_a_pacer_that_fails_leaves_its_last_bid_in_force(monkeypatch):
    live = started(Counting(), periods=3)
    monkeypatch.setitem(SWITCHES, "fails", True)
    bid = live.propose(fallback=True)
    assert (bid.period, bid.bid_micros, bid.limit_micros) == (3, 3000, PLAN)
    assert "out of sorts" in bid.warning
    live = saved_and_loaded(live)
    assert started(Counting()).propose(fallback=True).bid_micros == 0
    monkeypatch.setitem(SWITCHES, "fails", False)
    live = saved_and_loaded(live)
    live.report(3, **TOTALS)
    assert live.propose().bid_micros == 5000


def test_a_changed_pacer_goes_on_when_told_to(monkeypatch):
    saved = started(Counting(), periods=3).to_json()
    monkeypatch.setitem(SWITCHES, "extra", 1)
    live = saved_and_loaded(Live.from_json(saved, fallback=True))
    assert [live.propose(period).bid_micros for period in range(4)] == [1000, 2000, 3000, 4001]


def test_states_saved_by_release_1_1_load_with_the_bids_that_were_placed():
    with zipfile.ZipFile(ROOT / "tests" / "live" / "synthetic-states-v1.zip") as archive:
        texts = [archive.read(name) for name in archive.namelist()]
    bids_otherwise = 0
    for text in texts:
        saved, live = json.loads(text)["state"], Live.from_json(text)
        bids_otherwise += bool(json.loads(live.to_json())["state"]["unchecked_bids"])
        live = saved_and_loaded(live)
        placed = [live.propose(period) for period in range(live.period)]
        assert [(bid.bid_micros, list(bid.rates)) for bid in placed] == [
            (bid["bid_micros"], bid["rates"]) for bid in saved["bids"]
        ]
        assert live.spent_micros == sum(report["spend_micros"] for report in saved["reports"])
        assert live.propose().mean_value == placed[0].mean_value
        tomorrow = live.next_day(fallback=True).propose()
        assert (tomorrow.mean_value or 0) == pytest.approx(placed[0].mean_value or 0, rel=0.2)
    assert 0 < bids_otherwise < len(texts)


@pytest.mark.parametrize(
    ("pacer", "campaign", "day", "lent"),
    [
        ("pid", Campaign(budget=0.2, feedback="totals"), TODAY, ""),
        ("throttle", Campaign(budget=0.2, feedback="won-prices"), TODAY, ""),
        ("pid", Campaign(budget=0.2, feedback="totals"), DAY, "mean_auctions, mean_value"),
        ("adaptive", Campaign(market_share=0.1), TODAY, "mean_auctions, market_total_micros"),
        ("subthreshold", Campaign(budget=0.2, feedback="totals"), TODAY, "market_total_micros"),
    ],
)
def test_a_rehearsal_names_what_it_lends(pacer, campaign, day, lent):
    trace = rehearse(pacer, campaign, day, log_of(True))
    assert set(trace["lent"]) == {lent}
    assert trace["live_bid_micros"].equals(trace["bid_micros"])
