"""One lane of the engine, with reports in the place of a logged market."""

from dataclasses import replace
from typing import NoReturn, cast

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.core.errors import PacerError
from pipeline.core.units import MAX_DAY_MICROS, PERIODS
from pipeline.live.bid import Bid
from pipeline.live.earlier_days import history_before
from pipeline.live.reports import table_of
from pipeline.live.state import LiveError, State
from pipeline.pacing.market.auction_table import NO_AUCTIONS, AuctionSpans, Markets
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.plans import PlanChange
from pipeline.pacing.market.terms import Order, Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.parameters import for_lanes
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Bidder


class Stepper:
    """Takes a pacer through a state's periods, and shows it each report when it is due and no sooner."""

    def __init__(self, pacer: Pacer, state: State) -> None:
        terms, lane = opening_terms(state), np.zeros(1, np.int64)
        history = history_before(state.day, state.earlier, pacer.history_days) if pacer.history_days else None
        self._prices = ObservedPrices(terms, lane, history)
        market = cast(Market, _UnseenMarket(state.forecast.market_total_micros))
        self._bidder = Bidder(
            for_lanes([pacer], lane), terms, self._prices, market, every_period=state.every_period
        )
        self._period = 0

    def start(self) -> None:
        """Start the pacer now, and not at its first bid, to find out whether it can."""
        with np.errstate(all="ignore"):
            self._bidder.show()

    def catch_up(self, state: State) -> None:
        """Step through the periods that have their bid. Those bids stand, whatever the pacer proposes now."""
        for placed in state.bids[self._period : PERIODS]:
            is_checked = placed.period >= state.unchecked_bids
            try:
                again = self.step(state)
            except PacerError:
                if is_checked:
                    raise
                again = placed
            if is_checked and again != placed:
                part = next(name for name in vars(again) if vars(again)[name] != vars(placed)[name])
                raise LiveError(
                    f"Pacer {state.variant.pacer!r} does not bid as it did: {part} of period {placed.period} "
                    f"was {vars(placed)[part]}, and comes out as {vars(again)[part]}. Its code has changed, "
                    "or it draws on something besides its view, such as the clock. With fallback=True it "
                    "goes on from the bids that were placed."
                )
            self._bidder.ledger.bids[placed.period] = placed.bid_micros

    def step(self, state: State) -> Bid:
        """The next period's bid."""
        period, self._period = self._period, self._period + 1
        with np.errstate(all="ignore"):
            for change in state.changes:
                if change.period == period:
                    budget = None if change.budget_micros is None else np.array([float(change.budget_micros)])
                    self._bidder.change(PlanChange(period, budget, change.skipped))
            if (due := period - state.campaign.spend_delay - 1) >= 0:
                self._show(state, due)
            order = self._bidder.order(period)
        return Bid.nothing(period) if order is None else _as_bid(period, order, state.forecast.scaling_mean)

    def within_plan(self, state: State, bid: Bid) -> Bid:
        """The same bid, allowed only its period's plan, and no more than the budget can still have left."""
        unspent = current_budget(state) - sum(self._spend(state, period) for period in range(bid.period))
        limit = min(self._plan(bid.period), unspent, state.campaign.rules.max_period_spend)
        return replace(bid, limit_micros=max(int(limit), 0))

    def _plan(self, period: int) -> int:
        terms = self._bidder.terms
        return round(float(terms.plans.by_period[min(period, PERIODS - 1), 0] * terms.plan_unit[0]))

    def _spend(self, state: State, period: int) -> int:
        """A period with no report counts as having spent its plan, if its limit allowed that."""
        report = state.report_of(period)
        return report.spend_micros if report else min(self._plan(period), state.bids[period].limit_micros)

    def _show(self, state: State, period: int) -> None:
        """A missing report shows no auctions, so that the pacer draws no conclusion about its bid."""
        ledger, forecast = self._bidder.ledger, state.forecast
        ledger.spend[period] = self._spend(state, period)
        ledger.charge(period)
        if report := state.report_of(period):
            ledger.auctions[period], ledger.wins[period] = report.auctions, report.wins
            usual_value = 1.0 if forecast.mean_value is None else forecast.mean_value
            ledger.value_won[period] = report.wins * usual_value if report.value is None else report.value
            table = table_of(report, forecast.scaling_mean)
            self._prices.add(period, AuctionSpans(table, np.array([0]), np.array([len(table)])))


def _as_bid(period: int, order: Order, mean_value: float | None) -> Bid:
    cap = np.inf if order.cap is None else order.cap[0]
    return Bid(
        period=period,
        bid_micros=int(order.bid[0]),
        ceiling_micros=int(cap) if cap < MAX_DAY_MICROS else None,
        limit_micros=int(order.limit[0]),
        rates=(1.0,) if order.rates is None else tuple(order.rates[:, 0].tolist()),
        edges=() if order.edges is None else tuple(order.edges[:, 0].tolist()),
        mean_value=mean_value,
    )


def current_budget(state: State) -> int:
    changed = [change.budget_micros for change in state.changes if change.budget_micros is not None]
    return changed[-1] if changed else int(opening_terms(state).budget[0])


def opening_terms(state: State) -> Terms:
    """Worked out as in a replay, from a market that has the forecast's totals and no auctions."""
    forecast, lane = state.forecast, np.zeros(1, np.int64)
    expected = Markets(
        table=NO_AUCTIONS,
        starts=np.zeros((1, PERIODS + 1), np.int64),
        in_order=np.array([True]),
        is_plain=np.array([False]),
        has_clicks=np.array([False]),
        click_orders=np.array([None]),
        has_values=np.array([forecast.has_values]),
        mean_value=np.array([1.0 if forecast.mean_value is None else forecast.mean_value]),
        value_unit=np.ones(1),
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
