"""The backtest report: gathering what its template shows."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import cycle

import polars as pl

from pipeline.backtest.staleness import LakeState
from pipeline.core.errors import PacingError
from pipeline.report.answer import Answer
from pipeline.report.bootstrap import FEWEST_DAYS
from pipeline.report.calendar import months_of
from pipeline.report.causes import ELASTIC, UNSTABLE_ELASTICITY, paper_rule, supported_causes, symptoms
from pipeline.report.comparison import Comparison
from pipeline.report.detail import WORST_DAYS, day_details, days_to_embed
from pipeline.report.overview import overview
from pipeline.report.page import BOUND_COLOUR, PALETTE, render_page
from pipeline.report.platform_side import PlatformSide, platform_side
from pipeline.report.weak_spots import FEW_CAMPAIGNS
from pipeline.report.wording import AS_GIVEN
from pipeline.warehouse.session import Record, Session
from pipeline.workspace import Workspace

_MOST_CAMPAIGNS = 12
_MOST_RESULTS = 150_000
"""The most daily results that a page embeds, which take about 3 MB."""
_MOST_SHARED_REPLAYS = 1
"""Days drawn in detail where no traces are stored, and each takes a replay of all campaigns that meet."""


def backtest_page(workspace: Workspace, session: Session, asked: Sequence[date]) -> str:
    dataset = workspace.dataset
    comparison = Comparison.read(session, dataset)
    days = comparison.results["day"].unique().sort().to_list()
    compared = set(comparison.by_campaign["campaign"].unique())
    weak_spots = overview(workspace, session, comparison)["weak_spots"]
    leading = comparison.leading_answer
    overall = leading if leading and leading.campaign is None else None
    room = _MOST_RESULTS // max(1, len(days) * len(comparison.variants))
    shown = _shown_campaigns(comparison, compared, weak_spots, max(FEW_CAMPAIGNS, min(_MOST_CAMPAIGNS, room)))
    results = comparison.results.filter(pl.col("campaign").is_in(shown)).sort("day", "campaign", "variant")
    answers = [comparison.answer(name) for name in shown]

    about = next(iter(session.records("datasets", dataset)), {"synthetic": False, "currency": None})
    currency = about["currency"] or "currency units"
    palette = cycle(PALETTE)
    colours = {
        row["variant"]: BOUND_COLOUR if row["is_bound"] else next(palette) for row in comparison.variants
    }
    statuses = {row["day"]: row["status"] for row in session.records("day_quality", dataset)}
    pacers = {row["variant"]: row["pacer"] for row in comparison.variants}
    causes = supported_causes(
        comparison.results.filter(~pl.col("variant").is_in(comparison.flagged("is_bound"))),
        [day for day, status in statuses.items() if status == "warning"],
        pacers,
    )
    state, definitions = LakeState.read(workspace.lake), workspace.lake.definitions()
    wanted_inputs = state.inputs_by_day(definitions)
    off_days = {day for day, each in wanted_inputs.items() if definitions.campaigns and not each.campaigns}
    embedded = days_to_embed(results, answers)
    if comparison.is_shared and not workspace.lake.store.stamps("traces"):
        embedded = embedded[:_MOST_SHARED_REPLAYS]
    details, plans = day_details(workspace.lake, state, wanted_inputs, results, asked, embedded)
    platform: PlatformSide | str | None = None
    if comparison.is_shared and definitions.relevance_spread is not None:
        try:
            platform = platform_side(workspace.lake, state, definitions, comparison)
        except PacingError as error:
            platform = str(error)
    data = {
        "currency": currency,
        "tolerance": comparison.tolerance,
        "days": days,
        "statuses": [statuses[day] for day in days],
        "worstDays": WORST_DAYS,
        "details": details,
        "plans": plans,
        "firstDetail": asked[0] if asked else max(details, default=None),
        "elastic": [cause.variant for cause in causes if cause.condition == ELASTIC],
        "unstableElasticity": UNSTABLE_ELASTICITY,
        "overall": overall and _means(overall, colours),
        "campaigns": [_with_days(_means(answer, colours), results, days) for answer in answers],
    }
    changes = comparison.regressions(shown)
    return render_page(
        "backtest.html",
        {
            "dataset": dataset,
            "synthetic": about["synthetic"],
            "currency": currency,
            "tolerance": comparison.tolerance,
            "valued": comparison.results["bound_error"].is_not_null().any(),
            "days": days,
            "blocked": sorted(day for day, status in statuses.items() if status == "blocked"),
            "pending": len({day for day in statuses if statuses[day] != "blocked"} - off_days - set(days)),
            "months": months_of(statuses),
            "overall": overall,
            "weak_spots": weak_spots,
            "answers": answers,
            "campaign_count": len(compared),
            "unanswered": sorted(set(comparison.sizes["campaign"]) - compared),
            "absent": sorted(colours.keys() - set(comparison.results["variant"].unique())),
            "campaigns": {
                row["campaign"]: row for row in session.records("campaigns", dataset, campaign=shown)
            },
            "colours": colours,
            "symptoms": {None: symptoms(overall.standings)}
            if overall
            else {answer.campaign: symptoms(answer.standings) for answer in answers},
            "causes": causes,
            "paper": leading and paper_rule(leading.standings, comparison.results, pacers),
            "as_given": AS_GIVEN,
            "unshared": workspace.settings.unshared_notice(),
            "platform": platform,
            "relevance_spread": definitions.relevance_spread,
            "changes": sorted(changes, key=lambda row: (row["recent_pacing_error"], row["variant"])),
            "fewest_days": FEWEST_DAYS,
            "data": data,
        },
    )


def _shown_campaigns(
    comparison: Comparison, compared: set[str], weak_spots: Record | None, most: int
) -> list[str]:
    """All of them, smallest first; or, if they are too many, the winner's worst and then the largest."""
    by_size = [name for name in comparison.sizes["campaign"] if name in compared]
    if len(by_size) <= most:
        return by_size
    worst = [row["campaign"] for row in weak_spots["worst"]] if weak_spots else []
    return list(dict.fromkeys([*worst[: most - 1], *reversed(by_size)]))[:most]


def _means(answer: Answer, colours: Mapping[str, str]) -> Record:
    return {
        "name": answer.campaign,
        "boundError": _rounded(answer.standings[0]["mean_bound_error"]),
        "variants": [
            {
                "name": row["variant"],
                "colour": colours[row["variant"]],
                "bound": row["is_bound"],
                "ownPlan": row["own_plan"],
                "meanError": _rounded(row["mean_pacing_error"]),
                "meanValue": _rounded(row["mean_value_share"]),
            }
            for row in answer.standings
        ],
    }


def _rounded(mean: float | None) -> float | None:
    return None if mean is None else round(mean, 6)


def _with_days(campaign: Record, results: pl.DataFrame, days: Sequence[date]) -> Record:
    """Add one value for each of the days, to as many digits as a chart can show."""
    own = results.filter(campaign=campaign["name"])
    calendar = pl.DataFrame({"day": days})
    names = pl.DataFrame({"variant": [variant["name"] for variant in campaign["variants"]]})
    lanes = (
        names.join(calendar, how="cross", maintain_order="left_right")
        .join(own, on=["variant", "day"], how="left", maintain_order="left")
        .group_by("variant", maintain_order=True)
        .agg(
            error=pl.col("pacing_error").round(6),
            value=pl.col("value_share").round(3),
            spent=pl.col("spent_share").round(3),
        )
        .drop("variant")
    )
    elasticity = dict(own.select("day", pl.col("elasticity").round(2)).unique("day").iter_rows())
    return campaign | {
        "k": [elasticity.get(day) for day in days],
        "variants": [
            means | series for means, series in zip(campaign["variants"], lanes.to_dicts(), strict=True)
        ],
    }
