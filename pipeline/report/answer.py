"""Each campaign's answer: which variant paces best, by how much, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from pipeline.report.bootstrap import Difference, paired_difference

Standing = dict[str, Any]
"""A row of the `leaderboard` view."""

Confidence = Literal["clear", "tied", "too few days", "unopposed"]


@dataclass(frozen=True)
class Answer:
    campaign: str
    standings: Sequence[Standing]
    behind: dict[str, Difference]
    """Each other variant's pacing error less the best one's, on common days."""

    @property
    def ranked(self) -> list[Standing]:
        return [row for row in self.standings if row["rank"]]

    @property
    def best(self) -> Standing | None:
        return next(iter(self.ranked), None)

    @property
    def bound(self) -> Standing | None:
        return next((row for row in self.standings if row["is_bound"]), None)

    @property
    def rivals(self) -> list[Standing]:
        """Those that deliver as the best one does. The rest lose on that, whatever their error."""
        return [row for row in self.ranked[1:] if row["delivers"] == self.ranked[0]["delivers"]]

    @property
    def passed_over(self) -> list[str]:
        """Those that would be first or second on error alone, but do not deliver."""
        level = (self.rivals or self.ranked)[0]["mean_pacing_error"]
        return [row["variant"] for row in self.ranked[1:] if row["mean_pacing_error"] < level]

    @property
    def tied(self) -> list[str]:
        return [row["variant"] for row in self.rivals if not self.behind[row["variant"]].clear]

    @property
    def confidence(self) -> Confidence:
        if not self.rivals:
            return "unopposed"
        if self.behind[self.rivals[0]["variant"]].low is None:
            return "too few days"
        return "tied" if self.tied else "clear"


def answer_for(standings: Sequence[Standing], results: pl.DataFrame) -> Answer:
    """`standings` are one campaign's, best first, and `results` its daily rows."""
    scored = results.drop_nulls("pacing_error")
    common = scored.filter(pl.len().over("day") == len(standings)).sort("day")
    errors = {name: rows["pacing_error"].to_numpy() for (name,), rows in common.group_by("variant")}
    best, *others = (row["variant"] for row in standings)
    behind = {name: paired_difference(errors[name] - errors[best]) for name in others}
    return Answer(standings[0]["campaign"], standings, behind)
