"""The answer for a campaign, or for all of them: which variant ranks first, by how much, and how surely."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from pipeline.report.bootstrap import Difference, paired_difference
from pipeline.report.wording import some
from pipeline.warehouse.session import Record

Confidence = Literal["clear", "tied", "too few days", "unopposed"]


@dataclass(frozen=True)
class Answer:
    standings: Sequence[Record]
    """Rows of `rank_results`, best first."""
    days: int
    value_leads: dict[str, Difference]
    """How much more value the first buys than each other variant, as a share of what that one buys."""
    error_leads: dict[str, Difference]
    """Each other variant's pacing error less the first one's."""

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
    def by_value(self) -> bool:
        """Whether value decides first place. If not, the error does."""
        return bool(self.standings[0]["score"]) and not self.standings[0]["own_plan"]

    @property
    def leads(self) -> dict[str, Difference]:
        return self.value_leads if self.by_value else self.error_leads

    @property
    def rivals(self) -> list[str]:
        return [row["variant"] for row in self.ranked[1:] if row["variant"] in self.leads]

    @property
    def runner_up(self) -> str | None:
        return next((row["variant"] for row in self.ranked[1:] if row["variant"] in self.leads), None)

    @property
    def passed_over(self) -> list[str]:
        """Those that buy more than the first, but rank below it."""
        return [row["variant"] for row in self.ranked[1:] if self._buys_more(row["variant"])]

    @property
    def tied(self) -> list[str]:
        return [name for name in self.rivals if not self.leads[name].clear]

    @property
    def confidence(self) -> Confidence:
        if not self.rivals:
            return "unopposed"
        if self.leads[self.rivals[0]].low is None:
            return "too few days"
        return "tied" if self.tied else "clear"

    @property
    def doubt(self) -> str:
        """Why first place should not be taken at face value, if there is a reason."""
        if self.best is None:
            return ""
        if self.best["on_pace"] is False and not self.best["goal_met"]:
            return "No variant is on pace."
        if self.confidence == "tied":
            return f"Too close to call: the data cannot tell {self.best['variant']} from {some(self.tied)}."
        return "Too few days: first place may be luck." if self.confidence == "too few days" else ""

    def _buys_more(self, variant: str) -> bool:
        return variant in self.value_leads and round(self.value_leads[variant].mean, 3) < 0


def answer_for(
    standings: Sequence[Record], results: pl.DataFrame, *, weigh_by_budget: bool = False
) -> Answer:
    """`results` are the daily rows that the `standings` were ranked on."""
    weight = pl.col("budget_micros").cast(pl.Float64) if weigh_by_budget else pl.lit(1.0)
    daily = (
        results.lazy()
        .drop_nulls("pacing_error")
        .filter(pl.len().over("day", "campaign") == len(standings))
        .with_columns(weight=weight)
        .group_by("variant", "day")
        .agg(
            pl.col("weight").sum(),
            share_weight=pl.col("weight").filter(pl.col("value_share").is_not_null()).sum(),
            error=(pl.col("weight") * pl.col("pacing_error")).sum(),
            value=(pl.col("weight") * pl.col("value_share")).sum(),
        )
        .sort("day")
        .collect()
    )
    errors, values = {}, {}
    for (name,), rows in daily.group_by("variant"):
        errors[name] = rows["error"].to_numpy() / rows["weight"].to_numpy().mean()
        values[name] = rows["value"].to_numpy()[rows["share_weight"].to_numpy() > 0]
    best, *others = (row["variant"] for row in standings)
    return Answer(
        standings,
        len(errors[best]),
        {
            name: paired_difference((values[best] - values[name]) / values[name].mean())
            for name in others
            if values[name].any() and len(values[name]) == len(values[best])
        },
        {name: paired_difference(errors[name] - errors[best]) for name in others},
    )
