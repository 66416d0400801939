"""A day of bids in a made-up search market."""

import math
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.core.arrays import Floats, Ints
from pipeline.core.units import MICROS, PERIOD_MINUTES, PERIODS

PHRASES = 1_000
ACCOUNTS = 10_475

_PERIOD_SECONDS = PERIOD_MINUTES * 60
CENT_MICROS = MICROS // 100
_BIDDERS_PER_PHRASE = 60
_HOLDERS_PER_PHRASE = 12
_AUTOMATIC_CHANGES = 8
"""How many times as often as a person a program changes its bid."""
_WEEKDAY_VOLUME = (1.08, 1.10, 1.08, 1.05, 1.00, 0.83, 0.86)
_SPIKE_CHANCE = 0.04
# Independent random streams under one seed.
_MARKET, _DAY, FAULTS, SHUFFLE, _HOLDERS = range(5)


@dataclass(frozen=True)
class _Market:
    """What stays the same from day to day. Each array has an entry per phrase, or per account."""

    volume_shares: NDArray[np.float64]
    log_prices: NDArray[np.float64]
    spreads: NDArray[np.float64]
    drift_phases: NDArray[np.float64]
    bidders: NDArray[np.int64]
    account_bids_automatically: NDArray[np.bool_]


def synthetic_day(
    day: date, seed: int, rows_per_day: int = 50_000, *, bid_changes: bool = False
) -> pl.DataFrame:
    """One day of bids in time order, with the columns that the Yahoo! reader gives.

    Each bid's price is drawn afresh, or with `bid_changes` is a step from its account's last on that phrase.
    """
    market, random = _market(seed), random_stream(seed, _DAY, day.toordinal())
    season = 2 * math.pi * day.toordinal() / 365.25
    volume = _WEEKDAY_VOLUME[day.weekday()] * (1 + 0.06 * math.sin(season)) * random.lognormal(0, 0.03)
    hours = (np.arange(PERIODS) + 0.5) * PERIOD_MINUTES / 60
    traffic = 1 + 0.55 * np.cos((hours - 15) * np.pi / 12) + 0.15 * np.cos((hours - 10) * np.pi / 6)
    traffic *= random.lognormal(0, 0.05, PERIODS)
    price_level = (
        0.08 * np.cos((hours - 14) * np.pi / 12) + 0.1 * math.sin(season / 3) + random.normal(0, 0.02)
    )
    if random.random() < _SPIKE_CHANCE:
        spike = np.exp(-((hours - random.uniform(8, 22)) ** 2))
        traffic *= 1 + 1.5 * spike
        price_level += 0.35 * spike
        volume *= 1.15

    rows = max(1, round(rows_per_day * volume))
    period = np.repeat(np.arange(PERIODS), random.multinomial(rows, traffic / traffic.sum()))
    second = period * _PERIOD_SECONDS + random.integers(0, _PERIOD_SECONDS, rows)
    phrase = random.permutation(np.repeat(np.arange(PHRASES), random.multinomial(rows, market.volume_shares)))
    if bid_changes:
        account = _changing_accounts(market, phrase, random)
    else:
        account = market.bidders[phrase, (random.random(rows) ** 2 * _BIDDERS_PER_PHRASE).astype(np.int64)]
    # One sort puts the bids in time order and shows exact repeats, which a clean day should not have.
    keys = np.sort((second * PHRASES + phrase) * ACCOUNTS + account)
    second, rest = np.divmod(keys[np.diff(keys, prepend=-1) > 0], PHRASES * ACCOUNTS)
    phrase, account = np.divmod(rest, ACCOUNTS)

    log_prices = market.log_prices + 0.15 * np.sin(2 * season + market.drift_phases)
    noise = market.spreads[phrase] * random.standard_normal(len(phrase))
    if bid_changes:
        noise = market.spreads[phrase] * _held_levels(market, seed, day, phrase, account, second) + noise / 20
    dollars = np.exp(log_prices[phrase] + price_level[second // _PERIOD_SECONDS] + noise)
    bids = pl.DataFrame(
        {
            "time": np.datetime64(day, "us") + second * np.timedelta64(1, "s"),
            "price_micros": np.clip(np.rint(dollars * 100), 5, 15_000).astype(np.int64) * CENT_MICROS,
            "phrase_id": (phrase + 1).astype(np.int32),
            "account_id": account.astype(np.int32),
            "auto_bid": market.account_bids_automatically[account],
        }
    )
    return _with_every_bid_changed(bids) if bid_changes else bids


def _changing_accounts(market: _Market, phrase: Ints, random: np.random.Generator) -> Ints:
    """For each change on a phrase, which of the accounts that hold a bid on it makes the change."""
    holders = market.bidders[:, :_HOLDERS_PER_PHRASE]
    rates = np.where(market.account_bids_automatically[holders], _AUTOMATIC_CHANGES, 1)
    weighted = np.repeat(holders, rates.ravel())
    counts = rates.sum(axis=1)
    drawn: Ints = weighted[(np.cumsum(counts) - counts)[phrase] + random.integers(0, counts[phrase])]
    return drawn


def _held_levels(market: _Market, seed: int, day: date, phrase: Ints, account: Ints, second: Ints) -> Floats:
    """How far each account bids from the phrase's usual price: a fixed offset, and a swing over some days."""
    random, shape = random_stream(seed, _HOLDERS), (PHRASES, _HOLDERS_PER_PHRASE)
    offsets, phases, swing_days = (
        random.normal(0, 1, shape),
        random.random(shape),
        random.uniform(3, 20, shape),
    )
    pairs = (np.arange(PHRASES)[:, None] * ACCOUNTS + market.bidders[:, :_HOLDERS_PER_PHRASE]).ravel()
    order = np.argsort(pairs, kind="stable")
    pair = order[np.searchsorted(pairs[order], phrase * ACCOUNTS + account)]
    turns = (day.toordinal() + second / 86_400) / swing_days.flat[pair] + phases.flat[pair]
    levels: Floats = offsets.flat[pair] + 0.4 * np.sin(2 * np.pi * turns)
    return levels


def _with_every_bid_changed(bids: pl.DataFrame) -> pl.DataFrame:
    """An account's bids on a phrase take turns at even and odd cents, so none repeats the last that day."""
    cents = pl.col("price_micros") // CENT_MICROS
    turn = pl.int_range(pl.len()).over("phrase_id", "account_id")
    return bids.with_columns((cents + (cents + turn) % 2) * CENT_MICROS)


def random_stream(seed: int, stream: int, day_number: int = 0) -> np.random.Generator:
    return np.random.default_rng([stream, day_number, int(seed < 0), abs(seed)])


@lru_cache(maxsize=4)
def _market(seed: int) -> _Market:
    random = random_stream(seed, _MARKET)
    volume = random.permutation(1 / (np.arange(PHRASES) + 3.0))
    return _Market(
        volume_shares=volume / volume.sum(),
        log_prices=random.normal(math.log(0.8), 0.8, PHRASES),
        spreads=random.uniform(0.25, 0.6, PHRASES),
        drift_phases=random.uniform(0, 2 * np.pi, PHRASES),
        bidders=random.permutation(PHRASES * _BIDDERS_PER_PHRASE).reshape(PHRASES, -1) % ACCOUNTS,
        account_bids_automatically=random.random(ACCOUNTS) < 0.4,
    )
