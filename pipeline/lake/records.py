"""The lake's bookkeeping, as it is stored: these models are part of the storage format."""

import shlex
from collections import defaultdict
from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel

from pipeline.digest import digest

FORMAT_VERSION = 1

Status = Literal["passed", "warning", "blocked"]


class StoredFile(BaseModel):
    checksum: str
    stamp: str


class DayCounts(BaseModel):
    rows: int = 0
    rejected_rows: int = 0


class Source(BaseModel):
    """One log's content, and what became of its lines."""

    id: int = 0
    digest: str
    path: str
    member: str
    kind: str
    currency: str | None
    synthetic: bool
    options: dict[str, Any]
    """The `[log]` settings that were given when it was read."""
    read_as: str
    ingested_at: datetime
    lines: int
    header_lines: int
    accepted_rows: int
    rejected_rows: int
    first_time: datetime
    last_time: datetime
    days: dict[date, DayCounts]

    @property
    def name(self) -> str:
        return f"{self.path} ({self.member})" if self.member else self.path


class SeenFile(BaseModel):
    """A path that was offered to ingest. While its stamp is the same, it need not be opened again."""

    stamp: str
    digests: dict[str, str]
    """The content of each log in it, by archive member, as last accepted."""
    refusal: str | None = None
    options: dict[str, Any] = {}


class StoredDay(BaseModel):
    """What the manifest says about a day, added up over its sources."""

    rows: int = 0
    rejected_rows: int = 0
    unreconciled_lines: int = 0
    checksum: str | None = None
    """None for a day all of whose rows were rejected: it has no file."""

    @property
    def key(self) -> str:
        return f"{self.checksum}:{self.rows}:{self.rejected_rows}:{self.unreconciled_lines}"


class Manifest(BaseModel):
    """What has been ingested. Writing it is the step that commits an ingest."""

    format_version: int = FORMAT_VERSION
    sources: list[Source] = []
    files: dict[str, StoredFile] = {}
    """The bid and quarantine files, by name in the lake."""
    seen: dict[str, SeenFile] = {}
    superseded: dict[str, str] = {}
    """Content that a correction replaced, with the path of that correction."""

    @property
    def kind(self) -> str | None:
        return self.sources[0].kind if self.sources else None

    @property
    def currency(self) -> str | None:
        return next((source.currency for source in self.sources if source.currency), None)

    def days(self) -> dict[date, StoredDay]:
        """Every day with an accepted or a rejected row, in order."""
        days: dict[date, StoredDay] = defaultdict(StoredDay)
        for source in self.sources:
            unreconciled = abs(
                source.lines - source.header_lines - source.accepted_rows - source.rejected_rows
            )
            for day, counts in source.days.items():
                days[day].rows += counts.rows
                days[day].rejected_rows += counts.rejected_rows
                days[day].unreconciled_lines += unreconciled
        for day, stored in days.items():
            if file := self.files.get(day_file("bids", day)):
                stored.checksum = file.checksum
        return dict(sorted(days.items()))

    def how_to_mend(self, day: date) -> str:
        """Advice for a day whose file is damaged."""
        paths = sorted({source.path for source in self.sources if day in source.days})
        return f"Restore it from a backup, or rebuild it with `pacing run --force {shlex.join(paths)}`."


class Profile(BaseModel):
    """What a day's stored rows look like."""

    rows: int = 0
    null_values: int = 0
    out_of_range_values: int = 0
    duplicate_rows: int = 0
    long_auctions: int = 0
    """Auction ids whose rows are over an hour apart."""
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
    """Names all that went into it: the day, the days it is compared with, and the thresholds."""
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


class VariantDefinition(BaseModel):
    pacer: str
    parameters: dict[str, Any]
    code_digest: str
    history_days: int
    is_bound: bool
    own_plan: bool


class Definitions(BaseModel):
    """What each name meant at the latest backtest. Only results that agree with it are loaded."""

    campaigns: dict[str, dict[str, Any]] = {}
    variants: dict[str, VariantDefinition] = {}

    @property
    def key(self) -> str:
        return digest(self.model_dump(mode="json"))


class Basis(BaseModel):
    """What a day's results were computed from: a digest for each campaign and for each variant."""

    campaigns: dict[str, str] = {}
    variants: dict[str, str] = {}

    def shared_with(self, other: "Basis") -> "Basis":
        return Basis(
            campaigns={name: key for name, key in self.campaigns.items() if other.campaigns.get(name) == key},
            variants={name: key for name, key in self.variants.items() if other.variants.get(name) == key},
        )


class Run(BaseModel):
    run_id: str
    started_at: datetime
    version: str
    settings: str


class Receipt(BaseModel):
    """Kept in the footer of a day's results, so that rows and record are replaced together."""

    basis: Basis
    rows_size: int
    rows_checksum: str
    """Of the file's first `rows_size` bytes, which hold its rows."""
    traces: StoredFile
    runs: list[Run]


class Alerts(BaseModel):
    """The standing problems that a scheduled run has already failed for."""

    raised: dict[str, list[str]] = {}


def day_file(table: str, day: date) -> str:
    return f"{table}/day={day}/{table}.parquet"


def quarantine_file(source_id: int) -> str:
    return f"quarantine/source-{source_id}.parquet"
