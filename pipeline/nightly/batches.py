"""Sharing work out among tasks. A batch of days travels as its label, such as `2002-06-15 to 2002-06-20`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TypeVar

from pipeline.backtest.stage import stale_days
from pipeline.core.day_range import DayRange, describe_days
from pipeline.workspace import Workspace

Item = TypeVar("Item")


def batch_labels(stale: Sequence[date], days_per_task: int, most_tasks: int) -> list[str]:
    """Batches grow beyond `days_per_task` where there would otherwise be more than `most_tasks`."""
    size = max(days_per_task, math.ceil(len(stale) / most_tasks))
    return [batch_label(stale[start : start + size]) for start in range(0, len(stale), size)]


def batch_label(days: Sequence[date]) -> str:
    return f"{days[0]}" if len(days) == 1 else f"{days[0]} to {days[-1]}"


def share_out(costs: Mapping[Item, int], most_tasks: int) -> list[list[Item]]:
    """Runs of neighbouring items that cost about the same; one item each, if there are tasks enough."""
    if len(costs) <= most_tasks:
        return [[item] for item in costs]
    total, spent = sum(costs.values()), 0
    batches: dict[int, list[Item]] = {}
    for item, cost in costs.items():
        batches.setdefault((2 * spent + cost) * most_tasks // (2 * total), []).append(item)
        spent += cost
    return list(batches.values())


def batch_range(label: str) -> DayRange:
    ends = [date.fromisoformat(end) for end in label.split(" to ")]
    return DayRange(ends[0], ends[-1])


def describe_failures(workspace: Workspace, labels: Iterable[str]) -> list[str]:
    """Name the days that failed batches left stale. A killed task reports nothing, so the lake is asked."""
    messages = []
    for label in labels:
        days = describe_days(stale_days(workspace, batch_range(label)), most=20) or label
        messages.append(
            f"The backtest failed on {days}. The log of its task says why; the next run tries again."
        )
    return messages
