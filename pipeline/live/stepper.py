"""One lane of the engine, with reports in the place of a logged market."""

from typing import NoReturn, cast

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.core.errors import PacerError
from pipeline.core.units import MAX_DAY_MICROS, PERIODS
from pipeline.live.bid import Bid
from pipeline.live.earlier_days import history_before
from pipeline.live.reports import table_of
from pipeline.live.state import Report, State
from pipeline.pacing.market.auction_table import NO_AUCTIONS, AuctionSpans, Markets
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.parameters import for_lanes
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Bidder


class Stepper:
    """Shows the pacer each report when it is due, and no sooner."""

    def __init__(self, pacer: Pacer, state: State) -> None:
        self._delay, self._feedback = state.campaign.spend_delay, state.campaign.feedback
        self._terms = _terms(state)
        self._mean_value = state.forecast.mean_value if state.forecast.has_values else None
        self._shown: list[AuctionSpans] = []
        lane = np.zeros(1, np.int64)
        history = history_before(state.day, state.earlier, pacer.history_days) if pacer.history_days else None
        self._prices = ObservedPrices(self._terms, lane, history, self._shown.__getitem__)
        market = cast(Market, _UnseenMarket(state.forecast.market_total_micros))
        with np.errstate(all="ignore"):
            self._bidder = Bidder(for_lanes([pacer], lane), self._terms, self._prices, market)

    def step(self, period: int, reports: tuple[Report, ...]) -> Bid:
        """Call it once for each period, in order."""
        with np.errstate(all="ignore"):
            if period > self._delay:
                self._show(period - self._delay - 1, reports[period - self._delay - 1])
            order = self._bidder.order(period)
        capped = order.cap is not None and order.cap[0] < MAX_DAY_MICROS
        return Bid(
            period=period,
            bid_micros=int(order.bid[0]),
            ceiling_micros=int(order.cap[0]) if order.cap is not None and capped else None,
            limit_micros=int(order.limit[0]),
            rates=(1.0,) if order.rates is None else tuple(order.rates[:, 0].tolist()),
            edges=() if order.edges is None else tuple(order.edges[:, 0].tolist()),
            mean_value=self._mean_value,
        )

    def _show(self, period: int, report: Report) -> None:
        ledger = self._bidder.ledger
        ledger.auctions[period], ledger.wins[period] = report.auctions, report.wins
        ledger.spend[period] = report.spend_micros
        ledger.relative_value[period] = (
            (report.value or 0) / self._mean_value if self._mean_value else report.wins
        )
        ledger.charge(period)
        if not self._delay:  # A replay cannot overspend then, but an exchange can.
            np.maximum(ledger.left[period + 1], 0, out=ledger.left[period + 1])
        table = table_of(report, self._mean_value)
        self._shown.append(AuctionSpans(table, np.array([0]), np.array([len(table)])))
        if self._feedback == "won-prices":
            self._prices.won.append(self._shown[-1])


def _terms(state: State) -> Terms:
    forecast, lane = state.forecast, np.zeros(1, np.int64)
    expected = Markets(
        table=NO_AUCTIONS,
        starts=np.zeros((1, PERIODS + 1), np.int64),
        in_order=np.array([True]),
        has_values=np.array([forecast.has_values]),
        mean_value=np.array([1.0 if forecast.mean_value is None else forecast.mean_value]),
        logged_auctions=np.array([(forecast.mean_auctions or 0.0) * PERIODS]),
        logged_total=np.array([float(forecast.market_total_micros or 0)]),
    )
    history = history_before(state.day, state.earlier, CAMPAIGN_HISTORY_DAYS)
    campaign_days = CampaignDays([state.day], [state.name], {state.name: state.campaign})
    return campaign_days.terms(lane, expected, lane, history)


class _UnseenMarket:
    """For a built-in that looks ahead: of the coming day there is at most a forecast of its total."""

    def __init__(self, total: int | None) -> None:
        self._total = total

    @property
    def total(self) -> Floats:
        if self._total is None:
            raise PacerError(
                "it needs the day's summed prices to beat. Give it a `threshold`, or give Live a forecast "
                "of them as market_total_micros"
            )
        return np.array([float(self._total)])

    def nearest_bid(self, *_: object) -> NoReturn:
        raise PacerError("it looks at auctions that have not been held")
