"""Which stored days are left out of a replay, and what is said of them."""

import logging
from collections.abc import Iterable, Mapping
from datetime import date
from typing import TypeVar

from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import DayRange, describe_days

log = logging.getLogger(__name__)

_Subject = TypeVar("_Subject")


def choose_days(state: LakeState, days: DayRange) -> tuple[list[date], list[str]]:
    """The days in the range that a backtest would take, and the warnings given about the others."""
    stored = [day for day in sorted(state.days) if day in days]
    left_out = {
        "until `pacing validate` has checked them": [day for day in stored if day not in state.verdicts],
        "as blocked": [day for day in stored if day in state.verdicts and day not in state.usable],
    }
    omissions = [f"Days left out {why}: {describe_days(lost)}." for why, lost in left_out.items() if lost]
    for omission in omissions:
        log.warning("%s", omission)
    return [day for day in stored if day in state.usable], omissions


def describe_unreadable(unreadable: Mapping[date, str]) -> list[str]:
    return [f"Left out: {describe_days(days)}. {why}" for why, days in by_cause(unreadable.items()).items()]


def by_cause(faults: Iterable[tuple[_Subject, str]]) -> dict[str, list[_Subject]]:
    causes: dict[str, list[_Subject]] = {}
    for subject, why in faults:
        causes.setdefault(why, []).append(subject)
    return causes
