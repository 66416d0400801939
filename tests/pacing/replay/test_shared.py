import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign, Pacer, PacingError, Proposal, replay
from pipeline.pacing.market import market_day, shared
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.market.meeting import meeting_groups, two_that_meet
from pipeline.pacing.market.relevance import relevance, relevance_quantiles
from pipeline.pacing.replay import runner
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.line_ups import LineUp
from pipeline.stress.scenarios import SCENARIOS
from tests.pacing import naive, naive_shared
from tests.pacing.markets import ALL_VARIANTS, DAY, bids_of, in_a_row, random_bids, synthetic_days, variant

SCRIPTS, SHOWN = {}, {}
KEY = ["day", "campaign", "variant"]


class Scripted(Pacer):
    """Follows a script, and notes how many prices it is shown of each period, and their sum."""

    script: str

    def propose(self, view):
        quotes = view.last_quotes(1e13)
        SHOWN.setdefault((self.script, view.reported - 1), (quotes.wins[0, 0], quotes.cost[0, 0]))
        order, lanes = SCRIPTS[self.script][view.period], np.ones(len(view.budget))
        edges = np.outer(order.edges, lanes) if order.edges else None
        return Proposal(order.bid, order.ceiling, np.outer(order.rates, lanes), edges)


def run(days, campaigns, variants, spread=0.5, shock=None, **options):
    markets = {day: prepare_day(day, bids, campaigns.values(), in_order=True) for day, bids in days.items()}
    summaries = {day: market.summary() for day, market in markets.items()}
    markets = {day: market.under(shock) for day, market in markets.items()}
    lanes = Lanes.crossing(days, campaigns, variants)
    return runner.replay_lanes(
        markets, summaries, campaigns, variants, lanes, relevance_spread=spread, **options
    )


def distinct_times(random, *, values, rows=500):
    periods, seconds = np.divmod(random.choice(24 * 900, rows, replace=False), 900)
    columns = {"phrase": random.choice(list("abcd"), rows).tolist()}
    if values:
        columns["value"] = random.lognormal(0, 0.8, rows)
    prices = random.lognormal(7, 0.7, rows).astype(int) * (random.random(rows) > 0.03)
    return bids_of(4 * periods, prices, seconds, **columns).with_columns(clicks=random.poisson(0.2, rows))


def random_book(random, auction, size=5):
    def campaign():
        return Campaign(
            market_share=random.uniform(0.05, 0.9),
            auction=auction,
            phrases=None if random.random() < 0.3 else random.choice(list("abcd"), 2, replace=False).tolist(),
            max_bid=[None, 0.002][random.integers(2)],
            max_period_spend=[None, None, 0.004][random.integers(3)],
            feedback=["all-prices", "won-prices", "totals"][random.integers(3)],
            spend_delay=int(random.integers(3)),
        )

    return {f"campaign {number}": campaign() for number in range(size)}


def random_orders(random):
    def order():
        layers = random.choice([1, 1, 1, 3])
        rates = tuple(random.choice([1, 1, 0.5, 0.2], layers))
        ceiling = random.choice([math.inf, 1500, 3000])
        return naive.Order(
            int(random.choice([0, 900, 2000, 2000, 5000])), ceiling, rates, (1.5, 0.6)[: layers - 1]
        )

    return [order() for _ in range(96)]


@pytest.mark.parametrize("spread", [0, 0.5])
@pytest.mark.parametrize("values", [False, True])
@pytest.mark.parametrize("auction", ["first-price", "second-price"])
@pytest.mark.parametrize("seed", range(2))
def test_a_naive_clearing_agrees_to_the_micro(seed, auction, values, spread):
    random = np.random.default_rng([seed, len(auction), values])
    bids, campaigns = distinct_times(random, values=values), random_book(random, auction)
    SCRIPTS.update({name: random_orders(random) for name in campaigns})
    SHOWN.clear()
    line_up = LineUp(variant("asap"), {name: Scripted(script=name) for name in campaigns})
    replayed = run({DAY: bids}, campaigns, {"mixed": line_up}, spread)
    assert not replayed.failures
    expected = naive_shared.clear_day(bids, DAY, campaigns, SCRIPTS, spread)
    assert sum(period.ran_out for periods in expected.values() for period in periods) >= 3
    for name, periods in expected.items():
        trace, campaign = replayed.traces.filter(campaign=name), campaigns[name]
        assert trace.select("bid_micros", "wins", "spend_micros").rows() == [each[:3] for each in periods]
        assert trace["auctions"].to_list() == [len(each.prices) for each in periods]
        result = replayed.results.filter(campaign=name).row(0, named=True)
        assert result["clicks"] == sum(each.clicks for each in periods)
        if not result["overspend_micros"]:
            assert result["value_won"] == pytest.approx(float(sum(each.value for each in periods)))
        for number, period in enumerate(periods[:90] if auction == "second-price" else ()):
            prices = {"all-prices": period.prices, "won-prices": period.won_prices, "totals": []}
            if not values:  # A quote is held to the budget and `max_bid`.
                top = min(naive.micros_of(campaign.max_bid), result["budget_micros"])
                seen = [price for price in prices[campaign.feedback] if price < top]
                assert SHOWN[name, number] == (len(seen), sum(seen))


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
def test_it_agrees_on_the_bids_of_real_pacers_stepped_together(auction):
    random = np.random.default_rng(7)
    bids, campaigns = distinct_times(random, values=True), random_book(random, auction, 6)
    variants = {
        "slow": variant("pid", kp=0.1),
        "fast": variant("pid", kp=0.6),
        "adaptive": variant("adaptive"),
    }
    traces = run({DAY: bids}, campaigns, variants).traces
    for name in variants:
        own = {campaign: traces.filter(variant=name, campaign=campaign) for campaign in campaigns}
        orders = {
            campaign: [
                naive.Order(bid, math.inf if ceiling is None else ceiling)
                for bid, ceiling in trace.select("bid_micros", "ceiling_micros").rows()
            ]
            for campaign, trace in own.items()
        }
        for campaign, periods in naive_shared.clear_day(bids, DAY, campaigns, orders, 0.5).items():
            assert own[campaign].select("wins", "spend_micros").rows() == [each[1:3] for each in periods]


def test_the_winner_pays_the_runner_up_and_the_auction_is_held_again_when_it_cannot():
    SCRIPTS.update(high=[naive.Order(500)] * 96, low=[naive.Order(300)] * 96)
    campaigns = {name: Campaign(budget=0.0007, auction="second-price") for name in ("high", "low")}
    line_up = LineUp(Scripted(script="high"), {"low": Scripted(script="low")})
    results = run({DAY: bids_of([0] * 4, [100, 400, 100, 200])}, campaigns, {"it": line_up}, 0).results
    assert results.select("campaign", "wins", "spend_micros").rows() == [("high", 2, 700), ("low", 2, 300)]


@pytest.mark.parametrize(
    "scenario", [*SCENARIOS[:4], *SCENARIOS[5:7], SCENARIOS[9]], ids=lambda each: each.name
)
def test_no_auction_is_sold_twice(scenario):
    """Each auction has a power of two for its clicks, so the sums tell which ones were won."""
    random = np.random.default_rng(3)
    bids = distinct_times(random, values=True, rows=40).with_columns(clicks=2 ** np.arange(40))
    campaigns = scenario.campaigns(
        random_book(random, "second-price") | {"all": Campaign(budget=9, auction="second-price")}
    )
    replayed = run({DAY: bids}, campaigns, ALL_VARIANTS, shock=scenario.shock, change=scenario.change)
    assert not replayed.failures
    by_period = replayed.traces.remove(variant="hindsight").group_by("variant", "period")
    assert by_period.agg(fits=pl.col("wins").sum() <= pl.col("auctions").max())["fits"].all()
    for (name,), rows in replayed.results.drop_nulls("clicks").group_by("variant"):
        assert name == "hindsight" or rows["clicks"].sum() == np.bitwise_or.reduce(rows["clicks"].to_numpy())


def test_a_burst_holds_each_auction_again_for_all_its_campaigns():
    SCRIPTS.update(high=[naive.Order(500)] * 96, low=[naive.Order(300)] * 96)
    campaigns = {"high": Campaign(budget=1, phrases=["a"]), "low": Campaign(budget=1)}
    line_up = LineUp(Scripted(script="high"), {"low": Scripted(script="low")})
    bids = bids_of([3, 3, 3, 4, 4], [100] * 5, phrase=list("babab"))
    burst = next(each for each in SCENARIOS if each.name == "burst")
    assert run({DAY: bids}, campaigns, {"it": line_up}, 0, burst.shock).results["wins"].to_list() == [11, 21]


@pytest.mark.parametrize("spread", [0, 0.5])
def test_neither_order_nor_batching_matters(spread, monkeypatch):
    random = np.random.default_rng(5)
    days = in_a_row([random_bids(seed, 400, values=bool(spread)) for seed in range(2)])
    campaigns = random_book(random, "second-price") | dict.fromkeys(
        "xy", Campaign(budget=0.1, auction="second-price")
    )
    together = run(days, campaigns, ALL_VARIANTS, spread)
    monkeypatch.setattr(runner, "_LANES_PER_BATCH", 3)
    monkeypatch.setattr(market_day, "MOST_MARKETS", 2)
    shuffled = {day: bids.sample(fraction=1, shuffle=True, seed=1) for day, bids in days.items()}
    apart = run(shuffled, dict(reversed(campaigns.items())), dict(reversed(ALL_VARIANTS.items())), spread)
    assert_frame_equal(together.results.sort(KEY), apart.results.sort(KEY), check_exact=True)


@pytest.mark.parametrize("values", [False, True])
def test_campaigns_that_cannot_meet_get_their_results_without_the_others(values):
    days = in_a_row([random_bids(seed, 800, values=values) for seed in range(2)])
    lone = {
        "lone": Campaign(market_share=0.3, phrases=["a"], auction="second-price"),
        "early": Campaign(market_share=0.3, phrases=["d"], last_day=DAY),
        "late": Campaign(market_share=0.3, phrases=["d"], first_day=DAY + timedelta(1)),
    }
    pair = {
        "one": Campaign(market_share=0.3, phrases=["b", "c"]),
        "two": Campaign(market_share=0.5, phrases=["c"]),
    }
    results = run(days, lone | pair, ALL_VARIANTS).results
    alone = run(days, lone | pair, ALL_VARIANTS, None).results
    is_same = pl.col("campaign").is_in(list(lone)) | (pl.col("variant") == "hindsight")
    assert_frame_equal(
        results.filter(is_same).drop("shared"), alone.filter(is_same).drop("shared"), check_exact=True
    )
    assert_frame_equal(
        results.filter(pl.col("campaign").is_in(list(pair))), run(days, pair, ALL_VARIANTS).results
    )
    as_alone = ["budget_micros", "best_value", "bound_error", "auctions", "elasticity"]
    assert_frame_equal(results.select(as_alone), alone.select(as_alone), check_exact=True)
    assert results["wins"].sum() < alone["wins"].sum()
    assert results["shared"].to_list() == (results["variant"] != "hindsight").to_list()
    assert not alone["shared"].any()


@pytest.mark.parametrize("feedback", ["all-prices", "won-prices", "totals"])
@pytest.mark.parametrize("auction", ["first-price", "second-price"])
def test_the_exchange_treats_a_single_campaign_as_it_is_treated_alone(auction, feedback):
    days = in_a_row([random_bids(seed, 800, values=True) for seed in range(2)])
    campaign = Campaign(
        market_share=0.2, auction=auction, feedback=feedback, spend_delay=1, max_cost_per_value=0.001
    )
    cleared = run(days, {"it": campaign}, ALL_VARIANTS, platform=True)
    alone = run(days, {"it": campaign}, ALL_VARIANTS, None)
    assert_frame_equal(cleared.traces, alone.traces)


def test_the_platform_counts_each_auction_once():
    SCRIPTS.update(high=[naive.Order(500)] * 96)
    campaigns = {"one": Campaign(budget=1, phrases=["a"]), "two": Campaign(budget=1, phrases=["a", "b"])}
    bids = bids_of([0, 0, 5, 5], [100, 600, 200, 50], phrase=list("aabc"))
    variants = {"it": Scripted(script="high"), "hindsight": variant("hindsight")}
    platform = run({DAY: bids}, campaigns, variants, platform=True).platform
    assert platform.to_dicts() == [
        {"day": DAY, "variant": "it", "auctions": 3, "wins": 2, "spend_micros": 1000, "logged_micros": 300}
    ]


def test_standing_bids_are_shared_too():
    frame = pl.concat(synthetic_days(2, 3000))
    campaigns = {name: Campaign(market_share=0.9, standing_hours=2, phrases=[1, 2]) for name in "ab"}
    campaigns |= {name: Campaign(market_share=0.9, phrases=[3]) for name in "cd"}
    results = replay(frame, campaigns, {"asap": "asap"}, shared=True).results
    for pair in ("ab", "cd"):
        rows = results.filter(pl.col("campaign").is_in(list(pair)))
        assert_frame_equal(
            rows,
            replay(frame, {name: campaigns[name] for name in pair}, {"asap": "asap"}, shared=True).results,
        )
        assert 0 < rows["wins"].sum() <= rows["auctions"].sum() / 2


class FailsWhenPoor(Pacer):
    def propose(self, view):
        assert view.budget.min() > 1000
        return 2000


def test_a_failing_pacer_takes_its_line_up_s_day_and_nothing_else():
    poor = Campaign(budget=1, phrases=["a"], flights=[{"budget": 0.0001, "last_day": DAY}])
    campaigns = {
        "poor": poor,
        "rich": Campaign(budget=1, phrases=["a"]),
        "lone": Campaign(budget=1, phrases=["b"]),
    }
    replayed = run(
        in_a_row([random_bids(0, 300)] * 2), campaigns, {"it": FailsWhenPoor(), "pid": variant("pid")}
    )
    assert list(replayed.failures) == [(DAY, "it")]
    assert replayed.results.filter(variant="it")["day"].to_list() == [DAY + timedelta(1)] * 3
    assert replayed.results.filter(variant="pid").height == 6


def test_a_pacer_that_mixes_lanes_is_still_caught():
    class Mixes(Pacer):
        def propose(self, view):
            return view.opening_bid.mean()

    with pytest.raises(PacingError, match="lanes"):
        replay(random_bids(0, 300), variants={"it": Mixes()}, shared=True)


def test_relevance_is_log_normal():
    draws = np.random.default_rng(0).integers(0, 2**64, 20_000, np.uint64)
    logs = np.log([relevance(relevance_quantiles(0.5), each) for each in draws])
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.5), abs=0.01)
    assert (np.abs(logs) > 1).mean() == pytest.approx(0.0455, abs=0.005)


def test_ties_go_by_a_fair_draw():
    campaigns = dict.fromkeys("abc", Campaign(budget=100))
    same_bid = {"it": variant("asap", bid=0.01)}
    wins = replay(random_bids(0), campaigns, same_bid, shared=True, relevance_spread=0).results["wins"]
    assert wins.to_list() == pytest.approx([1000] * 3, abs=90)


def test_groups_are_joined_through_others():
    targetings = {"a": {"1"}, "b": {"1", "2"}, "c": {"2"}, "d": {"3"}, "e": {"4"}, "f": {"4"}}
    assert meeting_groups(targetings) == [["a", "b", "c"], ["e", "f"]]
    assert meeting_groups(targetings | {"g": None}) == [list("abcdefg")]
    june, july = (
        Campaign(budget=1, last_day=date(2020, 6, 30)),
        Campaign(budget=1, first_day=date(2020, 7, 1)),
    )
    assert two_that_meet({"june": june, "july": july}) is None
    assert two_that_meet({"june": june, "july": july, "all": Campaign(budget=1, phrases=[1])}) == (
        "june",
        "all",
    )


@pytest.mark.parametrize("rule", [{"auction": "second-price"}, {"standing_hours": 1}])
def test_campaigns_that_can_meet_must_agree(rule):
    campaigns = {
        "one": Campaign(budget=1, phrases=["a", "b"]),
        "two": Campaign(budget=1, phrases=["b"], **rule),
    }
    with pytest.raises(PacingError, match=f"'one' and 'two' can meet .* `{next(iter(rule))}`"):
        replay(random_bids(0, 10), campaigns, shared=True)


@pytest.mark.parametrize("spread", [-1, math.nan, 50, "wide"])
def test_a_senseless_spread_is_refused(spread):
    with pytest.raises(PacingError, match="relevance_spread"):
        replay(random_bids(0, 10), shared=True, relevance_spread=spread)


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(shared, "MOST_PAIRS", 899)
    with pytest.raises(PacingError, match=r"900 pairs .* the limit for shared auctions is 899"):
        replay(random_bids(0, 300), shared=True)
