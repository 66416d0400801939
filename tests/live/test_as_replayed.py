"""Fed a replay's outcomes, a live pacer gives that replay's bids."""

import json
import subprocess
import sys
from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Live, Pacer, Proposal, rehearse, replay
from pipeline.live.rehearsal import Exchange
from pipeline.pacing.pacers.registry import built_in_pacers
from tests.command import ROOT
from tests.pacing.markets import DAY, random_bids


class Nosy(Pacer):
    """Every part of the view moves its bid."""

    gain: float = 1.0
    history_days = 2

    def start(self, view):
        self.memory = np.zeros(len(view.budget))

    def propose(self, view):
        quotes = view.last_quotes(1500, ceiling=3000)
        self.memory = self.memory / 2 + view.last_value + view.last_wins + quotes.cost[0] / 100
        usual = view.usual_auctions[view.period] + view.mean_auctions + view.warm_bid / 9
        prices = view.price_quantile(0.3) / 2 + view.value_quantile(0.6) * 50 + view.last_curves().most / 1e13
        bid = self.gain * (self.memory + usual + prices + 200 * view.random() + view.planned / 1000)
        rates = np.array([[1], [0.9], [0.6], [0.3]]) + 0 * bid
        return Proposal(bid, view.ceiling_quantile(0.9) + 900, rates)


PACERS = {name: name for name in built_in_pacers() if name != "hindsight"} | {"own": Nosy(gain=1.1)}
TODAY = DAY + timedelta(3)
# Any two of feedback, delay, auction type and values meet in some case.
CASES = [
    (False, Campaign(market_share=0.03)),
    (True, Campaign(budget=0.2, auction="second-price", spend_delay=2, plan="traffic")),
    (True, Campaign(budget=0.2, feedback="won-prices", max_bid=0.003, plan=[1, 0, 3] * 8)),
    (
        False,
        Campaign(budget=0.3, feedback="won-prices", auction="second-price", spend_delay=8, phrases=["a"]),
    ),
    (True, Campaign(budget=0.2, feedback="totals", spend_delay=1, max_cost_per_value=0.0006)),
    (
        False,
        Campaign(
            budget=0.2, feedback="totals", auction="second-price", plan="traffic", max_period_spend=0.003
        ),
    ),
]


@cache
def log_of(values):
    days = {offset: random_bids(offset, 900 + 100 * offset, values=values) for offset in (0, 2, 3)}
    return pl.concat(bids.with_columns(pl.col("time") + timedelta(offset)) for offset, bids in days.items())


@cache
def traces_of(values, campaign):
    traces = replay(log_of(values), {"campaign": campaign}, PACERS).traces
    return traces.partition_by("variant", "day", as_dict=True)


def run_day(live, exchange, delay, saved_at=()):
    bids = []
    for period in range(96):
        if period > delay:
            live.report(**exchange.outcome(bids[live.reported]))
        if period in saved_at:
            live = Live.from_json(live.to_json())
        bids.append(live.propose())
    for bid in bids[live.reported :]:
        live.report(**exchange.outcome(bid))
    return live, bids


def assert_as_traced(live, bids, trace, campaign):
    assert [bid.bid_micros for bid in bids] == trace["bid_micros"].to_list()
    assert live.spent_micros == trace["spend_micros"].sum()
    max_bid = campaign.max_bid and round(campaign.max_bid * 10**6)
    caps = trace.select(pl.min_horizontal("ceiling_micros", pl.lit(max_bid, pl.Int64))).to_series()
    assert [bid.ceiling_micros for bid in bids] == caps.to_list()
    if not any(bid.edges for bid in bids):
        assert [bid.participation for bid in bids] == pytest.approx(trace["participation"].to_list())


@pytest.mark.parametrize("case", range(len(CASES)))
def test_every_pacer_bids_as_replayed_across_a_save(case):
    values, campaign = CASES[case]
    exchange, random = Exchange(log_of(values), campaign, TODAY), np.random.default_rng(case)
    for name, pacer in PACERS.items():
        live = Live(pacer, campaign, TODAY, earlier=log_of(values), **exchange.forecast)
        live, bids = run_day(live, exchange, random.integers(campaign.spend_delay + 1), [random.integers(96)])
        assert_as_traced(live, bids, traces_of(values, campaign)[name, TODAY], campaign)


def test_a_save_and_load_between_any_two_periods_changes_nothing():
    values, campaign = CASES[1]
    exchange = Exchange(log_of(values), campaign, DAY)
    live, bids = run_day(Live(PACERS["own"], campaign, DAY, **exchange.forecast), exchange, 1, range(96))
    assert_as_traced(live, bids, traces_of(values, campaign)["own", DAY], campaign)


@pytest.mark.parametrize("case", [0, 1, 3, 5])
@pytest.mark.parametrize("name", ["adaptive", "own"])
def test_days_carried_over_serve_as_the_logged_ones_do(case, name):
    (values, campaign), live = CASES[case], None
    for day in (DAY, DAY + timedelta(2), TODAY):
        exchange = Exchange(log_of(values), campaign, day)
        told = exchange.forecast
        live = live.next_day(day, **told) if live else Live(PACERS[name], campaign, day, **told)
        live, bids = run_day(live, exchange, 0, [0])
        assert_as_traced(live, bids, traces_of(values, campaign)[name, day], campaign)


@pytest.mark.parametrize("values", [False, True])
def test_a_caller_that_holds_its_own_auctions_gets_the_replays_bids(values):
    """Nothing of the engine's market here: raw rows, and the bid for each auction."""
    campaign, log = Campaign(budget=0.2, auction="second-price", max_bid=0.002), log_of(values)
    today = log.filter(pl.col("time").dt.date() == TODAY).sort("time", "phrase", "price_micros")
    live = Live("adaptive", campaign, TODAY, earlier=log, mean_auctions=1200 / 96)
    trace = replay(log, {"campaign": campaign}, {"pacer": "adaptive"}).traces.filter(day=TODAY)
    for traced in trace.iter_rows(named=True):
        bid, held, spend, won = live.propose(), today.filter(period=traced["period"]), 0, []
        for row in held.iter_rows(named=True):
            if bid.micros_for(row.get("value")) > row["price_micros"]:
                if spend + row["price_micros"] > bid.limit_micros:
                    break
                spend, won = spend + row["price_micros"], [*won, row.get("value", 1)]
        assert (bid.bid_micros, len(won), spend) == (
            traced["bid_micros"],
            traced["wins"],
            traced["spend_micros"],
        )
        live.report(
            bid.period,
            auctions=held.height,
            wins=len(won),
            spend_micros=spend,
            value=sum(won),
            prices_micros=held["price_micros"],
            values=held["value"] if values else None,
        )


def test_rehearse_takes_a_pacer_that_cannot_be_imported():
    class Local(Nosy):
        pass

    trace = rehearse(Local(gain=0.9), CASES[4][1], TODAY, log_of(True))
    assert trace["live_bid_micros"].n_unique() > 10
    assert trace["live_bid_micros"].equals(trace["bid_micros"])


_ELSEWHERE = """
import json, pathlib, sys
from pipeline import Live
bids = {path.stem: Live.load(path).propose().bid_micros for path in pathlib.Path(sys.argv[1]).iterdir()}
heavy = {"airflow", "great_expectations", "sqlalchemy"} & set(sys.modules)
print(json.dumps([bids, sorted(heavy)]))
"""


def test_another_process_goes_on_without_airflow_or_great_expectations(tmp_path):
    (values, campaign), names = CASES[1], PACERS.keys() - {"own"}
    exchange = Exchange(log_of(values), campaign, TODAY)
    for name in names:
        live = Live(name, campaign, TODAY, earlier=log_of(values), **exchange.forecast)
        for _ in range(20):
            live.report(**exchange.outcome(live.propose()))
        live.save(tmp_path / f"{name}.json")
    command = [sys.executable, "-c", _ELSEWHERE, tmp_path]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True, timeout=300).stdout
    expected = {name: traces_of(values, campaign)[name, TODAY]["bid_micros"][20] for name in names}
    assert json.loads(printed) == [expected, []]
