"""The answer for a campaign, or for all of them: which variant ranks first, by how much, and how surely."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from pipeline.core.arrays import Floats
from pipeline.core.ranking import is_near
from pipeline.report.bootstrap import FEWEST_DAYS, Difference, paired_difference
from pipeline.report.daily_scores import daily_scores
from pipeline.report.wording import count, listed
from pipeline.warehouse.session import Record

Confidence = Literal["clear", "tied", "too few days", "unopposed"]


@dataclass(frozen=True)
class Answer:
    standings: Sequence[Record]
    """Rows of `rank_results`, best first."""
    days: int
    leads: dict[str, Difference]
    """The first one's score less each other ranked variant's; or, unless `by_score`, their error less its."""

    @property
    def campaign(self) -> str | None:
        return self.standings[0].get("campaign")

    @property
    def ranked(self) -> list[Record]:
        return [row for row in self.standings if row["rank"]]

    @property
    def best(self) -> Record | None:
        return next(iter(self.ranked), None)

    @property
    def bound(self) -> Record | None:
        return next((row for row in self.standings if row["is_bound"]), None)

    @property
    def by_score(self) -> bool:
        """Whether the score decides first place. If the first has none, or scores zero, the error does."""
        return bool(self.best and self.best["score"])

    @property
    def rivals(self) -> list[Record]:
        """The others that could be first. One with a plan of its own stays last whatever it scores."""
        return [row for row in self.ranked[1:] if row["own_plan"] == self.ranked[0]["own_plan"]]

    @property
    def tied(self) -> list[str]:
        """The rivals that the data cannot tell from the first."""
        return [row["variant"] for row in self.rivals if self._is_tied(row)]

    @property
    def runner_up(self) -> str | None:
        """The best rival that is not tied with the first."""
        return next((row["variant"] for row in self.rivals if not self._is_tied(row)), None)

    @property
    def passed_over(self) -> list[str]:
        """Those that buy more than the first, but rank below it."""
        values = {row["variant"]: round(row["mean_value_share"] or 0, 3) for row in self.ranked}
        first = next(iter(values.values()), 0)
        return [name for name in values if values[name] > first and name not in self.tied]

    @property
    def confidence(self) -> Confidence:
        if not self.rivals:
            return "unopposed"
        if self.tied:
            return "tied"
        return "too few days" if self.days < FEWEST_DAYS else "clear"

    @property
    def headline(self) -> str:
        if self.best is None:
            return "Nothing to rank"
        if self.tied:
            return f"{listed([self.best['variant'], *self.tied])} are tied for first place"
        return f"{self.best['variant']} ranks first"

    @property
    def doubts(self) -> list[str]:
        """Why first place should not be taken at face value, ties aside."""
        doubts = []
        if self.best and all(row["on_pace_share"] == 0 for row in (self.best, *self.rivals)):
            doubts.append("No variant is on pace.")
        if self.best and all(row["goal_met_share"] == 0 for row in self.ranked):
            doubts.append(f"No variant meets {'the' if self.campaign else 'any'} goal.")
        if self.rivals and self.days < FEWEST_DAYS:
            doubts.append(
                f"On {count(self.days, 'day')} the order may be luck: an interval takes {FEWEST_DAYS}."
            )
        return doubts

    def _is_tied(self, rival: Record) -> bool:
        lead = self.leads[rival["variant"]]
        if rival["rank"] == 1:
            return True
        if lead.low is not None:
            return not lead.clear
        return self.by_score and is_near(rival["score"] or 0, self.ranked[0]["score"])


def answer_for(
    standings: Sequence[Record],
    results: pl.DataFrame,
    *,
    tolerance: float,
    goals: Mapping[str, float | None],
    weigh_by_budget: bool = False,
) -> Answer:
    """`results` are the daily rows that the `standings` were ranked on, and the rest is how."""
    scored = pl.col("pacing_error").is_not_null()
    compared = results.filter(scored & (scored.sum().over("day", "campaign") == len(standings)))
    answer = Answer(standings, compared["day"].n_unique(), {})
    if len(answer.ranked) < 2:
        return answer
    scores = {row["variant"]: row["score"] or 0.0 for row in answer.ranked}
    if not answer.by_score:
        daily = {name: -errors for name, errors in _daily_errors(compared, weigh_by_budget).items()}
    elif answer.days < FEWEST_DAYS:
        daily = {name: np.array([score]) for name, score in scores.items()}
    else:
        daily = daily_scores(compared, scores, tolerance=tolerance, goals=goals)
    first, *others = scores
    return replace(answer, leads={name: paired_difference(daily[first] - daily[name]) for name in others})


def _daily_errors(results: pl.DataFrame, weigh_by_budget: bool) -> dict[str, Floats]:
    """Each variant's, in calendar order, and scaled so that their mean is its mean error."""
    weight = pl.col("budget_micros").cast(pl.Float64) if weigh_by_budget else pl.lit(1.0)
    days = (
        results.with_columns(weight=weight)
        .group_by("variant", "day")
        .agg(pl.col("weight").sum(), error=(pl.col("weight") * pl.col("pacing_error")).sum())
        .sort("day")
    )
    return {
        name: rows["error"].to_numpy() / rows["weight"].to_numpy().mean()
        for (name,), rows in days.group_by("variant")
    }
