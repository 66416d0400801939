"""A pacer's parameters: checking them, and giving each lane its own."""

import copy
import dataclasses
import inspect
import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from pipeline.core.arrays import Ints, read_only
from pipeline.core.errors import SettingsError
from pipeline.pacing.pacers.pacer import Pacer

_STRICT = ConfigDict(strict=True, allow_inf_nan=False, validate_default=False)
_DECLARING = (
    " A parameter is a class attribute with a type, as in `gain: float = 0.3`. "
    "Write no __init__, and set up state in start(self, view)."
)


@lru_cache(maxsize=256)
def _fields(kind: type) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(kind) if field.init}


def types_of(kind: type) -> dict[str, Any]:
    """Each parameter's annotation."""
    hints = get_type_hints(kind, include_extras=True)
    return {name: hints[name] for name in _fields(kind)}


def defaults_of(kind: type) -> dict[str, Any]:
    """The default of each parameter that has one."""
    fields = _fields(kind).items()
    plain = {name: field.default for name, field in fields if field.default is not dataclasses.MISSING}
    return plain | {
        name: field.default_factory() for name, field in fields if callable(field.default_factory)
    }


@lru_cache(maxsize=256)
def _model(kind: type) -> type[BaseModel]:
    # Aliases let a parameter bear a name that Pydantic keeps for itself, such as `copy` or `schema`.
    fields: dict[str, Any] = {
        f"given_{name}": (hint, Field(alias=name)) for name, hint in types_of(kind).items()
    }
    return create_model(kind.__name__, __config__=_STRICT, **fields)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def configure(kind: type, given: Mapping[str, Any], name: str) -> Pacer:
    """Make a pacer from settings, with defaults filled in, or say which parameter is wrong."""
    fields = _fields(kind)
    if unknown := [key for key in given if key not in fields]:
        known = ", ".join(fields) or "none"
        meant = unknown[0] in vars(kind) or unknown[0] in inspect.signature(kind).parameters
        raise SettingsError(
            f"Pacer {name!r} has no parameter {unknown[0]!r}. Its parameters: {known}.{_DECLARING * meant}"
        )
    values = {**defaults_of(kind), **given}
    try:
        # By way of JSON, where strict mode takes a list for a tuple but still no text or flag for a number.
        checked = _model(kind).model_validate_json(json.dumps(values, default=_plain))
        pacer: Pacer = kind(**{key: getattr(checked, f"given_{key}") for key in fields})
        return pacer
    except ValidationError as error:
        problem = max(error.errors(), key=lambda each: not each["type"].endswith("_type"))
        key = str(problem["loc"][0])
        shown = f" = {values[key]!r}" if key in values else ""
        raise SettingsError(f"Pacer {name!r}, parameter {key}{shown}: {problem['msg']}.") from None
    except Exception as error:
        fix = f".{_DECLARING}" if "__init__()" in str(error) else ""
        raise SettingsError(
            f"Pacer {name!r} cannot be set up: {type(error).__name__}: {error}{fix}"
        ) from error


def parameters_of(pacer: Pacer) -> dict[str, Any]:
    kind: type = type(pacer)
    return {name: getattr(pacer, name) for name in _fields(kind)}


def plain_parameters(pacer: Pacer) -> dict[str, Any]:
    """The parameters as JSON would hold them."""
    plain: dict[str, Any] = json.loads(json.dumps(parameters_of(pacer), default=_plain))
    return plain


def batch_key(pacer: Pacer) -> tuple[object, ...]:
    """Equal for pacers that differ only in their float parameters, and so can step together."""
    values = parameters_of(pacer).values()
    return type(pacer), *(float if isinstance(value, float) else repr(value) for value in values)


def for_lanes(members: Sequence[Pacer], member_of_lane: Ints) -> Pacer:
    """A fresh pacer whose float parameters are arrays that hold each lane's value."""
    pacer = copy.deepcopy(members[0])
    for name, value in parameters_of(pacer).items():
        if isinstance(value, float):
            setattr(
                pacer, name, read_only(np.array([getattr(each, name) for each in members])[member_of_lane])
            )
    return pacer
