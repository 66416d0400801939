"""The values within which a pacer's parameters are tuned."""

import inspect
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from pipeline.core.errors import SettingsError
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.parameters import defaults_of, types_of

_FACTOR = 4
"""How far from its default, either way, a number with no range of its own is tried."""
_MARGIN = 0.01
"""The share of a range that is left out at a bound which the parameter may not equal."""
_WHOLE_NUMBERS = 5
"""How many values stand for a range of whole numbers. Each one needs a replay of its own."""


@dataclass(frozen=True, repr=False)
class Search:
    """In a parameter's annotation, the values to try: `kp: Annotated[float, Search(0.1, 1.0)] = 0.25`.

    It is a range from `low` to `high`, both included, or else `choices`. It does not limit the settings.
    """

    low: float = 0.0
    high: float = 0.0
    log: bool = field(default=False, kw_only=True)
    """Whether to spread the trials evenly over the range's logarithm."""
    choices: tuple[Any, ...] | None = field(default=None, kw_only=True)

    @classmethod
    def among(cls, *choices: object) -> "Search":
        """Try these values and no others."""
        return cls(choices=choices)

    def __post_init__(self) -> None:
        if self.choices is not None:
            if not self.choices:
                raise SettingsError("Search.among needs at least one value.")
        elif not (_is_number(self.low) and _is_number(self.high) and self.low < self.high):
            raise SettingsError(
                f"{self} needs two finite numbers, the lower first. For choices, write Search.among(...)."
            )
        elif self.log and self.low <= 0:
            raise SettingsError(f"{self} must start above 0, to have a logarithm.")

    def __repr__(self) -> str:
        if self.choices is not None:
            return f"Search.among({', '.join(map(repr, self.choices))})"
        return f"Search({self.low!r}, {self.high!r}{', log=True' if self.log else ''})"


def search_ranges(kind: type[Pacer]) -> dict[str, Search]:
    """The parameters to tune, each with a range of floats or a few choices that it accepts.

    If a user's classes declare no `Search`, their parameters get ranges from their types and defaults.
    """
    types, defaults = types_of(kind), defaults_of(kind)
    searches = {name: search for name, hint in types.items() for search in _declared(hint)}
    users = [base for base in kind.__mro__ if not base.__module__.startswith("pipeline.")]
    own = {name for base in users for name in inspect.get_annotations(base)}
    guessed = own - {"history_days"} if own.isdisjoint(searches) else set()
    ranges = {}
    for name, hint in types.items():
        if name in searches:
            try:
                ranges[name] = _checked(searches[name], hint)
            except ValueError as error:
                where = f"Pacer {kind.__name__!r}, parameter {name}"
                raise SettingsError(f"{where}: {searches[name]} {error}.") from None
        elif name in guessed and (search := _guess(hint, defaults.get(name))):
            ranges[name] = search
    return ranges


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _declared(hint: Any) -> Iterator[Search]:
    if isinstance(hint, Search):
        yield hint
    elif get_origin(hint) in (Annotated, Union, UnionType):
        for part in get_args(hint):
            yield from _declared(part)


def _checked(search: Search, hint: Any) -> Search:
    """The search in the parameter's own type. Raises ValueError if the parameter refuses one of its ends."""
    adapter: TypeAdapter[Any] = TypeAdapter(hint)

    def accepted(value: object) -> Any:
        try:
            return adapter.validate_json(json.dumps(value, default=str), strict=True)
        except ValidationError as error:
            raise ValueError(f"includes {value!r}, but: {error.errors()[0]['msg']}") from None

    if search.choices is not None:
        return Search.among(*map(accepted, search.choices))
    low, high = accepted(search.low), accepted(search.high)
    if isinstance(low, float):
        return Search(low, high, log=search.log)
    spread = (np.geomspace if search.log else np.linspace)(low, high, _WHOLE_NUMBERS)
    return Search.among(*map(accepted, sorted({round(float(each)) for each in spread})))


def _guess(hint: Any, default: Any) -> Search | None:
    """None for a parameter whose type and default do not say what to try."""
    try:
        schema = TypeAdapter(hint).json_schema()
        # An optional parameter is judged by its other type.
        kinds = [each for each in schema.get("anyOf", [schema]) if each.get("type") != "null"]
        search = _from_schema(schema | kinds[0], default) if len(kinds) == 1 else None
        return search and _checked(search, hint)
    except (PydanticUserError, ValueError):
        return None


def _from_schema(schema: dict[str, Any], default: Any) -> Search | None:
    if schema.get("type") == "boolean":
        return Search.among(False, True)
    if "enum" in schema:
        return Search.among(*schema["enum"])
    if schema.get("type") not in ("number", "integer"):
        return None
    whole = schema["type"] == "integer"
    low = schema.get("minimum", schema.get("exclusiveMinimum", -math.inf))
    high = schema.get("maximum", schema.get("exclusiveMaximum", math.inf))
    size = abs(default) if _is_number(default) else 0
    # Bounds far wider than the default only say what is valid, as those of a gain or an amount of money do.
    wide = high - low > max(_FACTOR**2 * size, _WHOLE_NUMBERS if whole else 1)
    if wide and (not size or default < 0 or (whole and math.isinf(high - low))):
        return None
    margin = 1 if whole else _MARGIN * (default / _FACTOR if wide else high - low)
    low, high = low + margin * ("exclusiveMinimum" in schema), high - margin * ("exclusiveMaximum" in schema)
    if wide:
        low, high = max(low, default / _FACTOR), min(high, default * _FACTOR)
    if whole:
        low, high = math.ceil(low), math.floor(high)
    return Search(low, high, log=wide) if low < high else None
