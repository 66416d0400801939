"""Problems that last until someone acts are raised once, so that a failed run means a new one."""

from collections.abc import Mapping

from pydantic import BaseModel, ValidationError

from pipeline.backtest.staleness import LakeState
from pipeline.lake.dataset import Lake
from pipeline.validate.stage import blocked_message

ALERTS = "alerts.json"


class Alerts(BaseModel):
    """The standing problems that a scheduled run has already failed for."""

    raised: dict[str, list[str]] = {}


def newly_blocked_days(lake: Lake) -> list[str]:
    """A day is reported again if it is still blocked after its data changed."""
    verdicts = LakeState.read(lake).verdicts
    standing = {
        f"{day}:{verdict.day_key}": blocked_message(day, verdict)
        for day, verdict in verdicts.items()
        if verdict.status == "blocked"
    }
    return _not_yet_raised(lake, "blocked days", standing)


def newly_refused_files(lake: Lake) -> list[str]:
    """A file that could not be read is reported again if, once it can be, its content is refused."""
    standing = {
        f"{path}:{file.stamp}{':unreadable' * file.unreadable}": file.refusal
        for path, file in lake.manifest().seen.items()
        if file.refusal
    }
    return _not_yet_raised(lake, "refused files", standing)


def _not_yet_raised(lake: Lake, topic: str, standing: Mapping[str, str]) -> list[str]:
    with lake.lock():
        try:
            alerts = Alerts.model_validate_json(lake.store.read(ALERTS) or "{}")
        except ValidationError:
            alerts = Alerts()
        raised = alerts.raised.get(topic, [])
        if raised != list(standing):
            lake.save(ALERTS, Alerts(raised=alerts.raised | {topic: list(standing)}))
    return [message for key, message in standing.items() if key not in raised]
