"""The next period's bid: the pacer's, or a safe one where the pacer cannot give it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from pipeline.core.errors import PacerError
from pipeline.core.units import PERIODS
from pipeline.live.bid import Bid
from pipeline.live.state import LiveError, State
from pipeline.live.stepper import Stepper
from pipeline.pacing.pacers.pacer import Pacer

log = logging.getLogger(__name__)


@contextmanager
def naming_the_pacer(state: State) -> Iterator[None]:
    try:
        yield
    except PacerError as error:
        raise PacerError(f"Pacer {state.variant.pacer!r} failed {error}") from error


def next_bid(
    pacer: Pacer, state: State, stepper: Stepper | None, *, fallback: bool
) -> tuple[State, Stepper | None]:
    """The state with one bid more, and a stepper that has come that far, if there is one to go on with."""
    period = len(state.bids)
    if period >= PERIODS:
        return _held(pacer, state, "The day has more periods than were planned for."), None
    try:
        state, stepper, bid = _ask(pacer, state, stepper)
    except (PacerError, LiveError) as error:
        if not fallback:
            raise
        return _held(pacer, state, str(error)), None
    if not (overdue := state.overdue(period)):
        return state.model_copy(update={"bids": (*state.bids, bid)}), stepper
    if state.report_of(state.latest_due(period)) is None:
        bid = stepper.within_plan(state, bid)
    why = f"The report of period {overdue[0]} is overdue, so that period counts as having spent its plan."
    return _with_fallback_bid(state, bid, why), stepper


def _ask(pacer: Pacer, state: State, stepper: Stepper | None) -> tuple[State, Stepper, Bid]:
    stepper = stepper or Stepper(pacer, state)
    try:
        with naming_the_pacer(state):
            stepper.catch_up(state)
            return state, stepper, stepper.step(state)
    except PacerError:
        if state.every_period or not state.skipped:
            raise
    # It may count on being called in every period, skipped or not.
    return _ask(pacer, state.with_bids_unchecked().model_copy(update={"every_period": True}), None)


def _held(pacer: Pacer, state: State, why: str) -> State:
    """With the latest bid placed again, or no bid at all if there has been none."""
    period, state = len(state.bids), state.with_bids_unchecked()
    stepper = Stepper(pacer, state)
    stepper.catch_up(state)
    if period < PERIODS:
        with suppress(PacerError):
            stepper.step(state)  # For the plan as this period's changes leave it.
    latest = next(
        (bid for bid in reversed(state.bids) if bid.period not in state.skipped), Bid.nothing(period)
    )
    bid = stepper.within_plan(state, replace(latest, period=period))
    return _with_fallback_bid(
        state, bid, f"{why.rstrip('.')}. The latest bid stays, within the period's plan."
    )


def _with_fallback_bid(state: State, bid: Bid, why: str) -> State:
    log.warning("Period %s: %s", bid.period, why)
    return state.model_copy(update={"bids": (*state.bids, replace(bid, warning=why))}).with_bids_unchecked()
