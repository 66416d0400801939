"""Running a live pacer on a logged day, to see that it bids as the replay did."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pipeline.core.errors import SettingsError
from pipeline.core.units import PERIODS
from pipeline.live.bid import Bid
from pipeline.live.driver import Live
from pipeline.live.earlier_days import Frame, forecast_of, markets_of
from pipeline.pacing.market.auction_table import COUNT, PRICE, VALUE
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.interface import AUCTIONS, COST, OUTCOME_ROWS, RELATIVE_VALUE, WINS
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.logged import LoggedMarket
from pipeline.pacing.market.terms import Order
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.notebook import replay


class Exchange:
    """Stands in for an exchange: it holds one logged day's auctions under the replay's rules."""

    def __init__(self, frame: Frame, campaign: Campaign, day: date) -> None:
        if (markets := dict(markets_of(frame, campaign, [day])).get(day)) is None:
            raise SettingsError(f"The frame has no auctions on {day}.")
        self._markets, self._feedback = markets, campaign.feedback
        second_price = np.array([campaign.rules.second_price])
        self._market = LoggedMarket(BidLandscape.of(markets), np.zeros(1, np.int64), second_price)
        self.forecast = forecast_of(markets).model_dump()
        """The arguments of `Live` that a replay reads off the day."""

    def outcome(self, bid: Bid) -> dict[str, Any]:
        """The arguments of `Live.report`."""
        order = Order(
            bid=np.array([float(bid.bid_micros)]),
            limit=np.array([float(bid.limit_micros)]),
            cap=None if bid.ceiling_micros is None else np.array([float(bid.ceiling_micros)]),
            rates=np.array(bid.rates).reshape(-1, 1),
            edges=np.array(bid.edges).reshape(-1, 1) if bid.edges else None,
        )
        bought, markets = np.zeros((OUTCOME_ROWS, 1)), self._markets
        self._market.buy(bid.period, order, bought)
        auctions, wins, spend, value = bought[[AUCTIONS, WINS, COST, RELATIVE_VALUE], 0].tolist()
        if self._feedback == "won-prices":
            shown = self._market.won(bid.period, order, np.array([wins]))
        else:
            shown = markets.spans(bid.period, bid.period + 1)
        table = shown.table[shown.first[0] : shown.end[0]]
        table = table.repeat(table[:, COUNT].astype(np.int64), axis=0)
        return {
            "period": bid.period,
            "auctions": int(auctions),
            "wins": int(wins),
            "spend_micros": int(spend),
            "value": value * float(markets.mean_value[0]),
            "prices_micros": table[:, PRICE].astype(np.int64),
            "values": table[:, VALUE] * markets.mean_value[0] if markets.has_values[0] else None,
        }


def rehearse(pacer: Pacer | Variant | str, campaign: Campaign, day: date, frame: Frame) -> pl.DataFrame:
    """The replay's trace of the day, with `live_bid_micros` beside it.

    The live pacer gets each report as late as the campaign allows, and is saved and loaded every 4 hours.
    """
    exchange = Exchange(frame, campaign, day)
    live = Live(pacer, campaign, day, earlier=frame, **exchange.forecast)
    bids: list[Bid] = []
    for period in range(PERIODS):
        if period > campaign.spend_delay:
            live.report(**exchange.outcome(bids[live.reported]))
        if period % (PERIODS // 6) == 0:
            live = Live.from_json(live.to_json(), type(pacer) if isinstance(pacer, Pacer) else None)
        bids.append(live.propose())
    traces = replay(frame, {"campaign": campaign}, {"pacer": pacer}).traces.filter(day=day)
    placed = pl.Series("live_bid_micros", [bid.bid_micros for bid in bids], pl.Int64)
    return traces.drop("day", "campaign", "variant").with_columns(placed)
