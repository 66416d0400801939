"""Why variants fall behind, as far as the numbers say."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.report.wording import exits_early, percent, underspends
from pipeline.warehouse.session import Record

UNSTABLE_ELASTICITY = 2
ELASTIC = f"the elasticity k is {UNSTABLE_ELASTICITY} or more"

_PAPERS_PACERS = ("smoothing", "subthreshold", "nonuniform")
_FEWEST_DAYS = 5
"""How many days a variant needs with a condition, and how many without it."""
_LEAST_RATIO = 1.5
_LEAST_RISE = 0.005
_STANDARD_ERRORS = 3
_DEARER = 1.1


@dataclass(frozen=True)
class Cause:
    variant: str
    condition: str
    error_with: float
    """The mean error above hindsight's, on days with the condition."""
    error_without: float


def supported_causes(
    results: pl.DataFrame, warned: Collection[date], pacers: Mapping[str, str]
) -> list[Cause]:
    """Conditions under which a variant's error is clearly higher. `pacers` gives each variant's pacer.

    Days are compared within a campaign, or its size would be taken for a cause. The exception is elasticity
    for the paper's pacers: their theory names it as a cause, so all campaigns' days are compared.
    """
    auctions, campaign = pl.col("auctions"), pl.col("campaign")
    of_the_paper = pl.col("variant").is_in([name for name in pacers if pacers[name] in _PAPERS_PACERS])
    conditions = {
        ELASTIC: (
            pl.col("elasticity") >= UNSTABLE_ELASTICITY,
            pl.when(~of_the_paper).then(campaign).fill_null(""),
        ),
        "the market is a fifth thinner than usual": (
            auctions < 0.8 * auctions.median().over(campaign),
            campaign,
        ),
        "the data has a quality warning": (pl.col("day").is_in(list(warned)), campaign),
    }
    scored = results.lazy().drop_nulls("pacing_error")
    excess = pl.col("pacing_error") - pl.col("bound_error").fill_null(0)
    causes = [
        Cause(variant, condition, error_with, error_without)
        for condition, (holds, peers) in conditions.items()
        for variant, error_with, error_without in _clear_rises(
            scored.select("day", "variant", peers=peers, excess=excess, holds=holds.cast(pl.Float64))
        ).iter_rows()
    ]
    return sorted(causes, key=lambda cause: (round(cause.error_without - cause.error_with, 9), cause.variant))


def _clear_rises(rows: pl.LazyFrame) -> pl.DataFrame:
    """A regression of the error on the condition, within each group of peers, with noise clustered by day."""
    lane, holds, excess = ("peers", "variant"), pl.col("holds"), pl.col("excess")
    centred, variance = pl.col("centred"), pl.col("variance")
    by_day = (
        rows.drop_nulls()
        .with_columns(centred=holds - holds.mean().over(lane), deviation=excess - excess.mean().over(lane))
        .filter(centred != 0)
        .group_by("variant", "day")
        .agg(
            variance=(centred * centred).sum(),
            covariance=(centred * pl.col("deviation")).sum(),
            excess_with=(centred * holds * excess).sum(),
            with_it=holds.max(),
            without_it=1 - holds.min(),
        )
    )
    rise = pl.col("covariance").sum() / variance.sum()
    high, low = pl.col("error_with"), pl.col("error_with") - pl.col("rise")
    return (
        by_day.group_by("variant")
        .agg(
            rise=rise,
            error_with=pl.col("excess_with").sum() / variance.sum(),
            noise=((pl.col("covariance") - rise * variance) ** 2).sum().sqrt() / variance.sum(),
            days=pl.min_horizontal(pl.col("with_it").sum(), pl.col("without_it").sum()),
        )
        .filter(
            pl.col("days") >= _FEWEST_DAYS,
            pl.col("rise") >= pl.max_horizontal(_LEAST_RISE, _STANDARD_ERRORS * pl.col("noise")),
            high >= pl.max_horizontal(_LEAST_RISE, _LEAST_RATIO * low),
        )
        .select("variant", high, error_without=low)
        .collect()
    )


def paper_rule(
    standings: Sequence[Record], results: pl.DataFrame, pacers: Mapping[str, str]
) -> Record | None:
    """What explains the place of the best variant of `smoothing`, the paper's rule. None if there is none."""
    best_of = {pacers.get(row["variant"]): row for row in reversed(standings)}
    if "smoothing" not in best_of:
        return None
    standing, guarded = best_of["smoothing"], best_of.get("guarded")
    elasticity = results.filter(variant=standing["variant"]).drop_nulls("pacing_error")["elasticity"]
    return {
        "standing": standing,
        "ranked": sum(bool(row["rank"]) for row in standings),
        "elastic_share": round((elasticity >= UNSTABLE_ELASTICITY).sum() / len(elasticity), 2),
        "guarded": guarded if guarded and (guarded["score"] or 0) > (standing["score"] or 0) else None,
    }


def symptoms(standings: Sequence[Record]) -> dict[str, list[tuple[str, str]]]:
    """What the variants below the first do wrong, each with its figure."""
    ranked = [row for row in standings if row["rank"]]
    behind = [row for row in ranked if row["rank"] > 1]
    off_pace = [row for row in behind if row["on_pace_share"] != 1]
    cost = ranked[0]["cost_per_value"] if ranked else None
    found = {
        "Run out of budget early": [
            (row["variant"], f"{percent(row['early_exits'] / row['days'], 0)} of days")
            for row in off_pace
            if exits_early(row)
        ],
        "Leave budget unspent": [
            (row["variant"], percent(1 - row["mean_spent_share"], 0)) for row in off_pace if underspends(row)
        ],
        "Pay more than the first for the same value": [
            (row["variant"], f"{row['cost_per_value'] / cost:,.1f}×")
            for row in behind
            if cost and (row["cost_per_value"] or 0) >= _DEARER * cost
        ],
    }
    return {symptom: variants for symptom, variants in found.items() if variants}
