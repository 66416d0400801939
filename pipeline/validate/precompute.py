"""Scanning days' rows in workers, so that `validate` finds the results and need not read the rows itself."""

from datetime import date
from pathlib import Path

from pipeline.core.day_range import DayRange
from pipeline.lake.findings import FINDINGS, Findings, read_findings, save_findings
from pipeline.validate.measures import measure_days
from pipeline.validate.row_scans import bid_checks_key, check_bids, has_bid_expectations, profile_days
from pipeline.validate.stage import earlier_verdicts, reusable, verdict_keys
from pipeline.workspace import Workspace


def days_to_scan(workspace: Workspace) -> dict[date, int]:
    """The rows of each day that lacks a profile, or results of the user's expectations on bids."""
    lake, quality = workspace.lake, workspace.settings.quality
    stored = lake.manifest().days()
    before = earlier_verdicts(lake)
    verdicts = reusable(before.current(stored)) if before else {}
    findings = read_findings(lake, lake.store.stamps(FINDINGS))
    profiles = {
        day: findings.profiles[one.checksum]
        for day, one in stored.items()
        if one.checksum in findings.profiles
    }
    profiles |= {day: verdict.profile for day, verdict in verdicts.items()}
    wanted = stored.keys() - profiles.keys()
    if has_bid_expectations(quality):
        sound = {day: profiles[day] for day in profiles if not (day in verdicts and verdicts[day].damaged)}
        keys = verdict_keys(stored, measure_days(stored, sound, quality.trailing_days), quality)
        wanted |= {
            day
            for day in sound
            if (day not in verdicts or verdicts[day].key != keys[day])
            and bid_checks_key(stored[day], quality) not in findings.bid_checks
        }
    return {day: stored[day].rows for day in sorted(wanted) if stored[day].checksum}


def precompute_findings(workspace: Workspace, days: DayRange, scratch: Path) -> None:
    """Needs no lock. A day that cannot be read is left for `validate` to name."""
    manifest = workspace.lake.manifest()
    wanted = days_to_scan(workspace)
    stored = {day: one for day, one in manifest.days().items() if day in wanted and day in days}
    findings = Findings()
    check_bids(workspace, manifest, profile_days(workspace, manifest, stored, findings, scratch), findings)
    save_findings(workspace.lake, findings)
