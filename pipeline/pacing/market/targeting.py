"""Picking each campaign's market out of a day's auctions."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import polars as pl

from pipeline.core.arrays import Floats, Ints, running_sum, spans
from pipeline.core.units import PERIODS
from pipeline.pacing.market.auction_table import (
    BID_TO_BEAT,
    CLICKS,
    COUNT,
    PRICE,
    SCALE,
    VALUE,
    Markets,
    as_one_key,
    auction_table,
    bids_to_beat,
    from_one_key,
)
from pipeline.pacing.market.campaign import Targeting
from pipeline.pacing.market.click_order import ClickOrder
from pipeline.pacing.market.values import ValueSummary, scales_of, unit_for


class DayAuctions:
    """A day's auctions, by period."""

    def __init__(self, held: pl.DataFrame, *, in_order: bool, click_order: ClickOrder | None = None) -> None:
        def column(name: str, kind: type[pl.DataType]) -> np.typing.NDArray | None:  # type: ignore[type-arg]
            return held[name].cast(kind).to_numpy() if name in held.columns else None

        self.periods = held["period"].cast(pl.Int16).to_numpy()
        self._prices: Ints = held["price_micros"].cast(pl.Int64).to_numpy()
        self._values: Floats | None = column("value", pl.Float64)
        self._clicks = held["clicks"].fill_null(0).to_numpy() if "clicks" in held.columns else None
        self.has_values = self._values is not None
        self._counts: Ints | None = column("count", pl.Int64)
        self._phrases = next((held[name] for name in ("phrase_id", "phrase") if name in held.columns), None)
        self.in_order, self._click_order = in_order, click_order

    @cached_property
    def _by_phrase(self) -> tuple[dict[str | None, int], Ints, Ints]:
        """Each phrase's number; the rows grouped by phrase; and where each number's rows begin there."""
        if self._phrases is None:
            return {}, np.zeros(0, np.int64), np.zeros(2, np.int64)
        groups = self._phrases.to_frame("phrase").with_row_index().group_by("phrase").agg("index")
        numbers = {phrase: number for number, phrase in enumerate(groups["phrase"].cast(pl.String), 1)}
        rows = groups["index"].explode().drop_nulls().to_numpy().astype(np.int64)
        # Number 0 has no rows: it stands for each phrase that the day lacks.
        return numbers, rows, np.cumsum([0, 0, *groups["index"].list.len()])

    def _spans(self, targetings: Sequence[Targeting]) -> tuple[Ints, Ints, Ints]:
        """For each targeted phrase, its market and the span of its rows."""
        numbers, _, bounds = self._by_phrase
        phrases = [targeting or () for targeting in targetings]
        number = np.array([numbers.get(phrase, 0) for phrase in chain(*phrases)], np.int64)
        return np.repeat(np.arange(len(phrases)), list(map(len, phrases))), bounds[number], bounds[number + 1]

    def sizes(self, targetings: Sequence[Targeting]) -> Ints:
        """How many rows each market has."""
        sizes = np.array([len(self._prices) if each is None else 0 for each in targetings], np.int64)
        if any(targetings):
            market, first, end = self._spans(targetings)
            np.add.at(sizes, market, end - first)
        return sizes

    def _rows(self, targetings: Sequence[Targeting]) -> Ints | slice:
        """The rows of each market in turn, in the day's order."""
        if not any(targetings):
            return slice(None)
        day_rows = max(len(self._prices), 1)
        market, first, end = self._spans(targetings)
        numbered = [np.repeat(market * day_rows, end - first) + self._by_phrase[1][spans(first, end)]]
        if None in targetings:
            numbered.append(targetings.index(None) * day_rows + np.arange(len(self._prices)))
        return np.sort(np.concatenate(numbered)) % day_rows

    def _slots(self, targetings: Sequence[Targeting], rows: Ints | slice) -> Ints:
        """Each row's market and period, as one number."""
        slots: Ints = (
            np.repeat(np.arange(len(targetings)) * PERIODS, self.sizes(targetings)) + self.periods[rows]
        )
        return slots

    def numbered(self, targetings: Sequence[Targeting]) -> tuple[Ints, Ints]:
        """For markets in order: each row's place among the day's auctions, and where their periods begin."""
        rows = self._rows(targetings)
        return np.arange(len(self._prices))[rows], _period_starts(
            self._slots(targetings, rows), len(targetings)
        )

    def values(self, targetings: Sequence[Targeting]) -> list[ValueSummary]:
        if self._values is None:
            return [ValueSummary()] * len(targetings)
        ends = np.cumsum(self.sizes(targetings))
        return list(map(ValueSummary.of, np.split(self._values[self._rows(targetings)], ends[:-1])))

    def markets(self, targetings: Sequence[Targeting], earlier: Sequence[ValueSummary | None]) -> Markets:
        """The markets of some distinct targetings. Each scales bids by its `earlier` values, else its own."""
        rows, count = self._rows(targetings), len(targetings)
        slots = self._slots(targetings, rows)
        prices, counts = self._prices[rows], None if self._counts is None else self._counts[rows]
        if not self.in_order and counts is None:
            slots, prices, counts = _alike_together(slots, prices)
        table = auction_table(prices, counts=counts)
        starts = _period_starts(slots, count)
        own = self.values(targetings)
        expected = [today if before is None else before for before, today in zip(earlier, own, strict=True)]
        is_plain, value_unit = (
            np.full(count, self._clicks is None),
            np.array([each.mean for each in expected]),
        )
        if self._values is not None:
            values = self._values[rows]
            for market, (first, end) in enumerate(starts[:, [0, -1]].tolist()):
                value_unit[market] = _fill_in_values(
                    table[first:end], values[first:end], expected[market], own[market]
                )
                is_plain[market] &= (table[first:end, [SCALE, VALUE]] == 1).all()
        if self._clicks is not None:
            table[:, CLICKS] = self._clicks[rows]
        bounds = np.append(starts[:, 0], len(table))
        # The running sum over all markets may overflow, but integers wrap, so each difference is still exact.
        totals = np.append(0, np.cumsum((table[:, PRICE] * table[:, COUNT]).astype(np.int64)))
        return Markets(
            table=table,
            starts=starts,
            in_order=np.full(count, self.in_order),
            is_plain=is_plain,
            has_clicks=np.full(count, self._clicks is not None or self._click_order is not None),
            click_orders=np.full(count, self._click_order, object),
            has_values=np.array([each.differ for each in expected], bool),
            mean_value=np.array([each.mean for each in expected]),
            value_unit=value_unit,
            logged_auctions=np.diff(running_sum(table[:, COUNT])[bounds]),
            logged_total=np.diff(totals[bounds]).astype(np.float64),
        )


def _period_starts(slots: Ints, markets: int) -> Ints:
    return slots.searchsorted(np.arange(markets)[:, None] * PERIODS + np.arange(PERIODS + 1))


def _fill_in_values(table: Floats, values: Floats, expected: ValueSummary, own: ValueSummary) -> float:
    """Give one market's rows their scales and values, and return the unit of those values."""
    if expected.differ:
        table[:, SCALE] = scales_of(values, expected.mean)
        table[:, BID_TO_BEAT] = bids_to_beat(table[:, PRICE], table[:, SCALE])
    missing = (expected if expected.known else own).mean
    filled = ValueSummary.of(values := np.where(np.isnan(values), missing, values))
    if filled.lowest == filled.highest:
        return filled.mean
    table[:, VALUE] = values / unit_for(filled.highest)
    return unit_for(filled.highest)


def _alike_together(slots: Ints, prices: Ints) -> tuple[Ints, Ints, Ints]:
    """Each distinct slot and price, with its count."""
    keys = as_one_key(slots, prices)
    keys.sort()
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    return *from_one_key(keys[firsts]), np.diff(firsts, append=len(keys))
