"""Calls out of turn, senseless reports and damaged states: a clear error, and nothing changed."""

import json
from contextlib import contextmanager
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Live, Pacer, PacingError, Proposal, Variant
from tests.pacing.markets import DAY, random_bids

TOTALS = {"auctions": 3, "wins": 1, "spend_micros": 900}
FULL = TOTALS | {"value": 2.0, "prices_micros": [800, 1000, 5000], "values": [2.0, None, 1.0]}
SWITCHES = {"fails": False, "extra": 0}


class Counting(Pacer):
    def start(self, view):
        self.calls = 0

    def propose(self, view):
        self.calls += 1
        if SWITCHES["fails"]:
            raise RuntimeError("out of sorts")
        return 1000 * self.calls + SWITCHES["extra"]


class Tells(Pacer):
    member: str

    def propose(self, view):
        return getattr(view, self.member)


def started(pacer="pid", periods=0, report=TOTALS, mean_value=None, **keys):
    campaign = Campaign(**{"budget": 1, "feedback": "totals"} | keys)
    live = Live(pacer, campaign, DAY, mean_auctions=3, mean_value=mean_value)
    for _ in range(periods):
        live.report(live.propose().period, **report)
    return live


@contextmanager
def refused(live, message):
    before = live.to_json()
    with pytest.raises(PacingError, match=message):
        yield
    assert live.to_json() == before


def test_calls_out_of_turn_are_refused_and_the_day_goes_on():
    live, undisturbed = started(periods=2, spend_delay=1), started(periods=4, spend_delay=1)
    bids = [live.propose(), live.propose()]
    for call, message in [
        (lambda: live.report(1, **TOTALS), "Period 1 was already reported"),
        (lambda: live.report(3, **TOTALS), "out of order: period 2 comes first"),
        (lambda: live.report(4, **TOTALS), "has had no bid"),
        (lambda: live.report(-1, **TOTALS), "from 0 to 95, not -1"),
        (lambda: live.report(2.0, **TOTALS), "whole number"),
        (live.propose, "period 4 needs the report of period 2, which is missing"),
        (lambda: live.propose(9), "before period 4"),
        (live.next_day, "is not over"),
    ]:
        with refused(live, message):
            call()
    assert [live.propose(2), live.propose(np.int16(3))] == bids
    live.report(2, **TOTALS)
    assert live.propose() == undisturbed.propose()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wins": 4}, "4 wins in 3 auctions"),
        ({"wins": 0}, "no wins"),
        ({"spend_micros": -1}, "spend_micros is -1"),
        ({"spend_micros": 0.9}, "spend_micros is 0.9"),
        ({"spend_micros": float("nan")}, "spend_micros is nan"),
        ({"auctions": None}, "auctions is None"),
        ({"value": None}, "needs `value`"),
        ({"value": float("inf")}, "value is inf"),
        ({"prices_micros": None}, "each of the 3 auctions, and has 0"),
        ({"prices_micros": np.array([0.8, 1, 5])}, r"prices_micros\[0\] is 0.8"),
        ({"prices_micros": pl.Series([1, None, 5])}, r"prices_micros\[1\]"),
        ({"prices_micros": 7}, "prices_micros is 7"),
        ({"values": None}, "0 `values` for 3 prices"),
        ({"values": [1, -2, 3]}, r"values\[1\] is -2"),
    ],
)
def test_a_senseless_report_is_refused(change, message):
    live = started(feedback="all-prices", mean_value=1.5)
    live.propose()
    with refused(live, f"report of period 0 is refused.*{message}"):
        live.report(0, **FULL | change)
    live.report(0, **FULL | {"values": np.array([2, np.nan, 1]), "wins": np.int64(1)})
    assert Live.from_json(live.to_json()).propose() == live.propose()


def test_a_report_must_fit_the_feedback_and_the_forecast():
    with pytest.raises(PacingError, match="each of the 1 wins, and has 3"):
        started(periods=1, report=FULL, feedback="won-prices", mean_value=1)
    with pytest.raises(PacingError, match="no mean_value"):
        started(periods=1, report=FULL, feedback="all-prices")
    assert "5000" not in started(periods=1, report=FULL, mean_value=1).to_json()


def test_an_early_report_waits_until_it_is_due():
    live = started(Tells(member="spent"), periods=5, spend_delay=2)
    assert [live.propose(period).bid_micros for period in range(6)] == [0, 0, 0, 900, 1800, 2700]
    assert live.spent_micros == 4500


@pytest.mark.parametrize("delay", [0, 1])
def test_spend_past_the_budget_is_taken_and_ends_the_bidding(delay):
    live = started("asap", periods=2, report=TOTALS | {"spend_micros": 3_000_000}, spend_delay=delay)
    bid = live.propose()
    assert (bid.bid_micros, bid.limit_micros, live.spent_micros) == (0, 0, 6_000_000)


def test_a_pacer_that_raises_keeps_no_trace_of_the_failed_call(monkeypatch):
    live = started(Counting(), periods=3)
    monkeypatch.setitem(SWITCHES, "fails", True)
    with refused(live, "Counting' failed in period 3.*out of sorts"):
        live.propose()
    monkeypatch.setitem(SWITCHES, "fails", False)
    assert live.propose().bid_micros == 4000


def test_a_pacer_that_has_changed_is_not_loaded(monkeypatch):
    saved = started(Counting(), periods=3).to_json()
    monkeypatch.setitem(SWITCHES, "extra", 1)
    with pytest.raises(PacingError, match="bid_micros of period 0 was 1000, and comes out as 1001"):
        Live.from_json(saved)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "not JSON, or was cut short"),
        (lambda text: "", "not JSON"),
        (lambda text: "[1]", "not the saved state"),
        (lambda text: '{"budget": 5}', "not the saved state"),
        (lambda text: text.replace('"version":2', '"version":3'), "format version 3"),
        (lambda text: text.replace('"spend_micros":900', '"spend_micros":90'), "checksum"),
        (lambda text: text.replace('"budget":1.0', '"budget":9.0'), "checksum"),
        (lambda text: text.replace('"day":', '"dax":'), "damaged: day is missing"),
    ],
)
def test_a_damaged_or_foreign_file_is_named(tmp_path, damage, message):
    (tmp_path / "state.json").write_text(damage(started(periods=1).to_json()))
    with pytest.raises(PacingError, match=f"state.json: .*{message}"):
        Live.load(tmp_path / "state.json")


def test_a_store_may_write_the_json_in_its_own_way():
    live = started(periods=3)
    rewritten = json.dumps(json.loads(live.to_json().replace(".0,", ",")), indent=1, sort_keys=True)
    assert Live.from_json(rewritten).propose() == live.propose()


def test_a_failed_save_or_load_leaves_nothing_behind(tmp_path):
    (tmp_path / "folder").mkdir()
    for path in ("folder", "missing/state.json"):
        with pytest.raises(PacingError, match="cannot save"):
            started().save(tmp_path / path)
        with pytest.raises(PacingError, match="cannot read"):
            Live.load(tmp_path / path)
    assert [path.name for path in tmp_path.rglob("*")] == ["folder"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pacer": "hindsight"}, "cannot run live"),
        ({"pacer": "subthreshold"}, "Give it a `threshold`"),
        ({"pacer": "nobody"}, "Unknown pacer"),
        ({"campaign": {"budget": 1}}, "must be a pipeline.Campaign"),
        ({"campaign": Campaign(market_share=0.1)}, "market_total_micros"),
        ({"campaign": Campaign(budget=1, last_day=DAY - timedelta(1))}, "does not run on"),
        ({"day": datetime(2020, 3, 2, 12)}, "must be a datetime.date"),
        ({"mean_auctions": None}, "needs mean_auctions"),
        ({"mean_auctions": -1}, "mean_auctions is -1"),
        ({"earlier": pl.DataFrame({"price": [1]})}, "needs a `time` column"),
        ({"earlier": "bids.csv"}, "must be a Polars frame"),
    ],
)
def test_what_cannot_run_live_is_refused_at_the_start(change, message):
    with pytest.raises(PacingError, match=message):
        Live(**{"pacer": "pid", "campaign": Campaign(budget=1), "day": DAY, "mean_auctions": 3} | change)


def test_subthreshold_needs_no_total_with_a_threshold():
    assert started(Variant(pacer="subthreshold", parameters={"threshold": 2})).propose().bid_micros == 3472


def test_earlier_days_supply_the_forecast():
    bids = random_bids(0, 960, values=True)
    live = Live(Tells(member="mean_auctions"), Campaign(budget=1), DAY + timedelta(1), earlier=bids.lazy())
    bid = live.propose()
    assert (bid.bid_micros, bid.mean_value) == (10, pytest.approx(bids["value"].mean()))


def test_the_next_day_starts_at_midnight_with_reports_still_to_come():
    live = started(Tells(member="mean_auctions"), 93, TOTALS | {"auctions": 7}, spend_delay=2)
    for _ in range(3):
        live.propose()
    with refused(live, "next day needs the report of period 93"):
        live.next_day()
    live.report(93, **TOTALS | {"auctions": 7})
    for call, message in [
        (live.propose, "next_day"),
        (lambda: live.next_day(DAY), "must come after"),
        (lambda: live.next_day(campaign=Campaign(budget=1)), "start a new Live"),
    ]:
        with refused(live, message):
            call()
    tomorrow = live.next_day(campaign=Campaign(budget=2, feedback="totals"))
    bid = tomorrow.propose()
    assert (tomorrow.day, bid.bid_micros, bid.limit_micros) == (DAY + timedelta(1), 7, 2_000_000)
    live.report(94, **TOTALS)


def test_one_auctions_bid_and_chance():
    class Layered(Pacer):
        def propose(self, view):
            return Proposal(100, 400, np.array([[1], [0.5], [0]]), np.array([[np.inf], [1.0]]))

    live = started(Layered(), mean_value=0.1, max_bid=0.00035)
    live.propose()
    bid = Live.from_json(live.to_json(), Layered).propose(0)
    values = [None, float("nan"), 0, 0.0505, 0.1 + 0.2, 9]
    assert [bid.micros_for(value) for value in values] == [100, 100, 0, 51, 300, 350]
    assert [bid.participation_for(value) for value in values] == [0.5, 0.5, 0, 0, 0.5, 0.5]
    with pytest.raises(PacingError, match="not negative"):
        bid.micros_for(-1)
