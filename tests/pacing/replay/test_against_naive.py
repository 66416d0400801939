"""Value, ceilings, live conditions, standing bids and flights, each against the naive replay."""

import math
from datetime import datetime, time, timedelta
from fractions import Fraction
from itertools import accumulate, product

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Pacer, Proposal, replay
from pipeline.pacing.market.campaign import Flight
from pipeline.pacing.replay.notebook import as_bids
from tests.pacing import naive
from tests.pacing.markets import DAY, bids_of, random_bids
from tests.pacing.naive import Order

AUCTIONS = ["first-price", "second-price"]
SCRIPTS = {
    "plain": [Order(bid) for bid in (5, 0, 11, 4.6, 1e30, 6, 21)],
    "ceiling": [Order(11, 6), Order(5, 20), Order(40, 10), Order(6), Order(1e30, 5), Order(9, 0)],
    "throttled": [Order(11, rates=(0.5,)), Order(21, 10, (0.75,)), Order(6), Order(30, rates=(0,))],
    "layers": [
        Order(11, rates=(1, 0.5, 0.25), edges=(1.5, 0.75)),
        Order(21, 12, (0.75, 0, 1), (2, 1)),
        Order(7, rates=(1, 1, 1), edges=(1.5, 0.75)),
    ],
    "edge": [Order(21, rates=(1, 0), edges=(0.5,))],
}


class Scripted(Pacer):
    script: str

    def propose(self, view):
        bid, ceiling, rates, edges = order_of(self.script, view.period)
        lanes = np.zeros(len(view.budget))
        if edges:
            return Proposal(bid, ceiling, np.c_[list(rates)] + lanes, np.c_[list(edges)] + lanes)
        return Proposal(bid, ceiling, None if rates == (1,) else rates[0])


def order_of(script, period):
    return SCRIPTS[script][period % len(SCRIPTS[script])]


def log_of(bids_by_offset):
    return pl.concat(
        bids.with_columns(pl.col("time") + timedelta(offset)) for offset, bids in bids_by_offset.items()
    )


def naive_days(log, phrases=None):
    by_day = as_bids(log).partition_by("day", as_dict=True)
    return naive.days_of({day: bids for (day,), bids in by_day.items()}, phrases)


def lanes_of(replayed):
    traces = replayed.traces.partition_by("day", "campaign", "variant", as_dict=True)
    for result in replayed.results.iter_rows(named=True):
        yield result, traces[result["day"], result["campaign"], result["variant"]]


def tied_bids(seed, values):
    """Few periods, prices and moments, so that ties of every kind are common."""
    random = np.random.default_rng(seed)
    # 61 values, none of them missing, have an odd sum: no scaled bid then lands on half a micro.
    known = random.choice(values, 60).tolist()
    known.append(1.0 + sum(known) % 2 if len(values) > 1 else values[0])
    return bids_of(
        random.choice([0, 1, 2, 3, 4, 5, 6, 9, 13, 95], 66),
        random.choice([0, 1, 3, 4, 5, 6, 10, 20], 66),
        random.integers(0, 3, 66),
        value=known + [None] * 5,
    )


def random_campaign(random, auction, delay):
    def sometimes(most):
        return int(random.integers(1, most)) / 10**6 if random.random() < 0.4 else None

    return Campaign(
        budget=int(random.integers(1, 400)) / 10**6,
        auction=auction,
        spend_delay=delay,
        max_bid=sometimes(25),
        max_period_spend=sometimes(60),
        max_cost_per_value=sometimes(10),
    )


VARIED, MORE = [0.0, 1.0, 2.0, 3.0, 7.0, 40.0], [5.0, 9.0, 90.0]


@pytest.mark.parametrize(
    ("values_by_day", "clicks"),
    [
        ({0: VARIED, 1: MORE, 9: VARIED}, True),
        ({0: [2.0], 1: VARIED, 20: [0.0], 21: VARIED}, False),
        ({0: None, 1: VARIED, 20: VARIED, 21: None, 22: [2.0]}, False),
        ({0: None, 1: None}, False),
        ({0: None, 1: None}, True),
    ],
    ids=str,
)
def test_traces_value_and_clicks_agree_under_ceilings_throttling_and_delay(values_by_day, clicks):
    log = log_of(
        {
            offset: tied_bids(offset, values or [1.0]).with_columns(pl.when(bool(values)).then("value"))
            for offset, values in values_by_day.items()
        }
    )
    if clicks:
        log = log.with_columns(clicks=np.random.default_rng(0).choice([0, 0, 1, 3], log.height))
    random, days = np.random.default_rng(len(str(values_by_day))), naive_days(log)
    campaigns = {
        str(number): random_campaign(random, auction, delay)
        for number, (auction, delay) in enumerate(product(AUCTIONS, [0, 0, 0, 1, 1, 8]))
    }
    replayed = replay(log, campaigns, {name: Scripted(script=name) for name in SCRIPTS})
    assert replayed.results["overspend_micros"].max() > 0
    for result, trace in lanes_of(replayed):
        periods, campaign = days[result["day"]], campaigns[result["campaign"]]
        orders = [order_of(result["variant"], period) for period in range(96)]
        rows = naive.replay_orders(periods, campaign, orders, (result["day"], result["campaign"]))
        budget = naive.budget_of(periods, campaign)
        assert trace.select("bid_micros", "wins", "spend_micros").rows() == [row[:3] for row in rows], result
        assert trace["ceiling_micros"].fill_null(math.inf).to_list() == [order.ceiling for order in orders]
        expected = naive.value_metrics(periods, campaign, rows, budget)
        expected["clicks"] = sum(row.clicks for row in rows) if clicks else None
        expected["pacing_error"] = naive.pacing_error(
            [row.cost for row in rows], trace["plan_micros"].to_list(), budget
        )
        for name, figure in expected.items():
            wanted = pytest.approx(float(figure)) if isinstance(figure, Fraction) else figure
            assert result[name] == wanted, (name, result)


def test_a_value_at_an_edge_is_in_the_better_layer():
    bids = bids_of([0] * 6, [1] * 6, value=[0.5, 1.5, 3.0, 4.5, 4.5, 4.0])
    campaign, periods = Campaign(budget=1), naive.auctions_of(bids)
    trace = replay(
        bids.with_columns(pl.col("time") + timedelta(minutes=15)),
        {"all": campaign},
        {"layers": Scripted(script="edge")},
    ).traces
    assert trace["wins"][1] == naive.buy(periods[0], campaign, order_of("edge", 1), 10**6, True).wins == 5


def test_bound_error_is_hindsights_error_whether_or_not_it_is_a_variant():
    log = log_of({seed: random_bids(seed, 400, values=bool(seed)) for seed in (1, 2)})
    campaigns = {
        f"{auction} {delay} {plan}": Campaign(market_share=0.2, auction=auction, spend_delay=delay, plan=plan)
        for auction, delay, plan in product(AUCTIONS, [0, 2], ["uniform", "traffic"])
    }
    bound = replay(log, campaigns, {"bound": "hindsight"}).results
    assert bound["bound_error"].equals(bound["pacing_error"])
    assert bound["bound_error"].n_unique() > 4
    assert replay(log, campaigns, {"asap": "asap"}).results["bound_error"].equals(bound["pacing_error"])


class Tells(Pacer):
    """Bids a member of its view, so that the trace shows it."""

    member: str
    times: int = 1
    history_days = 7

    def propose(self, view):
        return getattr(view, self.member) * self.times * (view.period == 0)


def told(replayed):
    first = replayed.traces.filter(period=0)
    return {(day, name): bid for day, name, bid in first.select("day", "campaign", "bid_micros").rows()}


@pytest.fixture(scope="module")
def gappy_log():
    """Days of unlike traffic. The last has no day in the week before it, and one has no phrase `a`."""
    days = {offset: random_bids(offset, 150 + 40 * offset) for offset in (0, 1, 3, 7, 8, 16)}
    return log_of(days | {3: days[3].filter(pl.col("phrase") != "a")})


@pytest.mark.parametrize("phrases", [None, ("a",)])
def test_a_traffic_plan_and_n_come_from_the_week_before(gappy_log, phrases):
    days = naive_days(gappy_log, phrases)
    campaigns = {
        feedback: Campaign(budget=1000, plan="traffic", feedback=feedback, phrases=phrases)
        for feedback in ("all-prices", "won-prices", "totals")
    }
    replayed = replay(gappy_log, campaigns, {"n": Tells(member="mean_auctions", times=10**6)})
    for result, trace in lanes_of(replayed):
        day, campaign = result["day"], campaigns[result["campaign"]]
        assert abs(trace["bid_micros"][0] - naive.mean_auctions(days, day, campaign) * 10**6) <= 0.5
        planned = zip(
            trace["plan_micros"].cum_sum(), accumulate(naive.traffic_plan(days, day, 10**9)), strict=True
        )
        assert max(abs(actual - exact) for actual, exact in planned) <= 0.5


@pytest.mark.parametrize("values", [False, True])
def test_the_warm_bid_would_have_spent_the_budget_on_earlier_days(values):
    log = log_of({offset: random_bids(offset, 300 + 50 * offset, values=values) for offset in (0, 1, 3, 11)})
    # Each earlier day counts with its own mean value.
    days = {day: naive.auctions_of(bids) for (day,), bids in as_bids(log).group_by("day")}
    campaigns = {
        f"{auction} {feedback}": Campaign(budget=0.08, auction=auction, feedback=feedback)
        for auction, feedback in product(AUCTIONS, ["all-prices", "totals"])
    }
    for (day, name), bid in told(replay(log, campaigns, {"warm": Tells(member="warm_bid")})).items():
        campaign, earlier = campaigns[name], naive.week_before(days, day)
        if earlier and campaign.feedback == "all-prices":
            low, high = (
                sum(naive.cost_of_constant_bid(each, campaign, bid * step) for each in earlier) / len(earlier)
                for step in (0.96, 1.04)
            )
            assert low < 80_000 < high
        else:
            assert bid == round(80_000 / (96 * naive.mean_auctions(days, day, campaign)))


def bid_changes(seed, offsets):
    random, rows = np.random.default_rng(seed), 60 * len(offsets)
    periods = random.choice(offsets, rows) * 96 + random.choice([0, 1, 2, 3, 40, 41, 90, 94, 95], rows)
    seconds = periods * 900 + random.choice([0, 1, 899], rows)
    return pl.DataFrame(
        {
            "time": [datetime.combine(DAY, time.min) + timedelta(seconds=int(each)) for each in seconds],
            "phrase_id": random.choice([1, 2, 10, 50_000], rows),
            "account_id": random.integers(0, 3, rows),
            "price_micros": random.choice([0, 1, 3, 4, 5, 6, 10, 20], rows),
        }
    )


@pytest.mark.parametrize("seed", range(2))
def test_standing_bids_agree_across_midnight_and_over_a_missing_day(seed):
    log = bid_changes(seed, [0, 1, 3])
    campaigns = {
        f"{hours} {auction}": Campaign(
            market_share=0.6, max_period_spend=9e-6, standing_hours=hours, auction=auction, phrases=phrases
        )
        for hours, phrases in [(0, None), (0.25, None), (1.5, (2, 10)), (24, None), (24.5, None), (49, None)]
        for auction in AUCTIONS
    }
    replayed = replay(log, campaigns, {"plain": Scripted(script="plain")})
    assert replayed.results.height == 3 * len(campaigns)
    for result, trace in lanes_of(replayed):
        campaign = campaigns[result["campaign"]]
        periods = naive.standing_auctions_of(log, result["day"], campaign.standing_hours, campaign.phrases)
        assert trace["auctions"].to_list() == list(map(len, periods)), result
        assert result["budget_micros"] == naive.budget_of(periods, campaign), result
        rows = naive.replay_orders(periods, campaign, [order_of("plain", period) for period in range(96)])
        assert trace.select("bid_micros", "wins", "spend_micros").rows() == [row[:3] for row in rows], result


def test_the_shortest_flight_gives_the_budget_and_other_days_have_no_result():
    log = log_of({offset: random_bids(offset, 50) for offset in range(7)})

    def between(first, last):
        return {"first_day": DAY + timedelta(first), "last_day": DAY + timedelta(last)}

    flights = (
        Flight(budget=0.01, **between(1, 5)),
        Flight(budget=0.03, **between(3, 3)),
        Flight(market_share=0.5, **between(2, 4)),
    )
    campaigns = {
        "only flights": Campaign(flights=flights),
        "every day": Campaign(budget=0.005, flights=flights),
        "from the fifth": Campaign(market_share=0.1, first_day=DAY + timedelta(4)),
    }
    expected = {
        (day, name): naive.budget_of(periods, flight)
        for (day, periods), (name, campaign) in product(naive_days(log).items(), campaigns.items())
        if (flight := naive.flight_of(campaign, day))
    }
    results = replay(log, campaigns, {"asap": "asap"}).results
    assert len(expected) == 5 + 7 + 3
    assert {row[:2]: row[2] for row in results.select("day", "campaign", "budget_micros").rows()} == expected
