"""What a live pacer keeps of earlier days, from a frame of bids or from its own reports."""

from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np
import polars as pl

from pipeline.core.day_range import days_before
from pipeline.core.errors import SettingsError
from pipeline.core.units import PERIODS
from pipeline.live.reports import listed
from pipeline.live.state import EarlierDay, Forecast, Report, State
from pipeline.pacing.market.auction_table import NO_AUCTIONS, SHOWN_WIDTH, auction_table
from pipeline.pacing.market.auctions import lacks_phrases, refuse_targeting
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS, Campaign, days_reached
from pipeline.pacing.market.history import History, MarketSummary
from pipeline.pacing.market.kernels.rungs import pool_auctions
from pipeline.pacing.market.market_day import MarketGroup, prepare_day
from pipeline.pacing.market.values import ValueSummary, scales_of
from pipeline.pacing.replay.notebook import as_bids

Frame = pl.DataFrame | pl.LazyFrame


def markets_of(frame: Frame, campaign: Campaign, days: Iterable[date]) -> dict[date, MarketGroup]:
    """The campaign's market on each of these days that the frame has."""
    if not isinstance(frame, Frame):
        raise SettingsError(f"Earlier days must be a Polars frame, not a {type(frame).__name__}.")
    bids = as_bids(frame.lazy().collect())
    if campaign.phrases and lacks_phrases(bids):
        refuse_targeting()
    by_day, markets = bids.partition_by("day", as_dict=True), {}
    for day in days:
        if (day,) in by_day:
            reach = days_before(day, days_reached(campaign.standing_hours))
            standing = [by_day[(each,)] for each in reach if (each,) in by_day]
            (markets[day],) = prepare_day(day, by_day[(day,)], [campaign], standing).groups
    return markets


def from_frame(frame: Frame, campaign: Campaign, days: Iterable[date]) -> dict[date, EarlierDay]:
    return {
        day: _kept(market.summaries()[0], campaign)
        for day, market in markets_of(frame, campaign, days).items()
    }


def from_reports(state: State) -> dict[date, EarlierDay]:
    """The state's day, unless none of it was reported. A period with no report counts as the one before."""
    known = [report for report in state.reports[:PERIODS] if report]
    if not known:
        return {}
    reports: list[Report] = []
    for period in range(PERIODS):
        reports.append(state.report_of(period) or (reports[-1] if reports else known[0]))
    auctions = np.array([report.auctions for report in reports], np.float64)
    if state.campaign.feedback != "all-prices":  # The values of one's own wins are no guide to the rest.
        return {state.day: _kept(MarketSummary(auctions, NO_AUCTIONS, ValueSummary()), state.campaign)}
    prices, values, counts = listed(reports)
    own = ValueSummary.of(values)
    table = auction_table(prices, scales_of(values, own.mean) if own.differ else None, counts)
    pooled, _ = pool_auctions(table, np.array([0]), np.array([len(table)]))
    return {state.day: _kept(MarketSummary(auctions, pooled, own), state.campaign)}


def _kept(summary: MarketSummary, campaign: Campaign) -> EarlierDay:
    table = summary.table
    if campaign.feedback != "all-prices":  # One row with no price stands for all the auctions.
        total = summary.auctions.sum(keepdims=True).astype(np.int64)
        table = auction_table(np.zeros(1), None, total)[total > 0, :SHOWN_WIDTH]
    return EarlierDay(auctions=summary.auctions.tolist(), table=table.tolist(), values=summary.values)


def history_before(day: date, earlier: Mapping[date, EarlierDay], days: int) -> History:
    kept = (earlier[each] for each in days_before(day, days) if each in earlier)
    return History(
        [[MarketSummary(np.array(each.auctions), np.array(each.table), each.values) for each in kept]]
    )


def forecast_from(day: date, earlier: Mapping[date, EarlierDay]) -> Forecast:
    """The traffic and the values of the week before, as far as they are known."""
    week = history_before(day, earlier, CAMPAIGN_HISTORY_DAYS)
    (values,) = week.values
    if values is None:
        return Forecast()
    traffic = Forecast(mean_auctions=float(week.day_auctions[0] / PERIODS))
    return (
        Forecast(mean_value=values.mean, values_differ=values.differ).otherwise(traffic)
        if values.known
        else traffic
    )
