"""A dataset's results as the warehouse holds them, with what the ranking rule needs to know of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import polars as pl

from pipeline.core.bundled import bundled
from pipeline.core.ranking import rank_results
from pipeline.report.answer import Answer, answer_for
from pipeline.warehouse.session import Record, Session

_COLUMNS = """day campaign variant budget_micros spend_micros spent_share pacing_error period_error early_exit
    auctions wins elasticity value_won value_share bound_error overspend_micros clicks shared"""


@dataclass(frozen=True)
class Comparison:
    results: pl.DataFrame
    tolerance: float
    variants: Sequence[Record]
    goals: dict[str, float | None]
    _answers: dict[str | None, Answer] = field(default_factory=dict)

    @classmethod
    def read(cls, session: Session, dataset: str) -> "Comparison":
        goals = session.frame("campaigns", dataset, ["campaign", "max_cost_per_value"])
        return cls(
            session.frame("daily_results", dataset, _COLUMNS.split()),
            next((row["tolerance"] for row in session.records("datasets", dataset)), None) or 0.0,
            sorted(session.records("variants", dataset), key=lambda row: row["variant"]),
            dict(goals.iter_rows()),
        )

    @cached_property
    def by_campaign(self) -> pl.DataFrame:
        """The rows of `leaderboard`."""
        return self._rank(self.results, ["campaign"], weigh_by_budget=False)

    @cached_property
    def overall(self) -> list[Record]:
        """The rows of `overall_leaderboard`."""
        return self._rank(self.results, [], weigh_by_budget=True).to_dicts()

    @cached_property
    def sizes(self) -> pl.DataFrame:
        """Each campaign's mean budget and auctions a day, smallest budget first."""
        means = self.results.group_by("campaign").agg(pl.col("budget_micros", "auctions").mean())
        return means.sort("budget_micros", "campaign")

    def by_group(self, groups: pl.DataFrame) -> pl.DataFrame:
        """The overall ranking within each `group`, given a row for each `campaign`."""
        grouped = self.results.join(groups.select("campaign", "group"), on="campaign")
        return self._rank(grouped, ["group"], weigh_by_budget=True)

    def answer(self, campaign: str | None) -> Answer:
        """For a campaign that has standings, or for all of them."""
        if campaign not in self._answers:
            answer = partial(answer_for, tolerance=self.tolerance, goals=self.goals)
            self._answers[campaign] = (
                answer(self.overall, self.results, weigh_by_budget=True)
                if campaign is None
                else answer(
                    self.by_campaign.filter(campaign=campaign).to_dicts(),
                    self.results.filter(campaign=campaign),
                    goals={campaign: self.goals.get(campaign)},
                )
            )
        return self._answers[campaign]

    @property
    def leading_answer(self) -> Answer | None:
        """That of all campaigns, or of the only one with standings. None if nothing can be compared."""
        campaigns = self.by_campaign["campaign"].unique().sort()
        if len(campaigns) > 1 and self.overall:
            return self.answer(None)
        return self.answer(campaigns[0]) if len(campaigns) else None

    def regressions(self, campaigns: Sequence[str]) -> list[Record]:
        """The rows of the `regressions` view for a few campaigns. SQLite would work out all campaigns."""
        tables = {
            "daily_results": self.results.lazy().filter(pl.col("campaign").is_in(campaigns)),
            "variants": pl.LazyFrame(self.variants, {"variant": pl.String, "is_bound": pl.Boolean}),
            "datasets": pl.LazyFrame({"synthetic": [None]}),
        }
        context = pl.SQLContext({name: rows.with_columns(dataset=0) for name, rows in tables.items()})
        return (
            context.execute((bundled("sql") / "views/regressions.sql").read_text("utf-8"))
            .collect()
            .to_dicts()
        )

    @property
    def is_shared(self) -> bool:
        return bool(self.results["shared"].any())

    def flagged(self, flag: str) -> list[str]:
        """The variants that are `is_bound`, or that have an `own_plan`."""
        return [row["variant"] for row in self.variants if row[flag]]

    def _rank(self, results: pl.DataFrame, by: Sequence[str], *, weigh_by_budget: bool) -> pl.DataFrame:
        return rank_results(
            results,
            by,
            tolerance=self.tolerance,
            weigh_by_budget=weigh_by_budget,
            bounds=self.flagged("is_bound"),
            own_plans=self.flagged("own_plan"),
            goals=self.goals,
        )
