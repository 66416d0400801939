"""Replaying a Polars frame directly, with no lake or warehouse."""

import logging
from collections.abc import Mapping

import polars as pl
from pydantic import ValidationError

from pipeline.core.day_range import days_before
from pipeline.core.errors import PacerError, SettingsError
from pipeline.core.units import MAX_DAY_MICROS, MAX_PRICE_MICROS, MICROS, PERIOD_MINUTES
from pipeline.pacing.market.auctions import refuse_targeting
from pipeline.pacing.market.campaign import DEFAULT_CAMPAIGNS, Campaign, days_reached
from pipeline.pacing.market.market_day import REPLAY_COLUMNS, prepare_day
from pipeline.pacing.market.meeting import RELEVANCE_SPREAD, MarketSettings, check_agreement
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.parameters import configure, parameters_of
from pipeline.pacing.pacers.registry import built_in_pacers
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay import advice
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.runner import Replay, replay_lanes

log = logging.getLogger(__name__)


def replay(
    frame: pl.DataFrame | pl.LazyFrame,
    campaigns: Mapping[str, Campaign] | None = None,
    variants: Mapping[str, Variant | Pacer | str] | None = None,
    *,
    shared: bool = False,
    relevance_spread: float = RELEVANCE_SPREAD,
) -> Replay:
    """Replay every campaign with every variant on every day of the frame.

    The frame needs `time` and either `price` (in currency units) or `price_micros`. It may have `phrase`,
    `auction_id`, `value` and `clicks`. A variant is a pacer's name, a `Variant` or an instance of a `Pacer`.
    Left out, campaigns and variants are those that `pacing run` uses by default. With `shared`, the
    campaigns bid against each other.
    """
    campaigns = DEFAULT_CAMPAIGNS if campaigns is None else campaigns
    try:
        spread = MarketSettings(shared=shared, relevance_spread=relevance_spread).spread_if_shared
    except ValidationError as error:
        raise SettingsError(f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}.") from None
    if shared:
        check_agreement(campaigns)
    given = {name: name for name in built_in_pacers()} if variants is None else variants
    pacers = {name: as_variant(name, variant) for name, variant in given.items()}
    by_day = as_bids(frame.lazy().collect()).partition_by("day", as_dict=True)
    reach = max((days_reached(campaign.standing_hours) for campaign in campaigns.values()), default=0)
    days = {}
    for (day,), bids in sorted(by_day.items()):
        earlier = [by_day[(each,)] for each in days_before(day, reach) if (each,) in by_day]
        days[day] = prepare_day(day, bids, campaigns.values(), earlier, in_order=bool(shared))
    if untargetable := [day for day, market in days.items() if market.untargetable]:
        if len(untargetable) == len(days):
            refuse_targeting()
        log.warning("%s", advice.no_phrases_on(untargetable))
    summaries = {day: market.summary() for day, market in days.items()}
    lanes = Lanes.crossing(days, campaigns, pacers)
    replayed = replay_lanes(days, summaries, campaigns, pacers, lanes, relevance_spread=spread)
    for (day, _), message in replayed.failures.items():
        raise PacerError(f"{day}: {message}")
    for hint in replayed.hints.values():
        log.warning("%s", hint)
    return replayed


def as_bids(frame: pl.DataFrame) -> pl.DataFrame:
    """Check a user's frame and give it the columns that replay reads, and `day`."""
    if not isinstance(frame.schema.get("time"), pl.Datetime):
        raise SettingsError("The frame needs a `time` column of type Datetime.")
    price = "price_micros" if "price_micros" in frame.columns else "price"
    if price not in frame.columns or not frame.schema[price].is_numeric():
        raise SettingsError("The frame needs a numeric `price` or `price_micros` column.")
    time = pl.col("time").dt.replace_time_zone(None)
    minute = time.dt.hour().cast(pl.Int16) * 60 + time.dt.minute()
    micros = (pl.col(price).cast(pl.Float64) * (MICROS if price == "price" else 1)).round()
    _require(frame, time.is_not_null(), "has no time")
    _require(frame, micros.is_between(0, MAX_PRICE_MICROS), "has a missing, negative or absurd price")
    if "phrase_id" in frame.columns:
        if not frame.schema["phrase_id"].is_integer() or {"value", "auction_id"} & set(frame.columns):
            raise SettingsError(
                "`phrase_id` marks a Yahoo! log: whole numbers, and no `value` or `auction_id`."
            )
        _require(frame, pl.col("phrase_id").is_not_null(), "has no phrase_id")
    if "value" in frame.columns:
        value = pl.col("value").cast(pl.Float64, strict=False)
        _require(
            frame, pl.col("value").is_null() | (value.is_finite() & (value >= 0)), "has a senseless value"
        )
        if set(frame.select(value).to_series().drop_nulls().unique().head(3)) == {0, 1}:
            log.warning("%s", advice.VALUE_IS_AN_OUTCOME)
    computed = ("period", "time", "clicks", price)
    bids = frame.select(
        *(name for name in REPLAY_COLUMNS if name in frame.columns and name not in computed),
        *_clicks(frame),
        day=time.dt.date(),
        time=time,
        period=(minute // PERIOD_MINUTES).cast(pl.Int16),
        price_micros=micros.cast(pl.Int64),
    )
    day_total = pl.col("price_micros").cast(pl.Float64).sum().over("day")
    _require(bids, day_total < MAX_DAY_MICROS, "is on a day whose prices sum to more than can be counted")
    return bids


def _clicks(frame: pl.DataFrame) -> list[pl.Series]:
    """The first column named for clicks that holds counts, if there is one."""
    for name in ("clicks", "click") if "phrase_id" not in frame.columns else ():
        if name in frame.columns and (frame.schema[name].is_numeric() or frame.schema[name] == pl.Boolean):
            counts = frame[name].cast(pl.Float64).fill_nan(None)
            if (counts.is_between(0, MAX_PRICE_MICROS) & (counts == counts.floor())).all():
                return [counts.cast(pl.Int64).alias("clicks")]
            log.warning("The frame's `%s` column is passed over: it holds more than whole counts.", name)
    return []


def _require(frame: pl.DataFrame, holds: pl.Expr, fault: str) -> None:
    rows = frame.select(pl.arg_where(~holds.fill_null(False))).to_series()
    if len(rows):
        raise SettingsError(f"Row {rows[0]} of the frame {fault} ({len(rows):,} such rows in all).")


def as_variant(name: str, variant: Variant | Pacer | str) -> Variant | Pacer:
    if isinstance(variant, Pacer):
        return configure(type(variant), parameters_of(variant), type(variant).__name__)
    if isinstance(variant, str):
        return Variant(pacer=variant)
    if not isinstance(variant, Variant):
        raise SettingsError(f"Variant {name!r} must be a pacer's name, a Variant or an instance of a Pacer.")
    return variant
