"""Finding a pacer by name: built in, registered by a package, or written as "module:Class"."""

import importlib
import sys
import threading
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from typing import Any

from pipeline.core.errors import SettingsError
from pipeline.pacing.pacers.fingerprint import code_digest
from pipeline.pacing.pacers.pacer import LookAheadPacer, Pacer
from pipeline.pacing.pacers.parameters import configure, plain_parameters
from pipeline.pacing.pacers.variant import Variant

ENTRY_POINT_GROUP = "pacing_backtest.pacers"

_BUILT_INS = (
    "smoothing",
    "nonuniform",
    "subthreshold",
    "guarded",
    "asap",
    "pid",
    "dual",
    "mystique",
    "min_pacing",
    "throttle",
    "smooth_delivery",
    "smart_pacing",
    "adaptive",
    "hindsight",
)
"""Each is the module of that name in `builtin`, and the class of that name in CamelCase."""

_import_lock = threading.RLock()


@dataclass(frozen=True)
class VariantFacts:
    """What the rest of the program needs to know about a variant without running it."""

    parameters: dict[str, Any]
    code_digest: str
    history_days: int
    is_bound: bool
    own_plan: bool


def built_in_pacers() -> list[str]:
    return list(_BUILT_INS)


def is_built_in(pacer: Pacer) -> bool:
    return type(pacer).__module__.startswith("pipeline.")


def describe(variant: Variant) -> VariantFacts:
    """Raises SettingsError if the pacer cannot be found or a parameter is wrong."""
    pacer = make_pacer(variant)
    kind: type = type(pacer)
    return VariantFacts(
        parameters=plain_parameters(pacer),
        code_digest=code_digest(kind),
        history_days=pacer.history_days,
        is_bound=isinstance(pacer, LookAheadPacer) and pacer.is_bound,
        own_plan=type(pacer).own_plan is not Pacer.own_plan,
    )


def make_pacer(variant: Variant) -> Pacer:
    """The variant's pacer, with its parameters checked."""
    pacer = configure(_find(variant.pacer), variant.parameters, variant.pacer)
    if type(pacer.history_days) is not int or not 0 <= pacer.history_days <= 366:
        raise SettingsError(f"Pacer {variant.pacer!r}: history_days must be a whole number from 0 to 366.")
    return pacer


def _find(name: str) -> type[Pacer]:
    if name in _BUILT_INS:
        return _built_in(name)
    return _import_class(name if ":" in name else _entry_point(name), name)


@cache
def _built_in(name: str) -> type[Pacer]:
    return _import_class(f"pipeline.pacing.pacers.builtin.{name}:{name.title().replace('_', '')}", name)


def _entry_point(name: str) -> str:
    from importlib.metadata import entry_points

    registered = {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in registered:
        known = ", ".join([*_BUILT_INS, *sorted(registered)])
        raise SettingsError(f'Unknown pacer {name!r}. Use one of {known}, or "module:Class" for your own.')
    return registered[name]


def _import_class(path: str, name: str) -> type[Pacer]:
    module_name, _, class_name = (part.strip() for part in path.partition(":"))
    with _import_lock:
        # Last, so that a stray file never shadows a library; kept, for what the pacer imports as it runs.
        if not module_name.startswith("pipeline.") and str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        try:
            if module_name not in sys.modules:
                importlib.invalidate_caches()
            found: object = reduce(getattr, class_name.split("."), importlib.import_module(module_name))
        except (Exception, SystemExit) as error:
            raise SettingsError(f"Cannot import pacer {name!r}: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Pacer)):
        raise SettingsError(f"Pacer {name!r} is not a subclass of pipeline.Pacer.")
    if found.propose is Pacer.propose:
        raise SettingsError(f"Pacer {name!r} must define propose(self, view).")
    return found
