"""The replay rules, one auction at a time in exact arithmetic. It shares no code with the engine."""

import math
from datetime import timedelta
from fractions import Fraction
from typing import NamedTuple
from zlib import crc32


class Auction(NamedTuple):
    price: int
    scale: Fraction = 1
    value: Fraction = 1
    clicks: int = 0


class Day(list):
    """For each period, its auctions in the order they were held."""

    known_values = ()
    mean_value = 1
    has_values = False


class Order(NamedTuple):
    """What a pacer proposes. There is a rate for each layer of value, the best first."""

    bid: float
    ceiling: float = math.inf
    rates: tuple = (1,)
    edges: tuple = ()


class Bought(NamedTuple):
    bid: int
    wins: int
    cost: int
    value: Fraction
    clicks: int


def is_targeted(phrase, phrases):
    return phrases is None or str(phrase) in map(str, phrases)


def uses_of_id(rows):
    """The auctions among the rows that share an auction id."""
    seconds = sorted({row["time"].replace(microsecond=0) for row in rows})
    span = seconds[-1] - seconds[0]
    if span < timedelta(hours=2) and (span <= timedelta(minutes=15) or len(seconds) < 10):
        return [rows]
    uses = [[seconds[0]]]
    for second in seconds[1:]:
        if second - uses[-1][-1] > timedelta(minutes=1):
            uses.append([])
        uses[-1].append(second)
    endless = any(use[-1] - use[0] > timedelta(minutes=15) for use in uses)
    if endless or len(uses) > 96 or set(rows[0]["auction_id"]) == {"0"}:
        return [[row | {"auction_id": None}] for row in rows]
    return [[row for row in rows if row["time"].replace(microsecond=0) in use] for use in uses]


def auctions_of(bids, phrases=None, earlier=()):
    """`earlier` holds the days of the week before that had an auction."""
    rivals = {}
    for number, row in enumerate(bids.iter_rows(named=True)):
        key = (row["period"], row["phrase_id"]) if "phrase_id" in row else row.get("auction_id") or number
        rivals.setdefault(key, []).append(row)
    for key in list(rivals):
        if isinstance(key, str):
            rivals |= {(key, number): use for number, use in enumerate(uses_of_id(rivals.pop(key)))}
    held = []
    for rows in rivals.values():
        first = min(rows, key=lambda row: (row["time"], row.get("phrase") or ""))
        phrase = first.get("phrase_id", first.get("phrase"))
        if is_targeted(phrase, phrases):
            name = first.get("bid_id") or first.get("auction_id") or ""
            value = max((row["value"] for row in rows if row.get("value") is not None), default=-1)
            price = max(row["price_micros"] for row in rows)
            clicks = max(row.get("clicks") or 0 for row in rows)
            held.append((first["period"], first["time"], phrase or "", name, price, value, clicks))
    periods = Day([] for _ in range(96))
    periods.known_values = own = [Fraction(auction[-2]) for auction in held if auction[-2] >= 0]
    known = [value for day in earlier for value in day.known_values] if earlier else own
    if known:
        periods.mean_value, periods.has_values = sum(known) / len(known), len(set(known)) > 1
    missing = periods.mean_value if known or not own else sum(own) / len(own)
    for period, *_, price, logged, clicks in sorted(held):
        value = Fraction(logged) if logged >= 0 else missing
        periods[period].append(
            Auction(price, value / periods.mean_value if periods.has_values else 1, value, clicks)
        )
    return periods


def days_of(bids_by_day, phrases=None):
    days = {}
    for day, bids in sorted(bids_by_day.items()):
        days[day] = auctions_of(bids, phrases, week_before(days, day))
    return days


def split_mix(state):
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        state %= 2**64
        state = (state ^ state >> shift) * factor
    return state % 2**64


def draws_of(auctions, day, campaign_name, period):
    """Each auction's draw. They are dealt out from the cheapest auction up."""
    golden, seed = 0x9E3779B97F4A7C15, day.toordinal() * 2**32 + crc32(campaign_name.encode())
    stream = split_mix(split_mix(seed) - golden * period)
    by_price = sorted(range(len(auctions)), key=lambda at: auctions[at].price)
    draws = {
        at: Fraction(split_mix(stream + golden * place) >> 11, 2**53) for place, at in enumerate(by_price, 1)
    }
    return [draws[at] for at in range(len(auctions))]


def standing_auctions_of(log, day, hours, phrases=None):
    """One day's auctions, from a log of many days whose bids stand for `hours`."""
    placed = {}
    for time, phrase, account, price in log.select("time", "phrase_id", "account_id", "price_micros").rows():
        period = (time.date() - day).days * 96 + time.hour * 4 + time.minute // 15
        if is_targeted(phrase, phrases):
            placed.setdefault(phrase, {}).setdefault(account, []).append((period, time, price))
    periods = Day()
    for now in range(96):
        held = []
        for phrase, accounts in placed.items():
            prices, moments = [], []
            for bids in accounts.values():
                fresh = [bid for bid in bids if bid[0] == now]
                standing = [bid for bid in bids if now - 4 * hours <= bid[0] < now]
                moments += [timedelta(minutes=t.minute % 15, seconds=t.second) for _, t, _ in fresh]
                prices += [price for *_, price in fresh or sorted(standing)[-1:]]
            if prices:
                held.append((min(moments, default=timedelta()), phrase, max(prices)))
        periods.append([Auction(price) for *_, price in sorted(held)])
    return periods


def flight_of(campaign, day):
    """The campaign itself or the flight that gives the day's budget; None on a day when it does not run."""
    covering = [
        flight
        for flight in (*campaign.flights, campaign)
        if (flight.budget or flight.market_share)
        and (flight.first_day is None or flight.first_day <= day)
        and (flight.last_day is None or day <= flight.last_day)
    ]
    return min(
        covering, key=lambda each: (each.last_day or day.max) - (each.first_day or day.min), default=None
    )


def budget_of(periods, campaign):
    if campaign.budget is not None:
        return round(campaign.budget * 10**6)
    return round(campaign.market_share * sum(price for auctions in periods for price, *_ in auctions))


def micros_of(cap):
    return math.inf if cap is None else round(cap * 10**6)


def buy(auctions, campaign, order, remaining, has_values=False, draws=None):
    """One period, for an `Order` or a bare bid."""
    order = order if isinstance(order, Order) else Order(order)
    cap = min(micros_of(campaign.max_bid), order.ceiling)
    bid = min(round(order.bid), remaining, math.inf if has_values else cap)
    limit = min(remaining, micros_of(campaign.max_period_spend))
    wins = paid = value = clicks = 0
    for auction, draw in zip(auctions, draws or [0] * len(auctions), strict=True):
        placed = min(bid * auction.scale, cap)
        if draw < order.rates[sum(auction.scale < edge for edge in order.edges)] and placed > auction.price:
            cost = auction.price if campaign.auction == "second-price" else placed
            if round(paid + cost) > limit:
                break
            wins, paid, value, clicks = wins + 1, paid + cost, value + auction.value, clicks + auction.clicks
    return Bought(bid, wins, round(paid), value, clicks)


def replay_orders(periods, campaign, orders, lane=None, budgets=None, skipped=()):
    """`lane` is the day and the campaign's name, which seed the draws. `budgets` has each period's."""
    budgets, rows = budgets or [budget_of(periods, campaign)] * 96, []
    for period, (auctions, order) in enumerate(zip(periods, orders, strict=True)):
        reported = sum(row.cost for row in rows[: max(period - campaign.spend_delay, 0)])
        remaining = 0 if period in skipped else max(budgets[period] - reported, 0)
        draws = draws_of(auctions, *lane, period) if lane else None
        rows.append(buy(auctions, campaign, order, remaining, periods.has_values, draws))
    return rows


def replay_bids(periods, campaign, proposals, rate=1, lane=None):
    """Each period's (bid, wins, cost)."""
    orders = [Order(bid, rates=(rate,)) for bid in proposals]
    return [row[:3] for row in replay_orders(periods, campaign, orders, lane)]


def replanned(weights, budgets, skipped=()):
    """Each period's plan: its share by weight of what is left to plan, as known when it begins."""
    plan, weights = [], list(map(Fraction, weights))
    for period in range(96):
        if skipped and period == skipped[0]:
            weights = [0 if each in skipped else weight for each, weight in enumerate(weights)]
        rest = max(budgets[period] - sum(plan), 0)
        plan.append(rest * weights[period] / sum(weights[period:]) if weights[period] else 0)
    return plan


def replay_smoothing(periods, campaign, scale=lambda period: 1):
    """Algorithm 1, with `scale(t)` times the budget in place of the budget."""
    budget = remaining = budget_of(periods, campaign)
    bid, takes_part, rows = budget / sum(map(len, periods)), True, []
    for period, auctions in enumerate(periods):
        placed, _, cost = row = buy(auctions, campaign, bid * takes_part, remaining)[:3]
        rows.append(row)
        remaining -= cost
        left = scale(period) * budget - (budget - remaining)
        bid = placed or bid
        if takes_part and left > 0 and auctions:
            bid = min(bid * (left * (1 / (96 - period)) / cost if cost else 2), 1e100)
        takes_part = left > 0
    return rows


def best_value(periods, budget):
    wanted = [(price, value) for auctions in periods for price, _, value, _ in auctions if value]
    total = 0
    for price, value in sorted(wanted, key=lambda auction: Fraction(auction[0]) / auction[1]):
        part = min(Fraction(budget, price), 1) if price else 1
        total, budget = total + part * value, budget - part * price
    return total


def value_metrics(periods, campaign, rows, budget):
    spend, best = sum(row.cost for row in rows), best_value(periods, budget)
    won = sum(row.value for row in rows)
    if spend > budget:
        won *= Fraction(budget, spend)
    paid = Fraction(min(spend, budget), 10**6)
    cost = paid / won if won else None
    goal = campaign.max_cost_per_value
    return {
        "spend_micros": spend,
        "overspend_micros": max(spend - budget, 0),
        "value_won": won,
        "best_value": best,
        "value_share": min(won / best, 1) if best else None,
        "cost_per_value": cost,
        "goal_met": None if goal is None else paid <= Fraction(str(goal)) * won,
    }


def pacing_error(spend, plan, budget):
    gaps = [abs(sum(spend[: period + 1]) - sum(plan[: period + 1])) for period in range(96)]
    return Fraction(sum(gaps), 96 * budget) if budget else None


def week_before(days, day):
    """Those of its days that had an auction."""
    return [each for earlier, each in days.items() if 1 <= (day - earlier).days <= 7 and any(each)]


def traffic_plan(days, day, budget):
    """Each period's share of the budget, not rounded."""
    weights = [sum(len(periods[period]) for periods in week_before(days, day)) for period in range(96)]
    weights = weights if any(weights) else [1] * 96
    return [Fraction(budget * weight, sum(weights)) for weight in weights]


def mean_auctions(days, day, campaign):
    """n."""
    earlier = week_before(days, day) if campaign.feedback != "all-prices" else []
    counted = earlier or [days[day]]
    return Fraction(sum(len(auctions) for periods in counted for auctions in periods), 96 * len(counted))


def cost_of_constant_bid(periods, campaign, bid):
    """With no end to the budget."""
    return sum(buy(each, campaign, bid, math.inf, periods.has_values).cost for each in periods)
