"""The settings of a dataset's latest backtest, which hold wherever there is no settings file.

A section that has its defaults is not stored, and so follows the defaults of later releases.
"""

import json
import logging
import tomllib
from contextlib import suppress
from datetime import date, time
from typing import Any

from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.pacing.pacers.registry import describe
from pipeline.workspace.settings import Settings

log = logging.getLogger(__name__)

SETTINGS = "settings.json"

_SECTIONS = ("campaigns", "variants", "market", "ranking", "quality", "log")
_CURRENCY = "campaigns_currency"
_TOML_TIME = "$toml"

_DEFAULT_VARIANTS_OF_1_0: dict[str, dict[str, Any]] = {
    "smoothing": {"exact_horizon": False},
    "nonuniform": {"exact_horizon": False, "kappa": [0.4, 0.6, 0.8, 1.0]},
    "subthreshold": {"exact_horizon": False, "threshold": None, "threshold_share": 0.05, "sigma": 1.5},
    "asap": {"bid": None, "quantile": 0.9},
    "pid": {"base_bid": None, "kp": 0.25, "ki": 0.05, "kd": 0.02, "max_signal": 8.0},
    "dual": {"value": None, "step": 4.0, "max_multiplier": 100000.0},
    "throttle": {"bid": None, "quantile": 0.9, "step": 0.3},
    "smooth_delivery": {"bid": None, "quantile": 0.9, "history_days": 7},
    "smart_pacing": {"bid": None, "quantile": 0.9},
    "adaptive": {"catch_up": 0.7, "history_days": 7},
    "hindsight": {},
}
"""Release 1.0.0 recorded every parameter, given or not. Only these values tell that none was."""


def save_settings(lake: Lake, settings: Settings) -> None:
    sections = own_sections(settings)
    fields = settings.model_dump(
        include=(sections | {_CURRENCY}) - {"campaigns", "variants"}, exclude_defaults=True
    )
    fields.setdefault("log", {})  # Its absence marks a file of release 1.1.0, which stored no [log].
    if settings.campaigns_file:
        fields["campaigns_file"] = str(settings.campaigns_file)
    if "variants" in sections:
        fields["variants"] = {
            name: {"pacer": variant.pacer, **variant.parameters}
            for name, variant in settings.variants.items()
        }
    data = json.dumps(fields, default=_tag_time).encode()
    if "campaigns" in sections:  # They can hold 100,000s of flights, which Pydantic writes far faster.
        campaigns = settings.model_dump_json(include={"campaigns"}, exclude_defaults=True).encode()
        data = campaigns[:-1] + b"," + data[1:]
    if lake.store.read(SETTINGS) != data:
        lake.store.write(SETTINGS, data)


def stored_settings(lake: Lake) -> Settings:
    """The defaults, for a dataset that was never backtested."""
    if (data := lake.store.read(SETTINGS)) is not None:
        try:
            fields = json.loads(data, object_hook=_untag_time)
            if isinstance(fields, dict) and "log" not in fields:
                fields["log"] = _log_of_latest_run(lake)
            return Settings.model_validate(fields)
        except ValueError:
            log.warning("%s is damaged. Taking the settings from the results.", lake.store.locate(SETTINGS))
    try:
        return Settings.model_validate(_from_provenance(lake))
    except ValueError as error:
        raise DamagedFileError(
            f"The settings stored in {lake.store.locate('')} are damaged. Give a file with --config."
        ) from error


def own_sections(settings: Settings) -> set[str]:
    """The stored sections that differ from the defaults."""
    defaults = Settings()
    return {name for name in _SECTIONS if getattr(settings, name) != getattr(defaults, name)}


def _from_provenance(lake: Lake) -> dict[str, Any]:
    """Campaigns and variants as last defined, and the rest as in the latest run that has results."""
    fields = {name: section for name, section in _latest_run(lake).items() if name in (*_SECTIONS, _CURRENCY)}
    with suppress(DamagedFileError):
        if (definitions := lake.definitions()).campaigns:
            fields |= definitions.model_dump(mode="json", include={"campaigns", "variants"})
    variants = fields.pop("variants", {})
    if variants and not _are_defaults(variants):
        fields["variants"] = {
            name: {"pacer": one["pacer"], **one["parameters"]} for name, one in variants.items()
        }
    return fields


def _are_defaults(variants: dict[str, Any]) -> bool:
    parameters = {name: one["parameters"] if one["pacer"] == name else None for name, one in variants.items()}
    defaults = {name: describe(variant).parameters for name, variant in Settings().variants.items()}
    # A later release may have added parameters.
    return parameters == _DEFAULT_VARIANTS_OF_1_0 or (
        parameters.keys() == defaults.keys()
        and all(
            given is not None and given.items() <= defaults[name].items()
            for name, given in parameters.items()
        )
    )


def _log_of_latest_run(lake: Lake) -> dict[str, Any]:
    """Finding that run opens every day's results, so it is spared where no log was given any setting."""
    with suppress(DamagedFileError):
        if any(source.options for source in lake.manifest().sources):
            return dict(_latest_run(lake).get("log", {}))
    return {}


def _latest_run(lake: Lake) -> dict[str, Any]:
    if not lake.store.stamps("results"):
        return {}
    from pipeline.lake.receipts import sound_results

    runs = [run for day in sound_results(lake, lake.manifest().days()).values() for run in day.receipt.runs]
    return json.loads(max(runs, key=lambda run: run.started_at).settings) if runs else {}


def _tag_time(value: date | time) -> dict[str, str]:
    """An expectation's argument may be one of TOML's dates or times, which JSON lacks."""
    return {_TOML_TIME: value.isoformat()}


def _untag_time(fields: dict[str, Any]) -> Any:
    return tomllib.loads(f"time = {fields[_TOML_TIME]}")["time"] if _TOML_TIME in fields else fields
