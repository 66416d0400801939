"""Everything a stage needs to know: the settings, and where one dataset's data is kept."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from pipeline.core.errors import SettingsError
from pipeline.core.progress import Progress, no_progress
from pipeline.lake.dataset import DamagedFileError, Lake, open_lake
from pipeline.lake.manifest import Manifest
from pipeline.logs.options import LogOptions
from pipeline.workspace.dropped_options import warn_of_dropped_options
from pipeline.workspace.settings import Settings, check_variants, load_settings
from pipeline.workspace.stored_settings import own_sections, save_settings, stored_settings

log = logging.getLogger(__name__)

SYNTHETIC_DATASET = "synthetic"


class _GivenOrStored:
    """Settings given as None are read from the lake on first use, so that `query` needs no lake."""

    def __set__(self, workspace: "Workspace", settings: Settings | None) -> None:
        vars(workspace)["settings"] = settings

    def __get__(self, workspace: "Workspace | None", owner: type) -> Settings:
        if workspace is None:
            raise AttributeError("This tells `dataclass` that the field has no default.")
        settings: Settings | None = vars(workspace)["settings"]
        if settings is None:
            settings = vars(workspace)["settings"] = stored_settings(workspace.lake)
            if sections := own_sections(settings):
                log.warning(
                    "No settings file here. Using the stored settings of dataset %s: %s.",
                    workspace.dataset,
                    ", ".join(sorted(sections)),
                )
        return settings


@dataclass(frozen=True)
class Workspace:
    home: Path
    dataset: str
    settings: _GivenOrStored = _GivenOrStored()
    lake: Lake = field()  # type: ignore[misc]
    warehouse_url: str | None = field(repr=False)  # type: ignore[misc]
    """None stands for the SQLite file in `home`."""
    progress: Progress = no_progress
    has_settings_file: bool = True
    log_flags: Mapping[str, Any] = field(default_factory=dict)
    """The part of `settings.log` that came from flags. It holds for one command, and is not stored."""
    log_without_flags: LogOptions | None = None

    def with_log_flags(self, flags: Mapping[str, Any]) -> "Workspace":
        section = self.settings.log
        merged = LogOptions.model_validate(section.model_dump(exclude_none=True) | dict(flags))
        settings = self.settings.model_copy(update={"log": merged})
        return replace(self, settings=settings, log_flags=flags, log_without_flags=section)

    def log_options(self, *, stored_too: bool) -> dict[str, Any]:
        """The `[log]` settings. Stored ones are for new logs alone: an ingested log keeps its own."""
        keys = None if stored_too or self.has_settings_file else set(self.log_flags)
        return self.settings.log.model_dump(mode="json", include=keys, exclude_none=True)

    @property
    def reports(self) -> Path:
        return self.home / "reports" / self.dataset

    def is_synthetic(self, manifest: Manifest) -> bool:
        named_so = SYNTHETIC_DATASET in (self.dataset, self.lake.bids_from)
        return named_so or any(source.synthetic for source in manifest.sources)

    def check_currency(self) -> None:
        if currency := self.settings.campaigns_currency:
            currency.check(self.lake.manifest().currency)

    def check_settings(self) -> None:
        """What reading them cannot check: the log's currency, and that stored settings' pacers are here."""
        self.check_currency()
        try:
            check_variants(self.settings)
        except SettingsError as error:
            raise SettingsError(
                f"The stored settings of dataset {self.dataset}, {str(error).rstrip('.')}. Its results are "
                "kept. Run from the folder that holds the pacer, put that folder in PYTHONPATH, or give "
                "other settings with --config."
            ) from error

    def store_settings(self) -> None:
        """Make these the settings of later runs that have no settings file."""
        self.check_settings()
        with self.lake.lock():
            save_settings(self.lake, self._lasting_settings())

    def store_section(self, name: Literal["log", "quality", "ranking"]) -> None:
        """The same for the one section that a stage has applied without a backtest."""
        with self.lake.lock(), suppress(DamagedFileError):
            stored, section = stored_settings(self.lake), getattr(self._lasting_settings(), name)
            if getattr(stored, name) != section:
                save_settings(self.lake, stored.model_copy(update={name: section}))

    def after_ingest(self, before: Manifest, after: Manifest) -> None:
        """Have later logs read like these, and warn if these were not read like earlier ones."""
        warn_of_dropped_options(before, after)
        if after.sources:
            self.store_section("log")

    def _lasting_settings(self) -> Settings:
        return self.settings.model_copy(update={"log": self.log_without_flags or self.settings.log})


def open_workspace(
    *,
    home: Path | str | None = None,
    config: Path | str | None = None,
    dataset: str | None = None,
    bids_from: str | None = None,
    warehouse: str | None = None,
    lake: str | None = None,
    progress: Progress = no_progress,
) -> Workspace:
    """Resolve each argument, then its `PACING_*` variable, then its default. Touches no storage."""
    home = Path(home or os.getenv("PACING_HOME") or "pacing-data").expanduser().absolute()
    config = config or os.getenv("PACING_CONFIG") or ("pacing.toml" if Path("pacing.toml").exists() else None)
    if dataset is None:
        dataset = os.getenv("PACING_DATASET") or "default"
    if bids_from is None:
        bids_from = os.getenv("PACING_BIDS_FROM") or None
    return Workspace(
        home=home,
        dataset=dataset,
        lake=open_lake(lake or os.getenv("PACING_LAKE") or str(home / "lake"), dataset, home, bids_from),
        settings=load_settings(Path(config).expanduser()) if config else None,
        warehouse_url=warehouse or os.getenv("PACING_WAREHOUSE") or None,
        progress=progress,
        has_settings_file=bool(config),
    )
