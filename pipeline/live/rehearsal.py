"""Running a live pacer on a logged day, to see that it bids as the replay did."""

import logging
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pipeline.core.day_range import days_before
from pipeline.core.errors import SettingsError
from pipeline.core.units import PERIODS
from pipeline.live.bid import Bid
from pipeline.live.driver import Live
from pipeline.live.earlier_days import Frame, markets_of
from pipeline.pacing.market.auction_table import COUNT, PRICE, SCALE, VALUE
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS, Campaign
from pipeline.pacing.market.chance import seeds_of
from pipeline.pacing.market.history import History
from pipeline.pacing.market.interface import AUCTIONS, COST, OUTCOME_ROWS, VALUE_WON, WINS
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.logged import LoggedMarket
from pipeline.pacing.market.terms import Order
from pipeline.pacing.pacers.builtin.subthreshold import Subthreshold
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.registry import make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.notebook import as_variant, replay

log = logging.getLogger(__name__)

_NAME = "campaign"


class Exchange:
    """Stands in for an exchange: it holds one logged day's auctions under the replay's rules and draws."""

    def __init__(self, frame: Frame, campaign: Campaign, day: date) -> None:
        week = markets_of(frame, campaign, [*days_before(day, CAMPAIGN_HISTORY_DAYS), day])
        if (today := week.pop(day, None)) is None:
            raise SettingsError(f"The frame has no auctions on {day}.")
        earlier = History([[market.summaries()[0] for market in week.values()]])
        self.has_earlier_days, self.has_values = bool(earlier.days[0]), today.auctions.has_values
        self._markets, self._feedback = (markets := today.markets(earlier)), campaign.feedback
        second_price, seeds = np.array([campaign.rules.second_price]), seeds_of([day], [_NAME])
        self._market = LoggedMarket(BidLandscape.of(markets), np.zeros(1, np.int64), second_price, seeds)
        self.forecast: dict[str, Any] = {
            "mean_auctions": float(markets.logged_auctions[0] / PERIODS),
            "mean_value": float(markets.mean_value[0]),
            "values_differ": bool(markets.has_values[0]),
            "market_total_micros": int(markets.logged_total[0]),
        }
        """The arguments of `Live` that tell it all that a replay knows of the day."""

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
        auctions, wins, spend, value = bought[[AUCTIONS, WINS, COST, VALUE_WON], 0].tolist()
        shown = self._market.shown(bid.period, order, np.array([wins]), self._feedback)
        table = shown.table[shown.first[0] : shown.end[0]]
        table = table.repeat(table[:, COUNT].astype(np.int64), axis=0)
        values = table[:, SCALE] * markets.mean_value[0] if markets.has_values[0] else None
        if self._feedback == "all-prices" and self.has_values:
            values = table[:, VALUE] * markets.value_unit[0]
        return {
            "period": bid.period,
            "auctions": int(auctions),
            "wins": int(wins),
            "spend_micros": int(spend),
            "value": value * float(markets.value_unit[0]),
            "prices_micros": table[:, PRICE].astype(np.int64),
            "values": values,
        }


def rehearse(pacer: Pacer | Variant | str, campaign: Campaign, day: date, frame: Frame) -> pl.DataFrame:
    """The replay's trace of the day, with `live_bid_micros` beside it.

    The live pacer is given the earlier days, gets each report as late as the campaign allows, and is saved
    and loaded every 4 hours. `lent` names what it was told of the day itself, which live is your forecast.
    """
    exchange = Exchange(frame, campaign, day)
    lent = {name: exchange.forecast[name] for name in _read_off_the_day(pacer, campaign, day, exchange)}
    if lent:
        told = ", ".join(f"{name}={value!r}" for name, value in lent.items())
        log.warning("The rehearsal lends Live %s, read off the day itself. Live, you forecast that.", told)
    live = Live(pacer, campaign, day, earlier=frame, name=_NAME, **lent)
    bids: list[Bid] = []
    for period in range(PERIODS):
        if period > campaign.spend_delay:
            live.report(**exchange.outcome(bids[live.reported]))
        if period % (PERIODS // 6) == 0:
            live = Live.from_json(live.to_json(), type(pacer) if isinstance(pacer, Pacer) else None)
        bids.append(live.propose())
    traces = replay(frame, {_NAME: campaign}, {"pacer": pacer}).traces.filter(day=day)
    placed = pl.Series("live_bid_micros", [bid.bid_micros for bid in bids], pl.Int64)
    return traces.drop("day", "campaign", "variant").with_columns(placed, lent=pl.lit(", ".join(lent)))


def _read_off_the_day(
    pacer: Pacer | Variant | str, campaign: Campaign, day: date, exchange: Exchange
) -> list[str]:
    """The arguments of `Live` that this replay takes from the day itself, and not from earlier days."""
    given, flight = as_variant("pacer", pacer), campaign.flight_on(day)
    made = make_pacer(given) if isinstance(given, Variant) else given
    needs_total = isinstance(made, Subthreshold) and made.threshold is None
    own_values = exchange.has_values and not exchange.has_earlier_days
    needed = {
        "mean_auctions": campaign.feedback == "all-prices" or not exchange.has_earlier_days,
        "mean_value": own_values,
        "values_differ": own_values and not exchange.forecast["values_differ"],
        "market_total_micros": needs_total or (flight and flight.market_share),
    }
    return [name for name in needed if needed[name]]
