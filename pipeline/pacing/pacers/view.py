"""What a pacer may see: its campaign, the reported periods and earlier days."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pipeline.core.arrays import Flags, Floats, one_a_lane, ratio, read_only
from pipeline.pacing.market.campaign import Feedback
from pipeline.pacing.market.chance import pacers_draws
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.market.interface import COST, WINS
from pipeline.pacing.market.terms import Terms

if TYPE_CHECKING:
    from pipeline.pacing.pacers.observed_prices import ObservedPrices
    from pipeline.pacing.replay.ledger import Ledger


class Quotes(NamedTuple):
    """Tables of (layers, lanes)."""

    wins: Floats
    cost: Floats


class View:
    """The state of every lane just before a period.

    Money is in micros. Arrays are read-only and have one entry a lane; tables have a row for each period.
    """

    def __init__(self, terms: Terms, ledger: "Ledger", prices: "ObservedPrices") -> None:
        self.__terms, self.__ledger, self.__prices = terms, ledger, prices
        self.__bids, self.__auctions = read_only(ledger.bids), read_only(ledger.auctions)
        self.__wins, self.__spend = read_only(ledger.wins), read_only(ledger.spend)
        self.__left = read_only(ledger.left)
        self.__zeros = read_only(np.zeros_like(terms.budget))

    # The campaign

    @property
    def period(self) -> int:
        """The period about to start, from 0."""
        return self.__ledger.period

    @property
    def periods(self) -> int:
        """T, the periods in a day."""
        return len(self.__bids)

    @property
    def reported(self) -> int:
        """How many periods have been reported: `period` less `spend_delay`, and at least 0.

        After skipped periods it lags further for a while, so that `last_` never shows a skipped one.
        """
        return self.__ledger.reported

    @property
    def spend_delay(self) -> int:
        return self.__terms.spend_delay

    @property
    def feedback(self) -> Feedback:
        return self.__terms.feedback

    @cached_property
    def budget(self) -> Floats:
        return self.__row(self.__left, 0)

    @property
    def remaining(self) -> Floats:
        """The budget less the reported spend, and at least 0."""
        remaining: Floats = np.maximum(self.__left[self.__ledger.reported], self.__zeros)
        return read_only(remaining)

    @property
    def spent(self) -> Floats:
        return self.budget - self.__row(self.__left, self.reported)

    @cached_property
    def max_bid(self) -> Floats:
        """The campaign's cap on the bid in any one auction; infinite if it has none."""
        return self.__or_infinite(self.__terms.max_bid)

    @cached_property
    def max_cost_per_value(self) -> Floats:
        """The campaign's goal, in micros for a unit of value; infinite if it has none."""
        return self.__or_infinite(self.__terms.max_cost_per_value)

    @property
    def second_price(self) -> Flags:
        return read_only(self.__terms.second_price)

    @cached_property
    def plan(self) -> Floats:
        """(periods, lanes): the spend planned for each period of the day."""
        return read_only(self.__terms.plans.by_period * self.__terms.plan_unit)

    @property
    def planned(self) -> Floats:
        """The spend planned for the finished periods."""
        return self.__row(self.__terms.plans.reached, self.period) * self.__terms.plan_unit

    @property
    def shortfall(self) -> Floats:
        """How far spend is behind the plan, over the reported periods."""
        return self.__row(self.__terms.plans.reached, self.reported) * self.__terms.plan_unit - self.spent

    @property
    def plan_is_uniform(self) -> Flags:
        """One entry a lane, or one for all."""
        return read_only(self.__terms.plans.uniform)

    @property
    def share_of_rest(self) -> Floats:
        """(periods, lanes or 1): each period's share of what the plan has left when it starts."""
        return read_only(self.__terms.plans.share_of_rest)

    # The market, as far as it is given

    @property
    def mean_auctions(self) -> Floats:
        """n, the day's mean auctions a period, which the paper takes as given."""
        return read_only(self.__terms.mean_auctions)

    @property
    def has_values(self) -> Flags:
        """Whether auctions differ in value, so that each scales the bid."""
        return read_only(self.__terms.has_values)

    @property
    def mean_value(self) -> Floats:
        """That of the days before, in the log's own unit; 1 where it has no values."""
        return read_only(self.__terms.mean_value)

    @cached_property
    def opening_bid(self) -> Floats:
        """The paper's first bid, B / (nT)."""
        given = self.__terms.opening_bid
        return read_only(ratio(self.budget, self.mean_auctions * self.periods) if given is None else given)

    # The reported periods

    @property
    def bids(self) -> Floats:
        """(reported periods, lanes): the bids as placed, after rounding and caps."""
        return self.__bids[: self.reported]

    @property
    def spend(self) -> Floats:
        return self.__spend[: self.reported]

    @property
    def wins(self) -> Floats:
        return self.__wins[: self.reported]

    @property
    def auctions(self) -> Floats:
        return self.__auctions[: self.reported]

    @property
    def last_bid(self) -> Floats:
        """Like the other `last_` arrays: the latest reported period, or zeros while there is none."""
        return self.__row(self.__bids, self.__ledger.reported - 1)

    @property
    def last_spend(self) -> Floats:
        return self.__row(self.__spend, self.__ledger.reported - 1)

    @property
    def last_wins(self) -> Floats:
        return self.__row(self.__wins, self.__ledger.reported - 1)

    @property
    def last_auctions(self) -> Floats:
        return self.__row(self.__auctions, self.__ledger.reported - 1)

    @property
    def last_value(self) -> Floats:
        """The value won, in the log's own unit."""
        return self.__row(self.__ledger.value_won, self.reported - 1) * self.__terms.value_unit

    @property
    def last_plan(self) -> Floats:
        return self.__row(self.plan, self.reported - 1)

    # Prices, as far as `feedback` shows them

    def price_quantile(self, share: Floats | float) -> Floats:
        """A bid that would have won this share of today's auctions seen; 0 while there are none."""
        return self.__prices.price_quantile(self.reported, share)

    def ceiling_quantile(self, share: Floats | float) -> Floats:
        """A ceiling above this share of the prices seen, today and on earlier days; 0 if there are none."""
        return self.__prices.ceiling_quantile(self.reported, share)

    def value_quantile(self, share: Floats | float) -> Floats:
        """A value, over the mean, that this share of today's auctions fall short of; 0 if none is known."""
        return self.__prices.value_quantile(self.reported, share)

    def last_curves(self, ceiling: Floats | float | None = None) -> Curves:
        """What each bid would have cost in the auctions seen of the latest reported period."""
        return self.__prices.curves(self.reported - 1, ceiling)

    def last_quotes(
        self, bid: Floats | float, edges: Floats | None = None, ceiling: Floats | float | None = None
    ) -> Quotes:
        """All that this bid could have won of them, for each of the layers that part at the `edges`."""
        lanes = len(self.budget)
        parting = np.zeros((0, lanes)) if edges is None else np.asarray(edges) + np.zeros((1, lanes))
        offer = self.__prices.quotes(self.reported - 1, one_a_lane(bid, lanes), parting, ceiling)
        return Quotes(offer[WINS], offer[COST])

    # Earlier days, as many as the pacer's `history_days`

    @cached_property
    def usual_auctions(self) -> Floats:
        """(periods, lanes): their mean traffic; zeros if there are none."""
        usual = self.__prices.usual_auctions()
        return read_only(np.zeros_like(self.__bids) if usual is None else usual)

    def usual_curves(self, ceiling: Floats | float | None = None) -> Curves:
        """What each bid, held all day, would have cost on their mean day."""
        return self.__prices.usual_curves(ceiling)

    def warm_bid_under(self, ceiling: Floats | float | None) -> Floats:
        """`warm_bid` for a pacer that sets this ceiling."""
        usual = self.usual_curves(ceiling)
        return np.where(usual.most > 0, usual.bid_for(self.budget), self.opening_bid)

    @cached_property
    def warm_bid(self) -> Floats:
        """The constant bid that would have spent this budget on them; `opening_bid` with no prices."""
        return read_only(self.warm_bid_under(None))

    def random(self) -> Floats:
        """A new number in [0, 1) for each lane, the same in every run of that day and campaign."""
        self.__ledger.draws += 1
        return pacers_draws(self.__terms.seeds, self.__ledger.draws)

    def __or_infinite(self, amounts: Floats | None) -> Floats:
        return read_only(self.__zeros + (np.inf if amounts is None else amounts))

    def __row(self, table: Floats, period: int) -> Floats:
        row: Floats = table[period] if period >= 0 else self.__zeros
        return row
