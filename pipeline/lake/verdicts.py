"""The record of what validation found. These models are part of the storage format."""

from datetime import date
from typing import Literal

from pydantic import BaseModel

from pipeline.lake.manifest import StoredDay

Status = Literal["passed", "warning", "blocked"]


class Profile(BaseModel):
    """What a day's stored rows look like."""

    rows: int = 0
    valued_rows: int = 0
    """The rows that have a `value`."""
    null_values: int = 0
    out_of_range_values: int = 0
    duplicate_rows: int = 0
    long_auctions: int = 0
    """Auction ids whose rows are over an hour apart, and are replayed as one auction even so."""
    reused_ids: int = 0
    """Auction ids that are used again, and are replayed as separate auctions."""
    price_sum_micros: float = 0
    low_price_micros: float | None = None
    """The tenth percentile."""
    median_price_micros: float | None = None
    high_price_micros: float | None = None
    """The ninetieth percentile."""
    period_rows: list[int] = []


class CheckResult(BaseModel):
    check_name: str
    severity: Literal["blocking", "warning"]
    passed: bool
    observed: float | None
    expected: str
    finding: str = ""
    advice: str = ""


class Verdict(BaseModel):
    day_key: str
    """The `StoredDay.key` that it is a verdict on."""
    key: str
    """A digest of its inputs: the day, the days it is compared with, the thresholds and the code."""
    code_digest: str = ""
    """Of the code that made the profile and ran the checks. Empty in verdicts of release 1.1.0 and before."""
    damaged: bool
    rows: int
    rejected_rows: int
    profile: Profile
    checks: list[CheckResult]

    @property
    def failures(self) -> list[CheckResult]:
        return [check for check in self.checks if not check.passed]

    @property
    def status(self) -> Status:
        if any(check.severity == "blocking" for check in self.failures):
            return "blocked"
        return "warning" if self.failures else "passed"

    @property
    def why_blocked(self) -> str:
        blocking = [check for check in self.failures if check.severity == "blocking"]
        return " ".join(f"{check.finding} {check.advice}" for check in blocking)


class Verdicts(BaseModel):
    days: dict[date, Verdict] = {}

    def current(self, days: dict[date, StoredDay]) -> dict[date, Verdict]:
        """The verdicts that are about these days' data as it is now."""
        return {
            day: self.days[day]
            for day, stored in days.items()
            if day in self.days and self.days[day].day_key == stored.key
        }
