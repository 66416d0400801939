"""The class that every pacer extends."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple, dataclass_transform

from pydantic import Field

from pipeline.core.arrays import Floats
from pipeline.core.units import MAX_DAY_MICROS, MICROS
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.view import View

if TYPE_CHECKING:
    from pipeline.pacing.replay.ledger import Ledger

Money = Annotated[float, Field(ge=1 / MICROS, le=MAX_DAY_MICROS // MICROS)]
"""A parameter in units of the currency."""
Share = Annotated[float, Field(gt=0, le=1)]
Gain = Annotated[float, Field(ge=0, le=1000)]
HistoryDays = Annotated[int, Field(ge=0, le=366)]

HUGE_BID = 1e100
"""Where pacers stop raising a bid that nothing else caps, so that it never overflows."""


class Throttled(NamedTuple):
    """A bid, and the share of the auctions in which to place it."""

    bid: Floats | float
    participation: Floats | float


@dataclass(frozen=True)
class Proposal:
    """A bid with all that may go with it."""

    bid: Floats | float
    ceiling: Floats | float | None = None
    """The most to bid in any one auction, however high its value. Infinity is no ceiling."""
    participation: Floats | float | None = None
    """The share of the auctions in which to bid; or (layers, lanes), a share for each layer of value."""
    edges: Floats | None = None
    """(layers - 1, lanes): the values, over the mean, at which the layers part. The best layer is first."""


@dataclass_transform(kw_only_default=True)
class Pacer:
    """Proposes a bid before each period, for many lanes at once.

    Annotated class attributes are the parameters. While a replay runs, each `float` parameter is an array
    with one entry a lane. Every replay works on a fresh copy, which may keep what it likes on `self`.
    """

    history_days = 0
    """How many calendar days before its own a lane may see."""

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)

    def start(self, view: View) -> None:
        """Set up state before the first period."""

    def on_replan(self, view: View) -> None:
        """Called before the next bid when the budget or the plan has changed since `start`."""

    def propose(self, view: View) -> Floats | float | Throttled | Proposal:
        """The bid in micros for the period about to start."""
        raise NotImplementedError(f"{type(self).__name__} must define propose(self, view)")

    def own_plan(self, view: View) -> Floats | None:
        """(periods, lanes): the spend to be scored against, in place of the campaign's plan."""
        return None


class LookAheadPacer(Pacer):
    """A built-in that by definition needs more than the view: `subthreshold` and `hindsight`."""

    is_bound: ClassVar[bool] = False

    def look_ahead(self, terms: Terms, market: Market, ledger: "Ledger") -> None:
        """Called before `start`."""
        raise NotImplementedError
