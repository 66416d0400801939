"""The validate stage: a verdict for each day that has none, or whose data, thresholds or checks changed."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.core.digest import digest
from pipeline.lake.dataset import VERDICTS, DamagedFileError, Lake
from pipeline.lake.file_names import day_file
from pipeline.lake.findings import FINDINGS, Findings, code_digest, read_findings
from pipeline.lake.manifest import Manifest, StoredDay
from pipeline.lake.verdicts import CheckResult, Profile, Verdict, Verdicts
from pipeline.validate.history import needs_history
from pipeline.validate.measures import Measures, measure_days
from pipeline.validate.row_scans import check_bids, profile_days
from pipeline.validate.validator_process import ValidatorProcess
from pipeline.workspace import Workspace
from pipeline.workspace.settings import Quality

log = logging.getLogger(__name__)

_DAYS_NAMED = 3


@dataclass(frozen=True)
class Validated:
    verdicts: dict[date, Verdict]
    judged: list[date]
    """The days whose verdict this call made."""

    def blocked(self, days: DayRange = ALL_DAYS) -> list[str]:
        """A message for each blocked day."""
        return [
            blocked_message(day, verdict)
            for day, verdict in self.verdicts.items()
            if day in days and verdict.status == "blocked"
        ]


def blocked_message(day: date, verdict: Verdict) -> str:
    return f"{day} is blocked and is not backtested. {verdict.why_blocked}"


def validate(
    workspace: Workspace,
    days: DayRange = ALL_DAYS,
    *,
    force: bool = False,
    force_only: DayRange = ALL_DAYS,
    process: ValidatorProcess | None = None,
) -> Validated:
    """`force` reads and checks the days afresh, or only those of them in `force_only`.

    `process` is one that the caller may already have started.
    """
    lake, quality = workspace.lake, workspace.settings.quality
    lake.require()
    with lake.lock(), process or ValidatorProcess(quality) as process:
        manifest = lake.manifest()
        stored = manifest.days()
        before = earlier_verdicts(lake)
        verdicts = before.current(stored) if before else {}
        forced = {day for day in stored if force and day in days and day in force_only}
        reused = {day: verdict for day, verdict in reusable(verdicts).items() if day not in forced}
        if any(day in days for day in stored.keys() - reused.keys()):
            process.start()
        damage = lake.damaged(manifest.files)
        if force:
            spared = {day_file("bids", day) for day in stored if day not in force_only}
            files = {name: file for name, file in manifest.files.items() if name not in spared}
            damage |= lake.damaged(files, thorough=True)
        sound = {day: stored[day] for day in stored if day_file("bids", day) not in damage}
        profiles = {day: one.profile for day, one in reused.items() if day in sound and not one.damaged}
        finding_files = lake.store.stamps(FINDINGS)
        findings = Findings() if force else read_findings(lake, finding_files)
        unprofiled = {day: sound[day] for day in sound if day not in profiles}
        profiles |= profile_days(workspace, manifest, unprofiled, findings, lake.store.scratch)
        measures = measure_days(stored, profiles, quality.trailing_days)
        keys = verdict_keys(stored, measures, quality)
        due = [day for day in stored if day in days and (day not in reused or reused[day].key != keys[day])]
        on_days = _check_days(workspace, due, measures, process)
        on_bids = check_bids(workspace, manifest, [day for day in due if day in profiles], findings)
        for day, checks in on_days.items():
            _add_repair_advice(checks, day, manifest, damage.get(day_file("bids", day)))
            verdicts[day] = Verdict(
                day_key=stored[day].key,
                key=keys[day],
                code_digest=code_digest(),
                damaged=day not in profiles,
                rows=stored[day].rows,
                rejected_rows=stored[day].rejected_rows,
                profile=profiles.get(day, Profile()),
                checks=checks + on_bids.get(day, []),
            )
        verdicts = dict(sorted(verdicts.items()))
        if due or before is None or verdicts.keys() != before.days.keys():
            lake.save(VERDICTS, Verdicts(days=verdicts))
        for name in finding_files if verdicts.keys() == stored.keys() else ():
            lake.store.delete(name)
    for name, why in damage.items():
        if not name.startswith("bids/"):
            log.warning("%s Ingest its log again with --force to rebuild it.", why)
    _summarise({day: verdicts[day] for day in due})
    return Validated(verdicts, due)


def earlier_verdicts(lake: Lake) -> Verdicts | None:
    try:
        return lake.verdicts()
    except DamagedFileError:
        log.warning("%s is damaged. Validating every day again.", lake.store.locate(VERDICTS))
        return None


def reusable(verdicts: Mapping[date, Verdict]) -> dict[date, Verdict]:
    """A verdict from other code stands until the day is validated again, but no part of it is reused."""
    return {day: verdict for day, verdict in verdicts.items() if verdict.code_digest == code_digest()}


def verdict_keys(
    stored: Mapping[date, StoredDay], measures: Mapping[date, Measures], quality: Quality
) -> dict[date, str]:
    checks = digest(quality.model_dump(), code_digest())
    with_history = any(map(needs_history, quality.expectations))
    keys, history = {}, ""
    for day in stored:
        keys[day] = digest(stored[day].key, vars(measures[day]), checks, history)
        if with_history:
            history = digest(history, vars(measures[day]))
    return keys


def _check_days(
    workspace: Workspace, days: list[date], measures: Mapping[date, Measures], process: ValidatorProcess
) -> dict[date, list[CheckResult]]:
    if not days:
        return {}
    with workspace.progress("Validating days", len(days)) as advance:
        process.start()
        results = process.check_days([measures[day] for day in days], list(measures.values()))
        advance(len(days))
    return dict(zip(days, results, strict=True))


def _add_repair_advice(checks: list[CheckResult], day: date, manifest: Manifest, damage: str | None) -> None:
    """Replace two checks' general advice with the command that repairs this day, which names its logs."""
    by_name = {check.check_name: check for check in checks}
    if damage:
        by_name["file_intact"].finding, by_name["file_intact"].advice = damage, manifest.how_to_mend(day)
    elif day in manifest.unmerged:
        by_name["counts_reconcile"].finding = "The day's logs changed while its stored file was damaged."
        by_name["counts_reconcile"].advice = f"Bring it up to date with {manifest.how_to_merge(day)}."


def _summarise(judged: Mapping[date, Verdict]) -> None:
    if not judged:
        log.info("Nothing to validate: every verdict is up to date.")
        return
    counts = Counter(verdict.status for verdict in judged.values())
    log.info(
        "Validated %s: %s passed, %s with warnings, %s blocked.",
        describe_days(judged),
        counts["passed"],
        counts["warning"],
        counts["blocked"],
    )
    if reused := {day: one.profile.reused_ids for day, one in judged.items() if one.profile.reused_ids}:
        counted = [f"{ids:,} on {day}" for day, ids in reused.items()][:_DAYS_NAMED]
        if others := list(reused)[_DAYS_NAMED:]:
            total = sum(reused[day] for day in others)
            counted.append(f"{total:,} on {describe_days(others, most=_DAYS_NAMED)}")
        log.info(
            "Auction ids that are used again, and replayed as separate auctions: %s.", "; ".join(counted)
        )
    warned: dict[str, dict[date, str]] = {}
    for day, verdict in judged.items():
        for check in verdict.failures if verdict.status == "warning" else ():
            warned.setdefault(check.check_name, {})[day] = check.finding
    for name, findings in warned.items():
        first = min(findings)
        example = findings[first] if len(findings) == 1 else f"On {first}: {findings[first]}"
        log.warning("%s on %s. %s", name, describe_days(findings, most=_DAYS_NAMED), example)
