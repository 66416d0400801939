"""The platform's side of shared auctions. The latest days are replayed for it, both shared and alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from pipeline.backtest.as_defined import replay_or_raise, setup_as_defined
from pipeline.backtest.staleness import LakeState
from pipeline.core.errors import PacingError
from pipeline.core.units import HOURS, MICROS, PERIODS
from pipeline.lake.dataset import Lake
from pipeline.lake.provenance import Definitions
from pipeline.pacing.market.meeting import meeting_groups
from pipeline.pacing.replay.runner import Replay
from pipeline.report.comparison import Comparison
from pipeline.warehouse.session import Record

_MOST_DAYS = 7
_MOST_RESULTS = 20_000
_MOST_PAIRS = 500_000_000
"""A large book or a dense log gets fewer days, so that the report stays a small part of a run."""
_SWING_CAMPAIGNS = 50
_FULL_SWING = 3
"""The doublings of the bids that get the chart's strongest colour."""


@dataclass(frozen=True)
class PlatformSide:
    days: list[date]
    standings: list[Record]
    """Rows of `rank_results` in shared auctions, each with the platform's figures and its row `alone`."""
    swing_campaigns: int
    swing_charts: dict[str, Record]
    """For the last day, by heading. Empty unless two campaigns can meet on it."""


def platform_side(
    lake: Lake, state: LakeState, definitions: Definitions, comparison: Comparison
) -> PlatformSide:
    """Raises if the days cannot be replayed as they were."""
    results = comparison.results.filter(
        pl.col("day").is_in(list(state.usable))
        & pl.col("campaign").is_in(list(definitions.campaigns))
        & pl.col("variant").is_in([name for name, each in definitions.variants.items() if not each.is_bound])
    )
    if results.is_empty():
        raise PacingError("No variant has a current result in them.")
    days = _latest_days(results)
    results = results.filter(pl.col("day") >= days[0])
    days_run = results.group_by("variant").agg(pl.col("day").n_unique())
    variants = days_run.filter(day=days_run["day"].max())["variant"].to_list()
    setup = setup_as_defined(definitions, results["campaign"].unique().to_list(), variants)
    last = results.filter(day=days[-1]).unique("campaign").sort("budget_micros", "campaign")["campaign"]
    meeting = set().union(*meeting_groups({name: setup.campaigns[name].targeting for name in last}))
    traced = [name for name in last if name in meeting][-_SWING_CAMPAIGNS:]
    shared = replace(setup, traces=traced, platform=True)
    alone = replace(setup, traces=traced, relevance_spread=None)
    batches = list(replay_or_raise(lake, state, days, [shared, alone]))
    together, apart = ([batch.replay for batch in batches if batch.setup is each] for each in (shared, alone))

    def ranked(replays: Sequence[Replay]) -> list[Record]:
        return replace(comparison, results=pl.concat(each.results for each in replays)).overall

    figures, by_itself = _platform_figures(together), {row["variant"]: row for row in ranked(apart)}
    standings = [
        row | figures[row["variant"]] | {"alone": by_itself[row["variant"]]} for row in ranked(together)
    ]
    order = [str(row["variant"]) for row in standings]
    charts = {
        heading: _swing_chart(replays[-1].traces.filter(day=days[-1]), order)
        for heading, replays in (("In shared auctions", together), ("Each alone", apart))
        if traced and order
    }
    return PlatformSide(days, standings, len(traced), charts)


def _latest_days(results: pl.DataFrame) -> list[date]:
    newest_first = (
        results.group_by("day").agg(pl.len(), pl.col("auctions").sum()).sort("day", descending=True)
    )
    fits = (pl.col("len").cum_sum() <= _MOST_RESULTS) & (pl.col("auctions").cum_sum() <= _MOST_PAIRS)
    return sorted(newest_first.filter(fits | (pl.int_range(pl.len()) == 0))["day"].head(_MOST_DAYS))


def _platform_figures(replays: Sequence[Replay]) -> dict[str, Record]:
    sums = pl.concat(each.platform for each in replays).drop("day").group_by("variant").sum()
    figures = sums.select(
        "variant",
        sold_share=pl.col("wins") / pl.col("auctions"),
        logged_price=pl.col("logged_micros") / MICROS / pl.col("wins"),
    )
    return {row["variant"]: row for row in figures.fill_nan(None).to_dicts()}


def common_swings(traces: pl.DataFrame) -> pl.DataFrame:
    """For each variant and period, the campaigns' mean doublings of bid × participation over its median.

    A campaign that is not bidding does not count, so a period in which none bids has no row.
    """
    bidding = traces.with_columns(effort=pl.col("bid_micros") * pl.col("participation")).filter(
        pl.col("effort") > 0
    )
    doublings = (pl.col("effort") / pl.col("effort").median().over("campaign", "variant")).log(2)
    swings = (
        bidding.with_columns(swing=doublings)
        .group_by("variant", "period")
        .agg(pl.col("swing").mean().round(2))
    )
    return swings.sort("variant", "period")


def _swing_chart(traces: pl.DataFrame, order: Sequence[str]) -> Record:
    row = pl.col("variant").replace_strict(order, range(len(order)), return_dtype=pl.Int64)
    hours = {"type": "quantitative", "scale": {"domain": [0, HOURS], "nice": False}}
    scale = {
        "domain": [-_FULL_SWING, 0, _FULL_SWING],
        "range": ["#0072B2", "#ffffff", "#D55E00"],
        "clamp": True,
    }
    return {
        "height": 20 * len(order),
        # Rows go by number, since Vega trips over a category named like "constructor".
        "params": [{"name": "names", "value": list(order)}],
        "data": {"values": common_swings(traces).with_columns(row=row).to_dicts()},
        "transform": [
            {"calculate": f"datum.period * {HOURS / PERIODS}", "as": "from"},
            {"calculate": f"datum.from + {HOURS / PERIODS}", "as": "to"},
        ],
        "mark": "rect",
        "view": {"fill": "#d3d8e0"},
        "encoding": {
            "x": {
                "field": "from",
                "title": "Time of day (hours)",
                "axis": {"values": [*range(0, HOURS + 1, 3)], "grid": False},
            }
            | hours,
            "x2": {"field": "to"},
            "y": {
                "field": "row",
                "type": "ordinal",
                "title": None,
                "scale": {"domain": [*range(len(order))]},
                "axis": {"labelExpr": "names[datum.value]", "labelLimit": 100},
            },
            "color": {
                "field": "swing",
                "type": "quantitative",
                "title": "Bids, against their median",
                "scale": scale | {"interpolate": "rgb"},
                "legend": {
                    "labelExpr": "'× ' + pow(2, datum.value)",
                    "values": [-_FULL_SWING, 0, _FULL_SWING],
                },
            },
            "tooltip": [{"field": "variant"}, {"field": "period"}, {"field": "swing", "title": "doublings"}],
        },
    }
