"""The part of validation that reads days' rows. It needs no lock, so workers can share it out."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from pipeline.core.catalogue import BIDS
from pipeline.core.digest import digest
from pipeline.core.parallel import map_in_order
from pipeline.lake.dataset import DamagedFileError
from pipeline.lake.findings import Findings
from pipeline.lake.manifest import Manifest, StoredDay
from pipeline.lake.verdicts import CheckResult, Profile
from pipeline.workspace import Workspace
from pipeline.workspace.settings import Quality


def profile_days(
    workspace: Workspace,
    manifest: Manifest,
    days: Mapping[date, StoredDay],
    findings: Findings,
    scratch: Path,
) -> dict[date, Profile]:
    """Profiles of the days whose files can be read. Those not among the findings are added to them."""
    known = findings.profiles
    if unknown := [day for day, stored in days.items() if stored.checksum and stored.checksum not in known]:
        from pipeline.ingest.commit.profile import profile_bids
        from pipeline.lake.bids import StoredBids, period_ranges

        def profile(day: date) -> None:
            with suppress(DamagedFileError):
                stored = StoredBids(workspace.lake, manifest, day)
                parts = (stored.read(periods=periods) for periods in period_ranges(days[day].rows))
                known[str(days[day].checksum)] = profile_bids(parts, day, str(manifest.kind), scratch)

        with workspace.progress("Profiling days", len(unknown)) as advance:
            for _ in map_in_order(profile, unknown, lambda day: days[day].rows):
                advance(1)
    return {
        day: known[stored.checksum] if stored.checksum else Profile()
        for day, stored in days.items()
        if stored.checksum is None or stored.checksum in known
    }


def check_bids(
    workspace: Workspace, manifest: Manifest, days: Collection[date], findings: Findings
) -> dict[date, list[CheckResult]]:
    """The user's expectations on the days' rows. Results not among the findings are added to them."""
    quality = workspace.settings.quality
    if not has_bid_expectations(quality):
        return {}
    stored = manifest.days()
    keys = {day: bid_checks_key(stored[day], quality) for day in days if stored[day].checksum}
    if unknown := [day for day in keys if keys[day] not in findings.bid_checks]:
        from pipeline.lake.bids import StoredBids
        from pipeline.lake.parquet import with_every_column
        from pipeline.validate.validator import Validator

        validator, table = Validator(quality), BIDS[str(manifest.kind)]
        named = re.findall(r"\w+", str([one.arguments for one in quality.expectations]))
        with workspace.progress("Checking rows", len(unknown)) as advance:
            for day in unknown:
                rows = StoredBids(workspace.lake, manifest, day).read()
                if any(name in named and name not in rows.columns for name in table.names):
                    rows = with_every_column(rows, table)  # A day has `clicks` only if its logs do.
                findings.bid_checks[keys[day]] = validator.check_bids(rows)
                advance(1)
    return {day: findings.bid_checks[key] for day, key in keys.items()}


def has_bid_expectations(quality: Quality) -> bool:
    return any(expectation.on == "bids" for expectation in quality.expectations)


def bid_checks_key(day: StoredDay, quality: Quality) -> str:
    return digest(day.checksum, [expectation.model_dump() for expectation in quality.expectations])
