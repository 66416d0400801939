"""The loop over a day's periods: the pacer proposes, the engine enforces, the market charges."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pipeline.core.arrays import Floats, ratio
from pipeline.core.errors import PacerError
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.plans import PlanChange, Plans
from pipeline.pacing.market.terms import Order, Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import LookAheadPacer, Pacer
from pipeline.pacing.pacers.view import View
from pipeline.pacing.replay.advice import describe_failure
from pipeline.pacing.replay.ledger import Ledger
from pipeline.pacing.replay.proposals import checked, read_proposal


class Outcome(NamedTuple):
    terms: Terms
    """As they stood at the end of the day."""
    ledger: Ledger
    own_plan: Plans | None
    """In micros, if the lanes are not scored against the campaign's."""
    first_proposals: Floats
    """The highest of each lane's first few bids, before any rounding."""


_FIRST_PERIODS = 4

_Answer = TypeVar("_Answer")


class Bidder:
    """A pacer at work for a day, in a replay or live. Use it with NumPy's warnings off.

    Pacers compute both sides of an np.where, so they divide by zero harmlessly; only what they return is
    checked. Whatever they raise, and any senseless proposal, comes out as a PacerError that names the period.

    The pacer is not called in skipped periods, and each later call still brings it just one new report, so
    it learns nothing from the gap. `every_period` is for a pacer that fails on such a gap: it is called in
    skipped periods too, and sees them as periods with no plan and no auctions.
    """

    def __init__(
        self,
        pacer: Pacer,
        terms: Terms,
        prices: ObservedPrices,
        market: Market,
        changes: Sequence[PlanChange] = (),
        *,
        every_period: bool = False,
    ) -> None:
        self._pacer, self._prices, self._market, self._every_period = pacer, prices, market, every_period
        self.terms, self._lanes = terms, len(terms.budget)
        self.ledger = Ledger(terms.budget, len(terms.plans.by_period))
        self.own_plan: Plans | None = None
        self.first_proposals = np.zeros(self._lanes)
        self._zeros = np.zeros(self._lanes)
        """`np.maximum` takes a third of the time with an array that it does with a number."""
        self._view: View | None = None
        self._view_is_current = False
        self._asked: list[int] = []
        self._skipped_until = 0
        self._changes = changes
        self.has_failed = False

    def change(self, change: PlanChange) -> None:
        """Replan. Call it just before the order of the change's period, unless it is among the `changes`."""
        before, self.terms = self.terms, self.terms.replanned(change)
        self.ledger.change_budget(self.terms.budget)
        self._skipped_until = max(self._skipped_until, change.period + change.skipped)
        self._view_is_current = False
        if self.own_plan:
            total = self.own_plan.reached[-1] * ratio(self.terms.budget, before.budget, 1.0)
            self.own_plan = self.own_plan.replanned(np.ones(self._lanes), change, total)

    def order(self, period: int) -> Order | None:
        """The period's bid, or None if it is skipped. The periods reported by then must have been charged."""
        for change in self._changes:
            if change.period == period:
                self.change(change)
        terms, ledger, skipped = self.terms, self.ledger, period < self._skipped_until
        if skipped and not self._every_period:
            return None
        asked, delay = self._asked, terms.spend_delay
        ledger.period, ledger.reported = period, asked[-delay - 1] + 1 if len(asked) > delay else 0
        asked.append(period)
        view = self.show()
        bid, cap, rates, edges = self._ask(lambda: read_proposal(self._pacer.propose(view), self._lanes))
        if skipped:
            return None
        if len(asked) <= _FIRST_PERIODS:
            np.maximum(self.first_proposals, bid, out=self.first_proposals)
        if cap is not None:
            ledger.note_ceiling(period, cap)
        if terms.max_bid is not None:
            cap = terms.max_bid if cap is None else np.minimum(cap, terms.max_bid)
        remaining = np.maximum(ledger.left[max(period - delay, 0)], self._zeros)
        bid = terms.placed(bid, cap, remaining, out=ledger.bids[period])
        return Order(bid, terms.limit(remaining), cap, rates, edges)

    def buy(self, period: int, order: Order | None) -> None:
        """Place the order in a replay's market, and charge what it cost."""
        ledger, feedback = self.ledger, self.terms.feedback
        if order:
            if (participation := self._market.buy(period, order, ledger.outcomes[period])) is not None:
                ledger.note_participation(period, participation)
            if feedback != "totals":
                self._prices.add(period, self._market.shown(period, order, ledger.wins[period], feedback))
        ledger.charge(period)

    def show(self) -> View:
        """The view of the terms as they stand. The pacer is started on the first, and told of later ones."""
        if self._view is None or not self._view_is_current:
            is_first, view = self._view is None, View(self.terms, self.ledger, self._prices)
            self._view, self._view_is_current = view, True
            self._ask(lambda: self._start(view) if is_first else self._pacer.on_replan(view))
        return self._view

    def _start(self, view: View) -> None:
        if isinstance(self._pacer, LookAheadPacer):
            self._pacer.look_ahead(self.terms, self._market, self.ledger)
        self._pacer.start(view)
        if (plan := self._pacer.own_plan(view)) is not None:
            self.own_plan = Plans.from_amounts(checked(plan, "plan", self.ledger.bids.shape))

    def _ask(self, question: Callable[[], _Answer]) -> _Answer:
        """Run some of the pacer's code."""
        try:
            return question()
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            self.has_failed = True
            raise PacerError(f"in period {self.ledger.period}: {describe_failure(error)}") from error


def run_day(
    bidders: Sequence[Bidder], clear: Callable[[int, Sequence[Order | None]], None] | None = None
) -> list[Outcome]:
    """Step the bidders through the day together. If they share auctions, `clear` holds each period's."""
    with np.errstate(all="ignore"):
        for period in range(len(bidders[0].ledger.outcomes)):
            orders = [bidder.order(period) for bidder in bidders]
            if clear and any(orders):
                clear(period, orders)
            for bidder, order in zip(bidders, orders, strict=True):
                bidder.buy(period, order)
    return [Outcome(each.terms, each.ledger, each.own_plan, each.first_proposals) for each in bidders]
