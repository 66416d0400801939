"""The ranking rule, `sql/ranking.sql`, made ready for a view or run on a frame of results."""

from collections.abc import Collection, Mapping, Sequence
from string import Template
from typing import TYPE_CHECKING

from pipeline.core.bundled import bundled

if TYPE_CHECKING:
    import polars as pl

LEAST_SPENT_SHARE = 0.95
DAYS_PER_EARLY_EXIT = 10
"""A variant `delivers` if it spends that share on average, and exits early at most once in that many days."""

TIE_MARGIN = 0.005
"""Without an interval to go by, scores within this share of the higher one count as tied."""

_OPTIONAL = ("bound_error", "value_share", "value_won", "overspend_micros", "clicks")
_STANDING = """rank variant days campaign_count mean_pacing_error mean_bound_error mean_value_share
    mean_period_error mean_spent_share early_exits budget spend overspend wins value_won price_per_win
    cost_per_value on_pace goal_met goal_met_share delivers is_bound own_plan error_rank
    clicks cost_per_click score on_pace_share"""


def is_near(score: float, highest: float) -> bool:
    """Whether a score is within `TIE_MARGIN` of the highest."""
    return score >= highest * (1 - TIE_MARGIN)


def ranking_sql(by: Sequence[str], *, weigh_by_budget: bool) -> str:
    """Common table expressions that end in `standings`: a row for each dataset, `by` and variant."""
    within_day = list(dict.fromkeys([*by, "campaign"]))
    return Template((bundled("sql") / "ranking.sql").read_text("utf-8")).substitute(
        by=", ".join(["dataset", *by]),
        by_campaign=", ".join(["dataset", *within_day]),
        within_day=", ".join(within_day),
        weight="CAST(budget_micros AS DOUBLE PRECISION)" if weigh_by_budget else "1",
        least_spent_share=LEAST_SPENT_SHARE,
        days_per_early_exit=DAYS_PER_EARLY_EXIT,
    )


def rank_results(
    results: "pl.DataFrame",
    by: Sequence[str] = (),
    *,
    tolerance: float,
    weigh_by_budget: bool = False,
    bounds: Collection[str] = (),
    own_plans: Collection[str] = (),
    goals: Mapping[str, float | None] | None = None,
) -> "pl.DataFrame":
    """Rank the variants within each group of `by`, best first and bounds last.

    `results` has the columns of `daily_results`, and a row for each `by`, day, campaign and variant.
    `bounds` and `own_plans` name variants, and `goals` gives campaigns' `max_cost_per_value`. `days` counts
    campaign-days. `by=["campaign"]` gives `leaderboard`; `weigh_by_budget` alone, `overall_leaderboard`.
    `weigh_by_budget` is for the means: a `score` over several campaigns always weighs them by budget.
    `on_pace_share` is the share of the budget in campaigns whose score is not marked down for pace.
    """
    import polars as pl

    # A caller's column may have any name, one of the rule's own too.
    keys = {name: name if name == "campaign" else f"group_{at}" for at, name in enumerate(by)}
    unknown = {name: pl.lit(None, pl.Float64) for name in _OPTIONAL if name not in results.columns}
    groups = {keys[name]: pl.col(name) for name in by if name != "campaign"}
    variant = pl.col("variant").cast(pl.String)
    tables = {
        "daily_results": results.lazy().with_columns(
            variant, pl.col("campaign").cast(pl.String), **unknown, **groups
        ),
        "datasets": pl.LazyFrame({"tolerance": [float(tolerance)]}),
        "campaigns": pl.LazyFrame(
            {"campaign": list(goals or {}), "max_cost_per_value": list((goals or {}).values())},
            schema={"campaign": pl.String, "max_cost_per_value": pl.Float64},
        ),
        "variants": results.lazy()
        .select(variant.unique())
        .with_columns(is_bound=variant.is_in(list(bounds)), own_plan=variant.is_in(list(own_plans))),
    }
    context = pl.SQLContext({name: rows.with_columns(dataset=0) for name, rows in tables.items()})
    rule = ranking_sql(list(keys.values()), weigh_by_budget=weigh_by_budget)
    return (
        context.execute(f"WITH\n{rule}\nSELECT * FROM standings")
        .select(*(pl.col(key).alias(name) for name, key in keys.items()), *_STANDING.split())
        .sort(*by, "is_bound", "rank", "variant", nulls_last=True)
        .collect()
    )
