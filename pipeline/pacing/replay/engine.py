"""The loop over a day's periods: the pacer proposes, the engine enforces, the market charges."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.core.errors import PacerError
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.terms import Order, Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import LookAheadPacer, Pacer
from pipeline.pacing.pacers.view import View
from pipeline.pacing.replay.advice import describe_failure
from pipeline.pacing.replay.ledger import Ledger
from pipeline.pacing.replay.proposals import checked, read_proposal


class Outcome(NamedTuple):
    ledger: Ledger
    own_plan: Floats | None
    """(periods, lanes), if the lanes are not scored against the campaign's."""
    first_proposals: Floats
    """The highest of each lane's first few bids, before any rounding."""


_FIRST_PERIODS = 4

_Answer = TypeVar("_Answer")


class Bidder:
    """A pacer at work for a day, in a replay or live. Use it with NumPy's warnings off.

    Pacers compute both sides of an np.where, so they divide by zero harmlessly; only what they return is
    checked. Whatever they raise, and any senseless proposal, comes out as a PacerError that names the period.
    """

    def __init__(self, pacer: Pacer, terms: Terms, prices: ObservedPrices, market: Market) -> None:
        periods, self._lanes = len(terms.plans.share), len(terms.budget)
        self._pacer, self._terms = pacer, terms
        self.ledger = Ledger(terms.budget, periods)
        self.first_proposals = np.zeros(self._lanes)
        self._view = View(terms, self.ledger, prices)

        def start() -> Floats | None:
            if isinstance(pacer, LookAheadPacer):
                pacer.look_ahead(terms, market, self.ledger)
            pacer.start(self._view)
            plan = pacer.own_plan(self._view)
            return None if plan is None else checked(plan, "plan", (periods, self._lanes))

        self.own_plan = self._ask(start)

    def _ask(self, question: Callable[[], _Answer]) -> _Answer:
        """Run some of the pacer's code."""
        try:
            return question()
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise PacerError(f"in period {self.ledger.period}: {describe_failure(error)}") from error

    def order(self, period: int) -> Order:
        """Ask for the period's bid. The periods reported by then must have been charged to the ledger."""
        terms, ledger = self._terms, self.ledger
        ledger.period, ledger.reported = period, max(period - terms.spend_delay, 0)
        bid, cap, rates, edges = self._ask(
            lambda: read_proposal(self._pacer.propose(self._view), self._lanes)
        )
        if period < _FIRST_PERIODS:
            np.maximum(self.first_proposals, bid, out=self.first_proposals)
        if cap is not None:
            ledger.note_ceiling(period, cap)
        if terms.max_bid is not None:
            cap = terms.max_bid if cap is None else np.minimum(cap, terms.max_bid)
        remaining = ledger.left[ledger.reported]
        if terms.spend_delay:
            remaining = np.maximum(remaining, 0)
        bid = terms.placed(bid, cap, remaining, out=ledger.bids[period])
        return Order(bid, terms.limit(remaining), cap, rates, edges)


def run_day(pacer: Pacer, terms: Terms, market: Market, prices: ObservedPrices) -> Outcome:
    """Step all lanes through the day."""
    with np.errstate(all="ignore"):
        bidder = Bidder(pacer, terms, prices, market)
        ledger = bidder.ledger
        for period, outcome in enumerate(ledger.outcomes):
            order = bidder.order(period)
            participation = market.buy(period, order, outcome)
            ledger.charge(period)
            if participation is not None:
                ledger.note_participation(period, participation)
            if terms.feedback == "won-prices":
                prices.won.append(market.won(period, order, ledger.wins[period]))
    return Outcome(ledger, bidder.own_plan, bidder.first_proposals)
