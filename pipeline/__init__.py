"""Replay bid logs to find out which budget pacer to ship.

The names in `__all__` are the public API. Each is imported on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeline.core.errors import PacingError
    from pipeline.live.driver import Live
    from pipeline.live.rehearsal import rehearse
    from pipeline.pacing.market.campaign import Campaign
    from pipeline.pacing.pacers.pacer import Pacer, Proposal, Throttled
    from pipeline.pacing.pacers.search import Search
    from pipeline.pacing.pacers.variant import Variant
    from pipeline.pacing.pacers.view import View
    from pipeline.pacing.replay.notebook import replay

__all__ = [
    "Campaign",
    "Live",
    "Pacer",
    "PacingError",
    "Proposal",
    "Search",
    "Throttled",
    "Variant",
    "View",
    "rehearse",
    "replay",
]

_HOMES = {
    "Campaign": "pacing.market.campaign",
    "Live": "live.driver",
    "Pacer": "pacing.pacers.pacer",
    "PacingError": "core.errors",
    "Proposal": "pacing.pacers.pacer",
    "Search": "pacing.pacers.search",
    "Throttled": "pacing.pacers.pacer",
    "Variant": "pacing.pacers.variant",
    "View": "pacing.pacers.view",
    "rehearse": "live.rehearsal",
    "replay": "pacing.replay.notebook",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
