"""The data-quality report: gathering what its template shows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import describe_days
from pipeline.core.units import MICROS
from pipeline.lake.bids import read_quarantine
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.manifest import Manifest, Source
from pipeline.lake.verdicts import CheckResult, Verdict
from pipeline.report.calendar import months_of
from pipeline.report.page import render_page
from pipeline.workspace import Workspace

_SAMPLES = 5
_HEAT_MAP_DAYS = 732
_DAYS_SHOWN_OPEN = 8
_DAYS_THAT_REPEAT = 3


@dataclass
class _Reason:
    rows: int = 0
    samples: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class _Repeat:
    """A check that fails on many days."""

    days: int
    when: str
    latest_day: date
    latest: CheckResult
    observed: list[float]


def quality_page(workspace: Workspace, state: LakeState) -> str:
    verdicts, manifest = state.verdicts, state.manifest
    first = min(state.days, default=None)
    span = (
        [first + timedelta(offset) for offset in range((max(state.days) - first).days + 1)] if first else []
    )
    missing = [day for day in span if day not in state.days]
    statuses = dict.fromkeys(missing, "missing") | dict.fromkeys(state.days, "unvalidated")
    statuses |= {day: verdict.status for day, verdict in verdicts.items()}
    repeated = _repeated(verdicts)
    # Blocked days first, then the latest.
    failing = sorted(
        (day for day in verdicts if verdicts[day].failures),
        key=lambda day: (verdicts[day].status == "blocked", day),
        reverse=True,
    )
    with_rare_failures = [
        day for day in failing if any(one.check_name not in repeated for one in verdicts[day].failures)
    ]
    shown = with_rare_failures[:_DAYS_SHOWN_OPEN]
    reasons, unreadable = _reasons(workspace.lake, manifest)
    profiles = {day: verdict.profile for day, verdict in verdicts.items() if verdict.profile.rows}
    data = {
        "currency": manifest.currency or "currency units",
        "periodRows": {str(day): profiles[day].period_rows for day in list(profiles)[-_HEAT_MAP_DAYS:]},
        "prices": [
            {
                "day": day,
                "low": (profile.low_price_micros or 0) / MICROS,
                "median": (profile.median_price_micros or 0) / MICROS,
                "high": (profile.high_price_micros or 0) / MICROS,
            }
            for day, profile in profiles.items()
        ],
    }
    return render_page(
        "quality.html",
        {
            "dataset": workspace.dataset,
            "synthetic": workspace.is_synthetic(manifest),
            "days": list(state.days),
            "months": months_of(state.days),
            "statuses": statuses,
            "missing": describe_days(missing),
            "verdicts": verdicts,
            "repeated": repeated,
            "shown": shown,
            "folded": [day for day in failing if day not in shown],
            "reasons": sorted(reasons.items(), key=lambda item: (-item[1].rows, item[0])),
            "unreadable": unreadable,
            "files": [(source, _rows_by_outcome(source)) for source in manifest.sources],
            "row_totals": _row_totals(manifest.sources),
            "refusals": [seen.refusal for seen in manifest.seen.values() if seen.refusal],
            "heat_map_days": _HEAT_MAP_DAYS,
            "data": data,
        },
    )


def _rows_by_outcome(source: Source) -> dict[str, int]:
    return {
        "stored": source.accepted_rows,
        "rejected": source.rejected_rows,
        "unpriced": source.unpriced_rows,
        "left out": source.left_out_rows - source.replaced_rows,
        "replaced": source.replaced_rows,
    }


def _row_totals(sources: list[Source]) -> dict[str, int]:
    """By outcome. Those that only some logs have are omitted where no row has them."""
    totals = Counter(stored=0, rejected=0)
    for source in sources:
        totals.update(_rows_by_outcome(source))
    return {outcome: rows for outcome, rows in totals.items() if rows or outcome in ("stored", "rejected")}


def _repeated(verdicts: Mapping[date, Verdict]) -> dict[str, _Repeat]:
    """By check: those that block first, then the most frequent."""
    failures: dict[str, dict[date, CheckResult]] = {}
    for day, verdict in verdicts.items():
        for check in verdict.failures:
            failures.setdefault(check.check_name, {})[day] = check
    repeats = [
        _Repeat(
            len(checks),
            describe_days(checks),
            max(checks),
            checks[max(checks)],
            [check.observed for check in checks.values() if check.observed is not None],
        )
        for checks in failures.values()
        if len(checks) >= _DAYS_THAT_REPEAT
    ]
    repeats.sort(key=lambda repeat: (repeat.latest.severity != "blocking", -repeat.days))
    return {repeat.latest.check_name: repeat for repeat in repeats}


def _reasons(lake: Lake, manifest: Manifest) -> tuple[dict[str, _Reason], list[str]]:
    """Rejected lines by reason, with samples from the latest files; and any damaged quarantine files."""
    reasons: dict[str, _Reason] = {}
    unreadable = []
    for source in reversed(manifest.sources):
        if not source.rejected_rows:
            continue
        try:
            lines = read_quarantine(lake, manifest, source.id)
        except DamagedFileError as error:
            unreadable.append(str(error))
            continue
        for (name,), rows in lines.group_by("reason"):
            reason = reasons.setdefault(name, _Reason())
            reason.rows += rows.height
            room = _SAMPLES - len(reason.samples)
            reason.samples += [line | {"path": source.name} for line in rows.head(room).to_dicts()]
    return reasons, unreadable
