"""What a live pacer keeps of earlier days, from a frame of bids or from its own reports."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

import numpy as np
import polars as pl

from pipeline.core.day_range import days_before
from pipeline.core.errors import SettingsError
from pipeline.core.units import PERIODS
from pipeline.live.reports import listed
from pipeline.live.state import EarlierDay, Forecast, State
from pipeline.pacing.market.auction_table import NO_AUCTIONS, Markets, auction_table, relative_values
from pipeline.pacing.market.auctions import lacks_phrases, refuse_targeting
from pipeline.pacing.market.campaign import Campaign, days_reached
from pipeline.pacing.market.history import History, MarketSummary, summarise
from pipeline.pacing.market.kernels.rungs import pool_auctions
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.replay.notebook import as_bids

Frame = pl.DataFrame | pl.LazyFrame


def markets_of(frame: Frame, campaign: Campaign, days: Iterable[date]) -> Iterator[tuple[date, Markets]]:
    """The campaign's market on each of these days that the frame has."""
    if not isinstance(frame, Frame):
        raise SettingsError(f"Earlier days must be a Polars frame, not a {type(frame).__name__}.")
    bids = as_bids(frame.lazy().collect())
    if campaign.phrases and lacks_phrases(bids):
        refuse_targeting()
    by_day = bids.partition_by("day", as_dict=True)
    for day in days:
        if (day,) in by_day:
            reach = days_before(day, days_reached(campaign.standing_hours))
            standing = [by_day[(each,)] for each in reach if (each,) in by_day]
            yield day, prepare_day(day, by_day[(day,)], [campaign], standing).groups[0].markets()


def forecast_of(markets: Markets) -> Forecast:
    """A perfect one, as a replay has."""
    return Forecast(
        mean_auctions=float(markets.logged_auctions[0] / PERIODS),
        mean_value=float(markets.mean_value[0]),
        values_differ=bool(markets.has_values[0]),
        market_total_micros=int(markets.logged_total[0]),
    )


def from_frame(
    frame: Frame, campaign: Campaign, days: Iterable[date]
) -> tuple[dict[date, EarlierDay], Forecast]:
    """The days, and the mean value of the latest that has one."""
    earlier, latest = {}, Forecast()
    for day, markets in markets_of(frame, campaign, days):
        (summary,), known = summarise(markets), forecast_of(markets)
        earlier[day] = _kept(summary, campaign)
        if known.values_differ or known.mean_value not in (0, 1):
            latest = Forecast(mean_value=known.mean_value, values_differ=known.values_differ)
    return earlier, latest


def from_reports(state: State) -> tuple[EarlierDay, Forecast]:
    """The day and its mean value. Periods still to be reported count as the last that was."""
    reports = [*state.reports, *state.reports[-1:] * (PERIODS - len(state.reports))]
    auctions = np.array([report.auctions for report in reports], np.float64)
    if state.campaign.feedback != "all-prices":
        return _kept(MarketSummary(auctions, NO_AUCTIONS), state.campaign), Forecast()
    prices, values, counts = listed(reports)
    relative, mean_value = relative_values(values)
    table, _ = pool_auctions(auction_table(prices, relative, counts), np.array([0]), np.array([len(prices)]))
    seen = Forecast() if relative is None else Forecast(mean_value=mean_value)
    return _kept(MarketSummary(auctions, table), state.campaign), seen


def _kept(summary: MarketSummary, campaign: Campaign) -> EarlierDay:
    table = summary.table
    if campaign.feedback != "all-prices":  # One row with no price stands for all the auctions.
        total = summary.auctions.sum(keepdims=True).astype(np.int64)
        table = auction_table(np.zeros(1), None, total)[total > 0]
    return EarlierDay(auctions=summary.auctions.tolist(), table=table.tolist())


def history_before(day: date, earlier: Mapping[date, EarlierDay], days: int) -> History:
    kept = (earlier[each] for each in days_before(day, days) if each in earlier)
    return History([[MarketSummary(np.array(each.auctions), np.array(each.table)) for each in kept]])
