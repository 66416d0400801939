"""A new budget, a pause and a late start, against the naive replay and for every built-in."""

from datetime import timedelta
from fractions import Fraction
from itertools import accumulate, product
from typing import ClassVar

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Pacer
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.runner import replay_lanes
from pipeline.pacing.replay.simulator import ScriptedChange
from tests.pacing import naive
from tests.pacing.markets import ALL_VARIANTS, DAY, random_bids

CHANGES = {
    "raise": ScriptedChange(48, 1.5),
    "cut": ScriptedChange(48, 0.75),
    "cut below the plan so far": ScriptedChange(60, 0.25),
    "pause": ScriptedChange(48, skipped=8),
    "late start": ScriptedChange(0, skipped=56),
    "early end": ScriptedChange(90, 2.0, skipped=6),
}
ONE = {"one": Campaign(market_share=0.15)}


def replayed(change, campaigns, variants, rows=1500):
    days = {DAY - timedelta(back): random_bids(back, rows) for back in (1, 0)}
    markets = {day: prepare_day(day, bids, campaigns.values()) for day, bids in days.items()}
    summaries = {day: market.summary() for day, market in markets.items()}
    replay = replay_lanes(
        markets, summaries, campaigns, variants, Lanes.crossing([DAY], campaigns, variants), change=change
    )
    assert not replay.failures
    return replay


class Steady(Pacer):
    def propose(self, view):
        return 900


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_plan_spend_and_score_agree_with_the_naive_replay(change):
    campaigns = {
        f"{auction} {delay} {plan}": Campaign(budget=budget, auction=auction, spend_delay=delay, plan=plan)
        for (auction, budget), delay, plan in product(
            [("first-price", 0.25), ("second-price", 0.6)], [0, 2], [[1] * 24, [1, 0, 3] * 8]
        )
    }
    replay, periods = replayed(change, campaigns, {"it": Steady()}), naive.auctions_of(random_bids(0, 1500))
    skipped = range(change.period, change.period + change.skipped)
    for result in replay.results.iter_rows(named=True):
        campaign, trace = campaigns[result["campaign"]], replay.traces.filter(campaign=result["campaign"])
        first = naive.budget_of(periods, campaign)
        last = round(first * change.budget_factor)
        budgets = [first if period < change.period else last for period in range(96)]
        rows = naive.replay_orders(periods, campaign, [900] * 96, budgets=budgets, skipped=skipped)
        plan = naive.replanned(np.repeat(campaign.plan, 4).tolist(), budgets, skipped)
        assert trace.select("bid_micros", "wins", "spend_micros").rows() == [row[:3] for row in rows]
        assert trace["plan_micros"].cum_sum().to_list() == pytest.approx(
            list(map(float, accumulate(plan))), abs=0.51
        )
        expected = naive.value_metrics(periods, campaign, rows, last) | {"budget_micros": last}
        expected["pacing_error"] = naive.pacing_error(
            [row.cost for row in rows], trace["plan_micros"].to_list(), last
        )
        for name, figure in expected.items():
            assert result[name] == (
                pytest.approx(float(figure)) if isinstance(figure, Fraction) else figure
            ), name


@pytest.mark.parametrize("name", ["raise", "cut", "pause"])
def test_a_change_comes_as_a_surprise(name):
    calm, changed = (replayed(each, ONE, ALL_VARIANTS).traces for each in (None, CHANGES[name]))
    assert changed.filter(pl.col("period") < 48).equals(calm.filter(pl.col("period") < 48))


@pytest.mark.parametrize("name", ["raise", "cut", "pause", "late start"])
@pytest.mark.parametrize(
    "keys", [{}, {"feedback": "totals", "spend_delay": 2, "auction": "second-price"}], ids=str
)
def test_every_built_in_goes_on_without_a_burst(name, keys):
    """In the four hours after it. `asap` does not pace."""
    change, campaigns = CHANGES[name], {"one": Campaign(market_share=0.1, **keys)}
    variants = {name: each for name, each in ALL_VARIANTS.items() if name != "asap"}
    replay = replayed(change, campaigns, variants, rows=30_000)
    resumed = change.period + change.skipped
    after = replay.traces.filter(pl.col("period").is_between(resumed, resumed + 16))
    plan = after.filter(variant="pid")["plan_micros"].mean()
    for variant, most in after.group_by("variant").agg(pl.col("spend_micros").max()).rows():
        assert most < 4 * plan, variant
    steering = replay.results.filter(pl.col("variant").is_in(["adaptive", "pid", "min_pacing", "mystique"]))
    assert steering["spent_share"].is_between(0.9, 1.1).all()


def test_those_that_had_run_out_of_money_bid_again_after_a_raise():
    spent_early = {"one": Campaign(budget=0.05, plan=[1] * 24)}
    traces = replayed(ScriptedChange(80, 3.0), spent_early, ALL_VARIANTS, rows=6000).traces
    late = traces.filter(pl.col("period") >= 80).group_by("variant").agg(pl.col("wins").sum())
    assert late["wins"].min() > 0


class Spy(Pacer):
    calls: ClassVar[dict] = {}

    def on_replan(self, view):
        Spy.calls["replanned"] = view.period, view.budget[0], view.plan[:, 0].copy()

    def propose(self, view):
        Spy.calls[view.period] = view.reported, view.last_auctions[0], len(view.spend)
        return 500


@pytest.mark.parametrize("delay", [0, 2])
def test_each_call_brings_one_new_report_and_none_of_a_skipped_period(delay):
    Spy.calls.clear()
    replayed(ScriptedChange(48, 2.0, 8), {"one": Campaign(budget=0.96, spend_delay=delay)}, {"it": Spy()})
    period, budget, plan = Spy.calls.pop("replanned")
    assert (period, budget) == (56, 1_920_000)
    assert plan == pytest.approx([10_000] * 48 + [0] * 8 + [36_000] * 40)
    asked = [*range(48), *range(56, 96)]
    assert list(Spy.calls) == asked
    shown = list(Spy.calls.values())[delay + 1 :]
    assert [reported - 1 for reported, *_ in shown] == asked[: -delay - 1]
    assert all(auctions > 0 and rows == reported for reported, auctions, rows in shown)


class KeepsAList(Pacer):
    """It counts on being called in every period, from the first."""

    def propose(self, view):
        if view.period == 0:
            self.bids = []
        self.bids.append(700 + view.period)
        return self.bids[view.period]


@pytest.mark.parametrize("name", ["pause", "late start"])
def test_a_pacer_that_cannot_miss_a_period_still_runs(name):
    change, campaigns = CHANGES[name], {"one": Campaign(budget=5)}
    bids = replayed(change, campaigns, {"it": KeepsAList()}).traces["bid_micros"].to_list()
    assert bids == [
        0 if 0 <= period - change.period < change.skipped else 700 + period for period in range(96)
    ]
