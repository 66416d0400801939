"""The days that the backtest report can draw period by period."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import polars as pl

from pipeline.backtest.staleness import LakeState
from pipeline.backtest.trace import read_traces
from pipeline.core.errors import PacingError
from pipeline.lake.dataset import Lake
from pipeline.lake.provenance import InputDigests
from pipeline.report.answer import Answer

_MOST_DAYS = 31
_MOST_LANE_DAYS = 1_500
"""The most traces that a page embeds, which take about 3 MB."""

WORST_DAYS = 5


def days_to_embed(results: pl.DataFrame, answers: Sequence[Answer]) -> list[date]:
    """The latest day, the worst of each best variant, the worst of every other, then more of the latest."""
    latest = results["day"].unique().sort(descending=True).to_list()
    worst = results.drop_nulls("pacing_error").sort("pacing_error", "day", descending=[True, False])
    worst = worst.with_columns(place=pl.int_range(pl.len()).over("campaign", "variant"))
    best = {(answer.campaign, answer.standings[0]["variant"]) for answer in answers}
    places = worst.filter(pl.col("place") < WORST_DAYS).sort("place", maintain_order=True)
    of_best = [
        day for day, *lane in places.select("day", "campaign", "variant").rows() if tuple(lane) in best
    ]
    wanted = dict.fromkeys([*latest[:1], *of_best, *latest[:3], *places.filter(place=0)["day"], *latest])
    lanes = results.select("campaign", "variant").n_unique()
    return list(wanted)[: max(1, min(_MOST_DAYS, _MOST_LANE_DAYS // max(lanes, 1)))]


def day_details(
    lake: Lake,
    state: LakeState,
    wanted_inputs: Mapping[date, InputDigests],
    results: pl.DataFrame,
    asked: Sequence[date],
    chosen: Sequence[date],
) -> tuple[dict[str, list[dict[str, Any]]], list[tuple[int, ...]]]:
    """Each day's traces for the campaigns in `results`, and the distinct plans, which traces give by index.

    A day that was asked for must be drawn; one that we chose may be left out.
    """
    campaigns = results["campaign"].unique().sort().to_list()
    plans: dict[tuple[int, ...], int] = {}

    def lanes_of(day: date) -> list[dict[str, Any]]:
        traced = (
            read_traces(lake, state, wanted_inputs, day, campaigns or None)
            .group_by("campaign", "variant", maintain_order=True)
            .agg(spend="spend_micros", plan="plan_micros", bid="bid_micros")
        )
        loaded = results.filter(day=day).select("campaign", "variant", "spend_micros")
        spent = {(campaign, variant): spend for campaign, variant, spend in loaded.iter_rows()}
        lanes = [lane for lane in traced.to_dicts() if (lane["campaign"], lane["variant"]) in spent]
        if not lanes or any(sum(lane["spend"]) != spent[lane["campaign"], lane["variant"]] for lane in lanes):
            raise PacingError(
                f"The warehouse is behind the lake for {day}. `pacing load` brings it up to date."
            )
        return [lane | {"plan": plans.setdefault(tuple(lane["plan"]), len(plans))} for lane in lanes]

    details = {day: lanes_of(day) for day in asked}
    for day in sorted(set(chosen) - set(asked)):
        with suppress(PacingError):
            details[day] = lanes_of(day)
    return {str(day): details[day] for day in sorted(details)}, list(plans)
