"""Checking what a pacer returns."""

from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.core.errors import PacerError
from pipeline.pacing.pacers.pacer import Proposal, Throttled
from pipeline.pacing.replay import advice

DEFAULT_EDGES = np.array([[2.0], [1.0], [0.5]])
"""Where layers part, in mean values, for a table of four rates that comes with no edges."""


class Checked(NamedTuple):
    bid: Floats
    ceiling: Floats | None = None
    rates: Floats | None = None
    edges: Floats | None = None


def read_proposal(proposal: Floats | float | Throttled | Proposal, lanes: int) -> Checked:
    if isinstance(proposal, Throttled):
        proposal = Proposal(proposal.bid, participation=checked_rates(proposal.participation, lanes))
    elif not isinstance(proposal, Proposal):
        return Checked(checked(proposal, "bid", (lanes,)))
    ceiling = rates = edges = None
    if proposal.ceiling is not None:
        ceiling = np.rint(checked(proposal.ceiling, "ceiling", (lanes,), may_be_infinite=True))
    if proposal.participation is not None:
        rates = np.atleast_2d(checked_rates(proposal.participation, lanes))
        if len(rates) > 1 or proposal.edges is not None:
            given = DEFAULT_EDGES + np.zeros(lanes) if proposal.edges is None else proposal.edges
            if proposal.edges is None and len(rates) != len(given) + 1:
                raise PacerError(
                    f"its participation has {len(rates)} layers, but it gave no `edges` for them"
                )
            edges = checked(given, "table of edges", (len(rates) - 1, lanes), may_be_infinite=True).copy()
    return Checked(checked(proposal.bid, "bid", (lanes,)), ceiling, rates, edges)


def checked_rates(participation: Floats | float, lanes: int) -> Floats:
    shape = (max(np.shape(participation)[0], 1), lanes) if np.ndim(participation) == 2 else (lanes,)
    return np.ascontiguousarray(np.minimum(checked(participation, "participation", shape), 1.0))


def checked(
    proposed: Floats | float | None, name: str, shape: tuple[int, ...], *, may_be_infinite: bool = False
) -> Floats:
    if proposed is None:
        raise PacerError(f"it returned no {name}. Every path through propose must end in `return`.")
    try:
        numbers = np.asarray(proposed, dtype=np.float64)
    except (TypeError, ValueError):
        raise PacerError(advice.not_numbers(proposed, name)) from None
    if numbers.shape != shape:
        if isinstance(proposed, tuple):
            raise PacerError(advice.not_numbers(proposed, name))
        if numbers.ndim:
            raise PacerError(advice.wrong_shape(name, numbers.shape, shape))
        numbers = np.full(shape, numbers)
    # Both find a NaN if there is one, and are quicker than a comparison of every number.
    for extreme in (numbers.flat[numbers.argmin()], numbers.flat[numbers.argmax()]) if numbers.size else ():
        if not (extreme >= 0 and (may_be_infinite or extreme < np.inf)):
            raise PacerError(advice.out_of_range(name, extreme, may_be_infinite=may_be_infinite))
    return numbers
