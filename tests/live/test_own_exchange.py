"""An exchange of the test's own holds auctions one at a time, through Live's public calls alone."""

import math
import random
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Live, replay
from pipeline.pacing.replay.notebook import as_bids
from tests.pacing.markets import DAY, random_bids

STEERING = ["smoothing", "nonuniform", "guarded", "pid", "dual", "mystique", "min_pacing", "adaptive"]
THROTTLERS = ["throttle", "smooth_delivery", "smart_pacing"]
TODAY = DAY + timedelta(2)
COMPOSITE = Path(__file__).parents[3] / "shared" / "data" / "ipinyou-valued" / "auctions.csv"


@cache
def made_up_log():
    """Each day's values are higher than the day before's, so a mean of the wrong day would show."""
    days = (
        random_bids(offset, 2500, values=True).with_columns(
            pl.col("time") + timedelta(offset), pl.col("value") * 1.5**offset
        )
        for offset in range(3)
    )
    return pl.concat(days).drop("phrase")


def periods_of(log, day):
    today = as_bids(log).filter(day=day)
    periods = [[] for _ in range(96)]
    for row in today.sort(
        name for name in ("time", "price_micros", "value") if name in today.columns
    ).to_dicts():
        periods[row["period"]].append((row["price_micros"], row.get("value")))
    return periods


def hold(bid, auctions, campaign, chance, bills_whole_micros):
    """The arguments of `report`."""
    spend, won = 0, []
    for price, value in auctions:
        if chance.random() < bid.participation_for(value) and (placed := bid.micros_for(value)) > price:
            if value is not None and not bills_whole_micros:
                placed = min(bid.bid_micros * value / bid.mean_value, bid.ceiling_micros or math.inf)
            cost = price if campaign.auction == "second-price" else placed
            if round(spend + cost) > bid.limit_micros:
                break
            spend, won = spend + cost, [*won, (price, value)]
    report = {"auctions": len(auctions), "wins": len(won), "spend_micros": round(spend)}
    report["prices_micros"] = [price for price, _ in won]
    if bid.mean_value is not None:
        report |= {"value": sum(value for _, value in won), "values": [value for _, value in won]}
    return report


def live_spend(pacer, campaign, log, day, periods, seed=0, bills_whole_micros=False):
    """Each period's. Live is given the earlier days and no forecast, and each report as late as it may be."""
    live = Live(pacer, campaign, day, earlier=log.filter(pl.col("time").dt.date() < day))
    chance, reports = random.Random(seed), []
    for period, auctions in enumerate(periods):
        if period > campaign.spend_delay:
            live.report(live.reported, **reports[live.reported])
        reports.append(hold(live.propose(), auctions, campaign, chance, bills_whole_micros))
    return [report["spend_micros"] for report in reports]


def assert_as_backtested(campaign, log, day):
    traces = replay(log, {"campaign": campaign}, {name: name for name in STEERING}).traces.filter(day=day)
    periods = periods_of(log, day)
    for name in STEERING:
        assert (
            live_spend(name, campaign, log, day, periods)
            == traces.filter(variant=name)["spend_micros"].to_list()
        ), name


@pytest.mark.parametrize(("feedback", "delay"), [("totals", 2), ("won-prices", 0)])
@pytest.mark.parametrize("auction", ["first-price", "second-price"])
def test_each_steering_pacer_spends_as_backtested_in_every_period(feedback, delay, auction):
    assert_as_backtested(
        Campaign(budget=0.6, feedback=feedback, spend_delay=delay, auction=auction), made_up_log(), TODAY
    )


@pytest.mark.parametrize("feedback", ["totals", "won-prices"])
def test_the_same_on_the_composite_of_real_prices_and_values(feedback):
    if not COMPOSITE.exists():
        pytest.skip("the composite of iPinYou's logs is not beside this checkout")
    log = pl.read_csv(COMPOSITE, try_parse_dates=True)
    day = log["time"].dt.date().unique().sort()[2]
    assert_as_backtested(Campaign(budget=0.4, feedback=feedback, spend_delay=2), log, day)


@pytest.mark.parametrize("pacer", ["pid", "adaptive"])
def test_billing_each_win_in_whole_micros_changes_little(pacer):
    campaign, log = Campaign(budget=0.6, feedback="totals", spend_delay=2), made_up_log()
    backtested = replay(log, {"campaign": campaign}, {"it": pacer}).traces.filter(day=TODAY)["spend_micros"]
    live = live_spend(pacer, campaign, log, TODAY, periods_of(log, TODAY), bills_whole_micros=True)
    assert np.abs(np.cumsum(live) - backtested.cum_sum().to_numpy()).mean() < 0.005 * 600_000


@pytest.mark.parametrize("pacer", THROTTLERS)
def test_throttlers_agree_with_it_in_mean_and_spread_and_do_not_collapse(pacer):
    campaign = Campaign(budget=0.5, feedback="won-prices", spend_delay=2, auction="second-price")
    log, seeds = made_up_log().drop("value"), 40
    traces = replay(log, {str(seed): campaign for seed in range(200)}, {"it": pacer}).traces.filter(day=TODAY)
    backtested = traces["spend_micros"].to_numpy().reshape(-1, 96).cumsum(axis=1)
    periods = periods_of(log, TODAY)
    live = np.cumsum(
        [live_spend(pacer, campaign, log, TODAY, periods, seed) for seed in range(seeds)], axis=1
    )
    for period in (23, 47, 71, 95):
        ours, theirs = backtested[:, period], live[:, period]
        assert abs(ours.mean() - theirs.mean()) < 3.5 * ours.std() / math.sqrt(seeds)
    for period in (23, 47):
        assert 0.65 < live[:, period].std() / backtested[:, period].std() < 1.5
    assert np.quantile(live[:, -1], 0.1) > 0.9 * 500_000
