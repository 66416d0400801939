"""Shared auctions: 48 untargeted campaigns, against plain NumPy that clears each period as one matrix.

Both sides get the same synthetic day and the same bids, under second price, and each draws its own relevance.
The plain side never holds an auction again for want of budget, which the engine does.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from benchmarks.replay import END, seconds
from pipeline.core.arrays import Floats
from pipeline.core.units import PERIODS
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.market.meeting import RELEVANCE_SPREAD
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.runner import Replay, replay_lanes

CAMPAIGNS = 48
AUCTIONS = 500_000


def plain_clearing(prices: list[Floats], bids: Floats, relevance: Callable[[int], Floats]) -> Floats:
    """Each campaign's spend. `bids` is (periods, campaigns), and relevance (auctions, campaigns)."""
    spend = np.zeros(CAMPAIGNS)
    for logged, bid in zip(prices, bids, strict=True):
        suits, each = relevance(len(logged)), np.arange(len(logged))
        score = suits * bid * (bid > logged[:, None])
        winner = score.argmax(axis=1)
        sold = score[each, winner] > 0
        score[each, winner] = 0
        paid = np.maximum(logged, np.floor(score.max(axis=1) / suits[each, winner]))
        spend += np.bincount(winner, paid * sold, CAMPAIGNS)
    return spend


def speedups(pacer: str, repeats: int = 5) -> tuple[float, float]:
    """Against the plain side as it draws relevance, and as it is handed it. Best of `repeats`, in turns.

    The engine's time includes its pacer, its index of the auctions and the metrics.
    """
    chance = np.random.default_rng(1)
    periods = np.sort(chance.integers(0, PERIODS, AUCTIONS))
    logged = np.rint(chance.lognormal(7, 0.7, AUCTIONS))
    bids = pl.DataFrame({"period": periods, "time": np.arange(AUCTIONS), "price_micros": logged})
    shares = np.arange(1, CAMPAIGNS + 1) / np.arange(CAMPAIGNS + 1).sum()
    campaigns = {
        str(share): Campaign(market_share=share, auction="second-price") for share in shares.tolist()
    }
    days, variants = {END: prepare_day(END, bids, campaigns.values())}, {pacer: Variant(pacer=pacer)}
    lanes = Lanes.crossing(days, campaigns, variants)

    def engine(*, traces: bool = False) -> Replay:
        return replay_lanes(
            days,
            {},
            campaigns,
            variants,
            lanes,
            traces=traces,
            bound=False,
            relevance_spread=RELEVANCE_SPREAD,
        )

    def drawn(auctions: int) -> Floats:
        return np.exp(RELEVANCE_SPREAD * chance.standard_normal((auctions, CAMPAIGNS)))

    traces = engine(traces=True).traces
    placed = traces["bid_micros"].to_numpy().reshape(CAMPAIGNS, PERIODS).T.astype(float)
    prices = np.split(logged, periods.searchsorted(np.arange(1, PERIODS)))
    ready = drawn(max(map(len, prices)))
    if abs(plain_clearing(prices, placed, drawn).sum() / traces["spend_micros"].sum() - 1) > 0.05:
        raise AssertionError("the engine and the plain clearing disagree")
    sides: list[Callable[[], object]] = [
        engine,
        lambda: plain_clearing(prices, placed, drawn),
        lambda: plain_clearing(prices, placed, lambda auctions: ready[:auctions]),
    ]
    ours, drawing, handed = np.min([list(map(seconds, sides)) for _ in range(repeats)], axis=0)
    return drawing / ours, handed / ours
