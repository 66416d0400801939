"""A logged day, made ready for replay."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.core.arrays import Ints
from pipeline.core.day_range import days_before
from pipeline.core.units import PERIODS
from pipeline.pacing.market.auction_table import Markets
from pipeline.pacing.market.auctions import has_column, hold_auctions, lacks_phrases
from pipeline.pacing.market.campaign import Campaign, MarketKey, Targeting
from pipeline.pacing.market.click_order import ClickOrder
from pipeline.pacing.market.history import History, MarketSummary, summarise
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.shocks import Shock
from pipeline.pacing.market.standing_bids import with_standing_bids
from pipeline.pacing.market.targeting import DayAuctions

REPLAY_COLUMNS = (
    "period", "time", "price_micros", "phrase_id", "account_id", "bid_id", "phrase", "auction_id", "value",
    "clicks",
)  # fmt: skip
"""The bid columns that replay reads. Every log has the first three; the rest depend on its kind."""

MOST_MARKETS = 512
MOST_AUCTIONS = 2_000_000
"""The most that are replayed together, unless one market alone has more auctions."""


@dataclass(frozen=True)
class DaySummary:
    """All that a pacer may know of an earlier day."""

    day: date
    markets: Mapping[MarketKey, MarketSummary]
    has_values: bool


@dataclass(frozen=True)
class MarketGroup:
    """As many of a day's markets as are replayed together. Thousands would not fit in memory at once."""

    auctions: DayAuctions
    keys: Sequence[MarketKey]
    size: int
    """The auctions of all its markets."""
    shock: Shock | None = None
    built: BidLandscape | None = field(default=None, repr=False)
    """A day's only group is built when the day is prepared, if it has no values. Others are for each use."""

    @property
    def targetings(self) -> list[Targeting]:
        return [key.targeting for key in self.keys]

    def markets(self, earlier: History | None = None) -> Markets:
        """With no `earlier` days, each market's own mean value scales its bids."""
        if self.built and earlier is None:
            return self.built.markets
        markets = self.auctions.markets(
            self.targetings, earlier.values if earlier else [None] * len(self.keys)
        )
        return self.shock.applied_to(markets) if self.shock else markets

    def landscape(self, earlier: History | None = None) -> BidLandscape:
        return self.built if self.built and earlier is None else BidLandscape.of(self.markets(earlier))

    def auction_numbers(self) -> tuple[Ints, Ints]:
        """Each row's place among all the day's auctions as they are held, and each period's first place."""
        numbers, starts = self.auctions.numbered(self.targetings)
        logged = self.auctions.periods.searchsorted(np.arange(PERIODS + 1))
        if self.shock is None:
            return numbers, logged
        rows, time_over, _ = self.shock.held(starts)
        numbers, sizes = numbers[rows], np.diff(logged)
        period, held = self.auctions.periods[numbers], np.append(0, np.cumsum(sizes * self.shock.repeats))
        return held[period] + time_over * sizes[period] + numbers - logged[period], held

    def summaries(self) -> list[MarketSummary]:
        return summarise(self.markets(), self.auctions.values(self.targetings))


@dataclass(frozen=True)
class MarketDay:
    """The markets of the campaigns that the day was prepared for."""

    day: date
    groups: Sequence[MarketGroup]
    untargetable: bool
    """Whether a campaign targets phrases and the day's log has none. Such a campaign gets no result."""

    @cached_property
    def places(self) -> dict[MarketKey, tuple[int, int]]:
        """Each market's group, and its place in it."""
        return {
            key: (number, place)
            for number, group in enumerate(self.groups)
            for place, key in enumerate(group.keys)
        }

    def under(self, shock_for: Callable[[DayAuctions], Shock] | None) -> "MarketDay":
        if shock_for is None:
            return self
        groups = [replace(group, shock=shock_for(group.auctions), built=None) for group in self.groups]
        return replace(self, groups=groups)

    def summary(self) -> DaySummary:
        groups = (zip(group.keys, group.summaries(), strict=True) for group in self.groups)
        return DaySummary(
            self.day,
            {key: summary for group in groups for key, summary in group},
            any(group.auctions.has_values for group in self.groups),
        )


def history_of(
    markets: Iterable[tuple[date, Sequence[MarketKey]]], summaries: Mapping[date, DaySummary], days: int
) -> History:
    """For each day's markets in turn, what is known of them in this many calendar days before it."""
    earlier = []
    for day, keys in markets:
        known = [summaries[each].markets for each in days_before(day, days) if each in summaries]
        # A market that is here only as history for a later day was not prepared on all the days before.
        earlier += [[summary[key] for summary in known if key in summary] for key in keys]
    return History(earlier)


def needs_order(campaigns: Iterable[Campaign]) -> bool:
    """Whether it matters on which auction the money runs out, as when wins differ in cost or are shown."""
    return any(each.auction == "second-price" or each.feedback == "won-prices" for each in campaigns)


def columns_needed(campaigns: Collection[Campaign], stored: Collection[str], *, in_order: bool) -> list[str]:
    """Bid ids take most of an iPinYou day's bytes, and serve only to order its auctions."""
    unused = set() if in_order or "value" in stored or "clicks" in stored else {"bid_id"}
    if not any(campaign.standing_hours for campaign in campaigns):
        unused.add("account_id")
    return [name for name in REPLAY_COLUMNS if name not in unused]


def prepare_day(
    day: date,
    bids: pl.DataFrame,
    campaigns: Iterable[Campaign],
    earlier: Sequence[pl.DataFrame] = (),
    click_order: ClickOrder | None = None,
    in_order: bool = False,
) -> MarketDay:
    """Turn a day's bids, in any order, into the markets that these campaigns face.

    `earlier` holds the bids of the days before, as far back as any of them may still stand. A `click_order`
    goes with condensed bids, and with campaigns that target no phrases. Shared auctions need them `in_order`.
    """
    campaigns = list(campaigns)
    keys = list(dict.fromkeys(campaign.rules.market for campaign in campaigns))
    in_order = in_order or has_column(bids, "value") or has_column(bids, "clicks") or needs_order(campaigns)
    groups: list[MarketGroup] = []
    for hours in dict.fromkeys(key.standing_hours for key in keys):
        placed = with_standing_bids(day, bids, earlier, hours) if hours else bids
        placed = placed.select(name for name in (*REPLAY_COLUMNS, "count") if name in placed.columns)
        auctions = DayAuctions(
            hold_auctions(placed, in_order=in_order), in_order=in_order, click_order=click_order
        )
        groups += _groups(auctions, [key for key in keys if key.standing_hours == hours])
    if len(groups) == 1 and not groups[0].auctions.has_values:
        groups = [replace(groups[0], built=groups[0].landscape())]
    return MarketDay(day, groups, any(key.targeting for key in keys) and lacks_phrases(bids))


def _groups(auctions: DayAuctions, keys: Sequence[MarketKey]) -> Iterable[MarketGroup]:
    before = np.append(0, np.cumsum(auctions.sizes([key.targeting for key in keys])))
    first = 0
    while first < len(keys):
        fitting = int(before.searchsorted(before[first] + MOST_AUCTIONS, side="right")) - 1
        end = min(max(fitting, first + 1), first + MOST_MARKETS)
        yield MarketGroup(auctions, keys[first:end], int(before[end] - before[first]))
        first = end
