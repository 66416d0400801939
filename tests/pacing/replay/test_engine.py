"""The engine against a naive replay, and the promises it keeps whatever a pacer does."""

import random
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Pacer, Throttled
from pipeline.core.units import MAX_PRICE_MICROS
from tests.pacing import naive
from tests.pacing.markets import (
    ALL_VARIANTS,
    DAY,
    bids_of,
    default_campaigns,
    in_a_row,
    ipinyou_days,
    random_bids,
    run,
    run_one,
    variant,
)

AUCTIONS = ["first-price", "second-price"]


class Scripted(Pacer):
    bids: tuple[float, ...]
    rate: float = 1.0

    def propose(self, view):
        return Throttled(self.bids[view.period % len(self.bids)], self.rate)


def rows_of(trace):
    return trace.select("bid_micros", "wins", "spend_micros").rows()


KINDS_OF_LOG = [
    {"phrase_id": [1, 2, 3, 10]},
    {"phrase_id": [1, 2, 2_000_000_000]},
    {"bid_id": ["x", "y", "z"]},
    {"phrase": ["1", "2", "b"], "auction_id": [None, None, "p", "q", "r"]},
    {"phrase": ["1", "2"], "value": [None, 0.0, 1.0, 2.0, 3.0, 7.0]},
]


def generated(kind, days, campaigns):
    """Few periods, prices and moments, so that ties of every kind are common."""
    chance, columns = random.Random(kind), KINDS_OF_LOG[kind]

    def bids(size):
        return bids_of(
            chance.choices([0, 1, 2, 5, 95], k=size),
            chance.choices([0, 1, 3, 4, 5, 6, 10, 20], k=size),
            chance.choices([0, 1, 2], k=size),
            **{name: chance.choices(choices, k=size) for name, choices in columns.items()},
        )

    def campaign():
        return Campaign(
            budget=chance.randint(1, 200) / 10**6,
            auction=chance.choice(AUCTIONS),
            phrases=None if "bid_id" in columns else chance.choice([None, None, (1,), ("2", 10)]),
            max_bid=chance.choice([None, chance.randint(1, 15) / 10**6]),
            max_period_spend=chance.choice([None, chance.randint(1, 40) / 10**6]),
        )

    sizes = [1, *(chance.randint(2, 40) for _ in range(days - 1))]
    return in_a_row(map(bids, sizes)), {str(number): campaign() for number in range(campaigns)}


def by_lane(traces):
    return traces.partition_by("day", "campaign", "variant", as_dict=True).items()


def whole_costs(periods, campaign, proposals):
    """Whether no sum of scaled bids can land on exactly half a micro, where floats may round either way."""
    values = {Fraction(each.scale).denominator for auctions in periods for each in auctions}
    return campaign.auction == "second-price" or all(each % 2 for each in values) or not any(proposals)


@pytest.mark.parametrize("kind", range(len(KINDS_OF_LOG)))
def test_agrees_with_a_naive_replay_on_generated_markets(kind):
    days, campaigns = generated(kind, days=8, campaigns=6)
    chance, bids = random.Random(kind), [0, 0.4, 3, 4.6, 5, 6, 11, 21, 1e30]
    scripts = {str(size): Scripted(bids=tuple(chance.choices(bids, k=size))) for size in (3, 7)}
    for (day, name, size), trace in by_lane(run(days, campaigns, scripts).traces):
        campaign, script = campaigns[name], scripts[size].bids
        periods = naive.days_of(days, campaign.phrases)[day]
        assert trace["auctions"].to_list() == list(map(len, periods))
        if whole_costs(periods, campaign, script):
            proposals = [script[period % len(script)] for period in range(96)]
            assert rows_of(trace) == naive.replay_bids(periods, campaign, proposals)


@pytest.mark.parametrize("auction", AUCTIONS)
def test_the_papers_pacers_agree_with_a_naive_replay_on_real_days(auction):
    pacers = {
        "smoothing": (variant("smoothing"), lambda period: 1),
        "nonuniform": (variant("nonuniform"), lambda period: (0.4, 0.6, 0.8, 1)[period // 24]),
        "subthreshold": (variant("subthreshold", threshold=1000), lambda period: 1.5),
    }
    days, campaigns = in_a_row(ipinyou_days()), default_campaigns(auction=auction)
    periods = {day: naive.auctions_of(bids) for day, bids in days.items()}
    traces = run(days, campaigns, {name: pacer for name, (pacer, _) in pacers.items()}).traces
    for (day, campaign, name), trace in by_lane(traces):
        assert rows_of(trace) == naive.replay_smoothing(periods[day], campaigns[campaign], pacers[name][1])


@pytest.mark.parametrize("auction", AUCTIONS)
@pytest.mark.parametrize("source", ["real", "values", "dense"])
def test_every_unthrottled_trace_is_what_its_bids_buy(auction, source):
    bids = ipinyou_days()[0] if source == "real" else random_bids(1, 1500, values=source == "values")
    if source == "dense":
        bids = bids.with_columns(period=pl.lit(3, pl.Int16))
    campaign = Campaign(
        market_share=0.3, auction=auction, max_period_spend=0.4 if source == "dense" else 0.012
    )
    periods = naive.auctions_of(bids)
    for _, trace in run({DAY: bids}, {"capped": campaign}).traces.group_by("variant"):
        if (trace["participation"] == 1).all():
            placed = trace.select("bid_micros", pl.col("ceiling_micros").fill_null(np.inf)).rows()
            rows = naive.replay_orders(periods, campaign, [naive.Order(*order) for order in placed])
            assert rows_of(trace) == [row[:3] for row in rows]


@pytest.mark.parametrize("auction", AUCTIONS)
@pytest.mark.parametrize("rate", [0, 0.125, 0.29, 0.75])
def test_participation_is_by_seeded_draws(auction, rate):
    bids, campaign = random_bids(2), Campaign(market_share=0.05, auction=auction)
    expected = naive.replay_bids(naive.auctions_of(bids), campaign, [1500] * 96, rate, (DAY, "campaign"))
    assert rows_of(run_one(bids, campaign, Scripted(bids=(1500,), rate=rate))[1]) == expected


def test_draws_are_fair_differ_by_campaign_and_do_not_depend_on_the_other_campaigns():
    bids, pacer = (
        bids_of(np.repeat(np.arange(96), 50), np.arange(4800) % 7),
        {"it": Scripted(bids=(9,), rate=0.2)},
    )
    campaigns = {str(number): Campaign(budget=1) for number in range(50)}
    traces = run({DAY: bids}, campaigns, pacer).traces
    wins = traces["wins"].to_numpy().reshape(50, 96)
    assert (wins.mean(), wins.var()) == pytest.approx((50 * 0.2, 50 * 0.2 * 0.8), rel=0.05)
    for neighbours in ((wins[1:], wins[:-1]), (wins[:, 1:], wins[:, :-1])):
        assert abs(np.corrcoef(*(each.ravel() for each in neighbours))[0, 1]) < 0.05
    in_order = run({DAY: bids}, campaigns | {"ordered": Campaign(budget=1, auction="second-price")}, pacer)
    assert in_order.traces.head(traces.height).equals(traces)


def test_a_tie_loses_and_the_first_uncovered_win_ends_the_period():
    bids = bids_of([0] * 5, [9, 4, 8, 1, 1])
    result, _ = run_one(bids, Campaign(budget=10e-6, auction="second-price"), Scripted(bids=(9,)))
    assert (result["wins"], result["spend_micros"]) == (1, 4)


def test_value_scales_the_bid_and_what_it_pays():
    bids = bids_of([0] * 3, [50, 149, 100], value=[0.1, 0.3, None])
    result, _ = run_one(bids, Campaign(budget=1), Scripted(bids=(100,)))
    assert (result["wins"], result["spend_micros"]) == (1, 150)


@pytest.mark.parametrize("kind", range(len(KINDS_OF_LOG)))
def test_no_pacer_overspends_or_passes_a_guard_rail(kind):
    days, campaigns = generated(kind, days=5, campaigns=6)
    replayed = run(days, campaigns)
    assert not replayed.failures
    assert (replayed.results["spend_micros"] <= replayed.results["budget_micros"]).all()
    for (name,), traces in replayed.traces.group_by("campaign"):
        campaign = campaigns[name]
        assert traces["spend_micros"].max() <= round((campaign.max_period_spend or 1) * 10**6)
        cap = round((campaign.max_bid or 1) * 10**6)
        assert (traces["spend_micros"] <= traces["wins"] * cap).all()
        assert "value" in KINDS_OF_LOG[kind] or traces["bid_micros"].max() <= cap


@pytest.mark.parametrize("auction", AUCTIONS)
def test_extremes_neither_overflow_nor_overspend(auction):
    periods = list(range(96)) * 3
    days = [
        bids_of(periods, [MAX_PRICE_MICROS] * 288),
        bids_of(periods, [0] * 288),
        bids_of(periods, [1, 10**6, MAX_PRICE_MICROS] * 96, value=[1e-300, 1e300, 0.0, None] * 72),
        bids_of([95], [7]),
        bids_of([], []),
    ]
    campaigns = {
        "micro": Campaign(budget=1e-6, auction=auction),
        "vast": Campaign(budget=9e9, auction=auction),
        "all": Campaign(market_share=1, auction=auction),
        "late": Campaign(market_share=0.5, auction=auction, plan=[0] * 23 + [1e-200]),
    }
    eager = {"eager pid": variant("pid", kp=1000, max_signal=100), "eager dual": variant("dual", step=1000)}
    replayed = run(in_a_row(days), campaigns, ALL_VARIANTS | eager)
    assert not replayed.failures
    results = replayed.results
    assert results["spend_micros"].is_between(0, results["budget_micros"]).all()
    assert all(results.select(pl.col(pl.Float64).is_finite().all()).row(0))
    assert replayed.traces["spend_micros"].sum() == results["spend_micros"].sum()


@pytest.mark.parametrize("values", [False, True])
@pytest.mark.parametrize("cut", [0, 1, 40])
def test_later_prices_and_later_days_change_no_earlier_bid(values, cut):
    yesterday, today, tomorrow = (random_bids(seed, values=values) for seed in range(3))
    later = pl.col("period") >= cut
    changed = today.with_columns(
        price_micros=pl.when(later).then(pl.col("price_micros") * 3 + 77).otherwise("price_micros"),
        period=pl.when(later).then(pl.col("period").clip(upper_bound=70)).otherwise("period"),
    )
    campaigns = {auction: Campaign(budget=0.6, auction=auction) for auction in AUCTIONS}
    variants = ALL_VARIANTS | {"subthreshold": variant("subthreshold", threshold=1)}

    def early_bids(days):
        traces = run(in_a_row(days), campaigns, variants).traces
        early = traces.filter(pl.col("day") == traces["day"].unique().sort()[1], pl.col("period") <= cut)
        return {
            lane: (rows["bid_micros"].to_list(), rows["participation"].to_list()[:cut])
            for lane, rows in early.group_by("campaign", "variant")
        }

    before, after = early_bids([yesterday, today, tomorrow]), early_bids([yesterday, changed])
    assert {lane for lane in before if before[lane] != after[lane]} == {
        (each, "hindsight") for each in AUCTIONS
    }


def test_a_pacer_can_write_to_nothing_that_it_is_shown():
    shown = ["budget", "remaining", "plan", "opening_bid", "bids", "spend", "wins", "auctions", "last_spend"]
    seen = []

    class Curious(Pacer):
        def propose(self, view):
            assert len(view.bids) == len(view.auctions) == view.period
            seen.extend(getattr(view, name).flags.writeable for name in shown)
            with pytest.raises(AttributeError):
                view.period = 95
            return 1000

    run_one(random_bids(0), Campaign(budget=1), Curious())
    assert seen == [False] * 2 * 96 * len(shown)  # A user's pacer is replayed twice.
