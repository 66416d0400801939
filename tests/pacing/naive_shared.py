"""Shared auctions, one at a time in exact arithmetic. It shares no code with the engine."""

import math
from fractions import Fraction
from functools import cache
from hashlib import blake2b
from statistics import NormalDist
from typing import NamedTuple

from tests.pacing import naive


class Period(NamedTuple):
    bid: int
    wins: int
    cost: int
    value: Fraction
    clicks: int
    prices: list
    """The campaign's price to beat in each auction of its market."""
    won_prices: list
    ran_out: bool


@cache
def quantile(spread, step):
    return Fraction(math.exp(spread * NormalDist().inv_cdf(min(max(step, 1 / 8), 4096 - 1 / 8) / 4096)))


def relevance_of(day, name, period, place, spread):
    """The relevance, and the uniform draw behind it, which also breaks ties."""
    golden = 0x9E3779B97F4A7C15
    seed = int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little") ^ day.toordinal()
    stream = naive.split_mix(naive.split_mix(seed) - golden * period)
    drawn = Fraction(naive.split_mix(stream + golden * (place + 1)) >> 11, 2**53)
    step, part = divmod(drawn * 4096, 1)
    return quantile(spread, step) * (1 - part) + quantile(spread, step + 1) * part, drawn


class Bidder:
    """One campaign in one period."""

    def __init__(self, name, campaign, market, order, remaining, day, period):
        self.name, self.campaign, self.order = name, campaign, order
        self.cap = min(naive.micros_of(campaign.max_bid), order.ceiling)
        self.bid = min(round(order.bid), remaining, math.inf if market.has_values else self.cap)
        self.limit = min(remaining, naive.micros_of(campaign.max_period_spend))
        self.coming = enumerate(
            zip(market[period], naive.draws_of(market[period], day, name, period), strict=True)
        )
        self.paid, self.won, self.prices, self.won_prices, self.buying = 0, [], [], [], True

    def take_next(self, day, period, spread):
        place, (self.auction, chance) = next(self.coming)
        self.relevance, self.drawn = relevance_of(day, self.name, period, place, spread)
        self.placed = min(self.bid * self.auction.scale, self.cap)
        rate = self.order.rates[sum(self.auction.scale < edge for edge in self.order.edges)]
        self.wants = chance < rate and self.placed > self.auction.price

    def price_against(self, contenders):
        rival = max((each.placed * each.relevance for each in contenders if each is not self), default=0)
        return max(self.auction.price, math.floor(rival / self.relevance))

    def result(self):
        value, clicks = sum(each.value for each in self.won), sum(each.clicks for each in self.won)
        return Period(
            self.bid,
            len(self.won),
            round(self.paid),
            value,
            clicks,
            self.prices,
            self.won_prices,
            not self.buying,
        )


def hold(present):
    while contenders := [each for each in present if each.wants and each.buying]:
        winner = max(contenders, key=lambda each: (each.placed * each.relevance, each.drawn))
        price = winner.price_against(contenders)
        cost = price if winner.campaign.auction == "second-price" else winner.placed
        if round(winner.paid + cost) <= winner.limit:
            winner.paid += cost
            winner.won.append(winner.auction)
            winner.won_prices.append(price)
            break
        winner.buying = False
    for each in present:
        each.prices.append(each.price_against(contenders))


def clear_day(bids, day, campaigns, orders, spread):
    """Each campaign's periods. Every row of `bids` is an auction with a time of its own."""
    markets = {name: naive.auctions_of(bids, each.phrases) for name, each in campaigns.items()}
    done = {name: [] for name in campaigns}
    for period in range(96):
        bidders = []
        for name, campaign in campaigns.items():
            reported = sum(row.cost for row in done[name][: max(period - campaign.spend_delay, 0)])
            remaining = max(naive.budget_of(markets[name], campaign) - reported, 0)
            bidders.append(
                Bidder(name, campaign, markets[name], orders[name][period], remaining, day, period)
            )
        for phrase in bids.filter(period=period).sort("time")["phrase"]:
            present = [each for each in bidders if naive.is_targeted(phrase, each.campaign.phrases)]
            for each in present:
                each.take_next(day, period, spread)
            hold(present)
        for each in bidders:
            done[each.name].append(each.result())
    return done
