"""The settings file: its sections, their defaults, and messages that name what is wrong in it."""

import codecs
import difflib
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from pipeline.core.errors import SettingsError
from pipeline.logs.options import LogOptions
from pipeline.pacing.market.campaign import DEFAULT_CAMPAIGNS, Campaign
from pipeline.pacing.market.meeting import MarketSettings, check_agreement, two_that_meet
from pipeline.pacing.pacers.registry import built_in_pacers, describe
from pipeline.pacing.pacers.variant import Variant
from pipeline.workspace.stated_currency import StatedCurrency

MAX_LANES = 250_000
"""The most campaigns × variants that one day is replayed for."""

Severity = Literal["blocking", "warning"]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Ratio = Annotated[float, Field(gt=1, strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0, strict=True)]


class Expectation(BaseModel):
    """A user's own check. Keys other than these are the expectation's arguments."""

    model_config = ConfigDict(frozen=True, extra="allow")

    type: str
    name: str | None = None
    severity: Severity = "warning"
    on: Literal["days", "bids"] = "days"

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Quality(BaseModel):
    """The thresholds of validation."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    max_rejected_share: Share = Field(default=0.05, description="block a day with more of its rows rejected")
    max_rejected_rows: Count = Field(default=0, description="warn above this many rejected rows")
    max_empty_periods: Count = Field(default=0, description="warn above this many periods without a row")
    max_edge_periods: Count = Field(
        default=4, description="warn if more are empty at the start or end of a day"
    )
    max_duplicate_share: Share = Field(
        default=0.0, description="warn if more of the rows repeat another exactly"
    )
    max_long_auctions: Count = Field(default=0, description="warn if more auction ids last over an hour")
    max_missing_days: Count = Field(default=0, description="warn after a longer gap in the calendar")
    max_volume_ratio: Ratio = Field(
        default=2.0, description="warn if rows differ from the usual by this factor"
    )
    max_price_ratio: Ratio = Field(default=1.5, description="the same for the median price")
    trailing_days: Annotated[int, Field(ge=1, le=366, strict=True)] = Field(
        default=7, description="how many earlier days tell what is usual"
    )
    expectations: tuple[Expectation, ...] = ()


class Ranking(BaseModel):
    """How variants are ranked. No result depends on it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    tolerance: Share = Field(default=0.02, description="how far above hindsight's error is still on pace")


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    campaigns: dict[str, Campaign] = Field(default_factory=lambda: dict(DEFAULT_CAMPAIGNS), min_length=1)
    campaigns_file: Path | None = None
    """The table that some of `campaigns` were read from."""
    keep_paused_campaigns: Annotated[bool, Field(strict=True)] = False
    """Whether that table's campaigns are replayed whatever their status."""
    campaigns_currency: StatedCurrency | None = None
    """What that table says its amounts are in."""
    variants: dict[str, Variant] = Field(
        default_factory=lambda: {name: Variant(pacer=name, parameters={}) for name in built_in_pacers()},
        min_length=1,
    )
    market: MarketSettings = MarketSettings()
    ranking: Ranking = Ranking()
    quality: Quality = Quality()
    log: LogOptions = LogOptions()

    @field_validator("variants", mode="before")
    @classmethod
    def _gather_parameters(cls, variants: object) -> object:
        """In the file, a variant's parameters stand beside `pacer`."""
        if not isinstance(variants, dict):
            return variants
        gathered = dict(variants)
        for name, table in variants.items():
            if isinstance(table, dict):
                parameters = {key: value for key, value in table.items() if key != "pacer"}
                gathered[name] = {"pacer": table.get("pacer", name), "parameters": parameters}
        return gathered

    @field_validator("campaigns", "variants")
    @classmethod
    def _check_names(cls, named: dict[str, Any]) -> dict[str, Any]:
        for name in named:
            if not name.strip() or len(name) > 200 or "\0" in name:
                raise ValueError(f"{name[:40]!r} is no usable name: give it 1 to 200 characters")
        return named

    def unshared_notice(self) -> str | None:
        """For a table of campaigns that are replayed alone by default, though they could meet."""
        if self.market.shared is not None or not self.campaigns_file:
            return None
        if (pair := two_that_meet(self.campaigns)) is None:
            return None
        return (
            f"Campaigns {pair[0]!r} and {pair[1]!r} can win the same auction, since each is replayed alone. "
            "Under [market], `shared = true` makes them compete, and `shared = false` silences this."
        )


def load_settings(path: Path | None) -> Settings:
    """Read and check a settings file. Without one, the defaults apply."""
    if path is None:
        return Settings()
    try:
        settings = Settings.model_validate(
            _with_campaigns_file(path, tomllib.loads(_decode(path.read_bytes())))
        )
    except OSError as error:
        raise SettingsError(f"Cannot read the settings file {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise SettingsError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}.") from error
    except ValidationError as error:
        raise SettingsError(f"{path}: {explain(error)}") from error
    lanes = len(settings.campaigns) * len(settings.variants)
    if lanes > MAX_LANES:
        raise SettingsError(f"{path}: campaigns × variants is {lanes:,} lanes; the limit is {MAX_LANES:,}.")
    try:
        check_variants(settings)
        if settings.market.shared:
            check_agreement(settings.campaigns)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from error
    return settings


def _with_campaigns_file(path: Path, fields: dict[str, Any]) -> dict[str, Any]:
    name, own = fields.get("campaigns_file"), fields.get("campaigns", {})
    if name is None or not isinstance(own, dict):
        return fields
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise SettingsError(f"{path}: campaigns_file must be a file's path, in quotes.")
    from pipeline.workspace.portfolio.campaigns import read_campaigns

    file = path.parent / os.path.expanduser(name)  # noqa: PTH111 (Path's own raises for "~$book.csv")
    variants = fields.get("variants")
    campaigns, currency = read_campaigns(
        file,
        own,
        keep_paused=bool(fields.get("keep_paused_campaigns")),
        variants=len(variants if isinstance(variants, dict) else built_in_pacers()),
        max_lanes=MAX_LANES,
    )
    return fields | {
        "campaigns": own | campaigns,
        "campaigns_file": file.resolve(),
        "campaigns_currency": currency,
    }


def check_variants(settings: Settings) -> None:
    for name, variant in settings.variants.items():
        try:
            describe(variant)
        except SettingsError as error:
            raise SettingsError(f"variants.{name}: {error}") from error


def explain(error: ValidationError) -> str:
    """One clause for each wrong setting, led by its dotted name."""
    known = [
        key
        for model in (Settings, Campaign, MarketSettings, Ranking, Quality, LogOptions)
        for key in model.model_fields
    ]
    clauses = []
    for problem in error.errors():
        name = ".".join(str(part) for part in problem["loc"])
        if problem["loc"][1:][-1:] in (("campaigns_file",), ("keep_paused_campaigns",)):
            clauses.append(
                f"{name}: write {problem['loc'][-1]} at the top of the file, above every [section]"
            )
        elif problem["type"] == "extra_forbidden":
            key = str(problem["loc"][-1])
            close = [match for match in difflib.get_close_matches(key, known, 1) if match != key]
            clauses.append(f"{name}: unknown key" + (f" (did you mean {close[0]}?)" if close else ""))
        else:
            clauses.append(f"{name}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}")
    return "; ".join(clauses) + "."


def _decode(data: bytes) -> str:
    """TOML is UTF-8, but Windows editors and shells add a byte-order mark or write UTF-16."""
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if utf16 else "utf-8-sig")
