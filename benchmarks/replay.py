"""Replay speed: 1,000 lanes stepped together, against plain NumPy on one campaign at a time.

Both sides replay `smoothing` on the same synthetic days, metrics
included, and must agree on every campaign's spend.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from pipeline.core.arrays import Floats
from pipeline.core.day_range import days_before
from pipeline.core.units import PERIODS
from pipeline.logs.synthetic import synthetic_day
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.notebook import as_bids
from pipeline.pacing.replay.runner import replay_lanes

END = date(2002, 6, 21)
LANES = 1_000
PLAIN_EVERY = 10


@dataclass(frozen=True)
class ReplaySpeed:
    """Campaign-days a second."""

    engine: float
    plain: float

    @property
    def ratio(self) -> float:
        return self.engine / self.plain


def plain_replay(prices: list[Floats], budget: int) -> dict[str, float]:
    """One campaign's results, elasticity aside, with a mask over each period's auctions."""
    proposed, remaining = budget / sum(map(len, prices)), budget
    spend, wins = np.zeros((2, PERIODS))
    for period, auctions in enumerate(prices):
        bid = min(round(proposed), remaining)
        won = min(int((auctions < bid).sum()), remaining // max(bid, 1))
        wins[period], spend[period] = won, won * bid
        remaining -= won * bid
        proposed = bid * (remaining * (1 / (PERIODS - period)) / (won * bid)) if won else 2 * bid
    period_gap = spend - budget / PERIODS
    gap = np.abs(np.cumsum(period_gap)) / budget
    return {
        "spend_micros": budget - remaining,
        "pacing_error": gap.mean(),
        "max_pacing_error": gap.max(),
        "period_error": np.sqrt(np.square(period_gap).mean()) * PERIODS / budget,
        "max_period_gap_micros": np.abs(period_gap).max(),
        "exhausted_period": float(np.searchsorted(np.cumsum(spend), 0.99 * budget)),
        "wins": wins.sum(),
    }


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _prices_by_period(bids: pl.DataFrame) -> list[Floats]:
    auctions = bids.group_by("period", "phrase_id").agg(pl.col("price_micros").max())
    return [auctions.filter(period=each)["price_micros"].to_numpy().astype(float) for each in range(PERIODS)]


def measure(day_count: int, *, bound: bool = False, repeats: int = 30) -> ReplaySpeed:
    """The best of `repeats` for each side, taken in turns. Neither is charged for finding the auctions.

    With `bound` the engine also replays `hindsight` for each lane, which the plain side never does.
    """
    shares = np.linspace(0.01, 0.5, LANES).tolist()
    campaigns = {f"campaign {number}": Campaign(market_share=share) for number, share in enumerate(shares)}
    bids = {day: as_bids(synthetic_day(day, seed=1)) for day in days_before(END, day_count)}
    prices = {day: _prices_by_period(bids[day]) for day in bids}
    days = {day: prepare_day(day, bids[day], campaigns.values()) for day in bids}
    variants = {"smoothing": Variant(pacer="smoothing")}
    lanes = Lanes.crossing(days, campaigns, variants)

    def engine() -> pl.DataFrame:
        return replay_lanes(days, {}, campaigns, variants, lanes, traces=False, bound=bound).results

    sample = engine().gather_every(PLAIN_EVERY)
    budgets = sample.select("day", "budget_micros").rows()

    def plain() -> list[float]:
        return [plain_replay(prices[day], budget)["spend_micros"] for day, budget in budgets]

    if plain() != sample["spend_micros"].to_list():
        raise AssertionError("the engine and the plain replay disagree")
    engine_seconds, plain_seconds = np.min(
        [(seconds(engine), seconds(plain)) for _ in range(repeats)], axis=0
    )
    return ReplaySpeed(engine=len(lanes) / engine_seconds, plain=len(budgets) / plain_seconds)


def cap_costs(repeats: int = 5) -> dict[str, float]:
    """How many times as long 100 lanes take on a day with values under a cap on each auction, as without."""
    bids = as_bids(synthetic_day(END, seed=1)).drop("phrase_id")
    bids = bids.with_columns(value=np.random.default_rng(1).pareto(1.2, bids.height))
    shares = np.linspace(0.01, 0.5, 100).tolist()
    day = {END: prepare_day(END, bids, [Campaign(market_share=1)])}

    def best(max_bid: float | None, ceiling_quantile: float | None) -> float:
        campaigns = {str(share): Campaign(market_share=share, max_bid=max_bid) for share in shares}
        variants = {"pid": Variant(pacer="pid", parameters={"ceiling_quantile": ceiling_quantile})}
        lanes = Lanes.crossing(day, campaigns, variants)
        work = partial(replay_lanes, day, {}, campaigns, variants, lanes, traces=False, bound=False)
        return min(seconds(work) for _ in range(repeats))

    free = best(None, None)
    return {"`max_bid`": best(5.0, None) / free, "a ceiling": best(None, 0.99) / free}
