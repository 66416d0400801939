"""Turning stored days into markets, a batch at a time, each with the history that pacers may read."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from pipeline.backtest.staleness import LakeState
from pipeline.core.parallel import map_in_order
from pipeline.lake.bids import StoredBids, period_ranges
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.pacing.market.auctions import condensed, has_column
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS, Campaign, days_looked_back, days_reached
from pipeline.pacing.market.click_order import ClickOrder
from pipeline.pacing.market.market_day import DaySummary, MarketDay, columns_needed, needs_order, prepare_day
from pipeline.pacing.market.shared import MOST_ROWS, TooLargeToShareError

_BATCH_ROWS = 2_000_000
_BATCH_LANES = 4_000
_MOST_COPIES = 10


@dataclass
class MarketBatch:
    days: dict[date, MarketDay] = field(default_factory=dict)
    summaries: dict[date, DaySummary] = field(default_factory=dict)
    unreadable: dict[date, str] = field(default_factory=dict)
    """Days left out because their file, or that of a day in their history, cannot be read."""


def market_batches(
    lake: Lake,
    state: LakeState,
    days: Collection[date],
    campaigns: Collection[Campaign],
    *,
    history_days: int,
    lanes_per_day: int,
    shared: bool,
) -> Iterator[MarketBatch]:
    """Read each needed day once, on other threads, while the caller replays the batch before."""
    history_days = max([history_days, *(days_looked_back(each.plan, each.feedback) for each in campaigns)])
    histories = {
        day: sorted({*state.history(day, history_days), *state.value_history(day, CAMPAIGN_HISTORY_DAYS)})
        for day in days
    }
    history_days = max(
        [history_days, *((day - earlier[0]).days for day, earlier in histories.items() if earlier)]
    )
    serving = {earlier for history in histories.values() for earlier in history}
    needed = sorted(histories.keys() | serving)
    reach = max((days_reached(campaign.standing_hours) for campaign in campaigns), default=0)
    in_order = shared or needs_order(campaigns)
    for day in days if shared else ():
        if state.usable[day].rows > MOST_ROWS:
            raise TooLargeToShareError(day, state.usable[day].rows, "rows", MOST_ROWS)
    markets = len({campaign.rules.market for campaign in campaigns})

    def prepare(day: date) -> tuple[MarketDay, DaySummary | None] | str:
        running = [each for each in campaigns if _runs_within(each, day, history_days)]
        frames = []
        for read in [*state.history(day, reach), day]:
            try:
                bids, click_order = _read_day(
                    lake, state, read, campaigns, replayed=day in histories, in_order=in_order
                )
            except DamagedFileError as error:
                return f"{error} {state.manifest.how_to_mend(read)}"
            frames.append(bids)
        market = prepare_day(day, frames.pop(), running, frames, click_order, in_order)
        return market, market.summary() if day in serving else None

    def weight(day: date) -> int:
        """The day's memory, in rows. Each market has a copy of its own rows, which are seldom all."""
        return state.usable[day].rows * min(markets, _MOST_COPIES)

    summaries: dict[date, DaySummary] = {}
    faults: dict[date, str] = {}
    batch, rows = MarketBatch(), 0
    prepared = map_in_order(prepare, needed, weight)
    for day, outcome in zip(needed, prepared, strict=True):
        if isinstance(outcome, str):
            faults[day] = outcome
        elif outcome[1] is not None:
            summaries = {kept: summaries[kept] for kept in summaries if (day - kept).days <= history_days}
            summaries[day] = outcome[1]
        if day not in histories:
            continue
        fault = next((faults[read] for read in (day, *histories[day]) if read in faults), None)
        if fault or isinstance(outcome, str):
            batch.unreadable[day] = str(fault)
            continue
        batch.days[day] = outcome[0]
        batch.summaries |= {earlier: summaries[earlier] for earlier in histories[day]}
        rows += weight(day)
        if rows >= _BATCH_ROWS or len(batch.days) * lanes_per_day >= _BATCH_LANES:
            yield batch
            batch, rows = MarketBatch(), 0
    if batch.days or batch.unreadable:
        yield batch


def any_day_has_phrases(lake: Lake, state: LakeState) -> bool:
    for day in reversed(state.usable):
        with suppress(DamagedFileError):
            stored = StoredBids(lake, state.manifest, day)
            parts = (
                stored.read(["period", "phrase"], each) for each in period_ranges(state.usable[day].rows)
            )
            if any(has_column(part, "phrase") for part in parts):
                return True
    return False


def _runs_within(campaign: Campaign, day: date, days_after: int) -> bool:
    """Whether the day may be one of the campaign's, or serve as history for one."""
    return ((campaign.first_day or day) - day).days <= days_after and day <= (campaign.last_day or day)


def _read_day(
    lake: Lake,
    state: LakeState,
    day: date,
    campaigns: Collection[Campaign],
    *,
    replayed: bool,
    in_order: bool,
) -> tuple[pl.DataFrame, ClickOrder | None]:
    """A dense day is read a few periods at a time and its alike auctions counted together, if it can be."""
    stored = StoredBids(lake, state.manifest, day)
    columns = columns_needed(campaigns, stored.columns, in_order=in_order)
    if state.manifest.kind == "yahoo" and "account_id" not in columns and not in_order:
        columns.remove("time")  # Yahoo! bids meet by period and phrase, so times would only give the order.
    click_order = ClickOrder() if replayed and "clicks" in stored.columns else None
    runs, counted = period_ranges(state.usable[day].rows), []
    targeted = any(campaign.rules.market.targeting for campaign in campaigns)
    if len(runs) == 1 or in_order or (click_order and targeted):
        return stored.read(columns), None
    for periods in runs:
        bids = stored.read(columns, periods)
        if (part := condensed(bids)) is None:
            return stored.read(columns), None
        counted.append(part)
        if click_order:
            click_order.add(bids)
    return pl.concat(counted), click_order
