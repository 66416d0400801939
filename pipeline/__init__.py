"""Replay bid logs to find out which budget pacer to ship.

The names in `__all__` are the public API. Each is imported on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeline.errors import PacingError
    from pipeline.pacing.definitions import Campaign, Variant
    from pipeline.pacing.notebook import replay
    from pipeline.pacing.pacer import Pacer, Throttled
    from pipeline.pacing.view import View

__all__ = ["Campaign", "Pacer", "PacingError", "Throttled", "Variant", "View", "replay"]

_HOMES = {
    "Campaign": "pacing.definitions",
    "Pacer": "pacing.pacer",
    "PacingError": "errors",
    "Throttled": "pacing.pacer",
    "Variant": "pacing.definitions",
    "View": "pacing.view",
    "replay": "pacing.notebook",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
