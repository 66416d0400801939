"""Parameter values as written on the command line, and as written back for the settings file."""

import json
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from pipeline.core.errors import SettingsError
from pipeline.pacing.pacers.variant import Variant


def parse_grid(options: Sequence[str]) -> dict[str, list[Any]]:
    """Read `name=v1,v2,…` options. Values are TOML; what is not is taken as text."""
    grid: dict[str, list[Any]] = {}
    for option in options:
        name, _, listed = (part.strip() for part in option.partition("="))
        if not name or not listed.strip(", "):
            raise SettingsError(f"--param {option!r} is not of the form name=v1,v2,…")
        if name in grid:
            raise SettingsError(f"--param {name} is given twice. List its values once: {name}=v1,v2,…")
        values = _parse(f"[{listed}]")
        if not isinstance(values, list):
            values = [_parse(text.strip()) for text in listed.split(",") if text.strip()]
        grid[name] = list({repr(value): value for value in values}.values())
    return grid


def grid_points(grid: Mapping[str, list[Any]], most: int) -> list[dict[str, Any]]:
    if (size := math.prod(map(len, grid.values()))) > most:
        raise SettingsError(f"The grid has {size:,} points; the limit here is {most:,}.")
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def as_settings(name: str, variant: Variant) -> str:
    """The variant as a section of `pacing.toml`."""
    entries = {"pacer": variant.pacer, **variant.parameters}
    return "\n".join(
        [f"[variants.{_key(name)}]", *(f"{_key(key)} = {as_toml(entries[key])}" for key in entries)]
    )


def describe_parameters(parameters: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={as_toml(value)}" for key, value in parameters.items())


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)} = {as_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_toml(name)


def _parse(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        # TOML has no ".5", but people type it.
        return float(text) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)", text) else text
