"""The record of what results were computed from. These models are part of the storage format."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from pipeline.core.digest import digest
from pipeline.lake.manifest import StoredFile


class VariantDefinition(BaseModel):
    pacer: str
    parameters: dict[str, Any]
    code_digest: str
    history_days: int
    is_bound: bool
    own_plan: bool


class Definitions(BaseModel):
    """What each name meant at the latest backtest. Only results that agree with it are loaded."""

    campaigns: dict[str, dict[str, Any]] = {}
    variants: dict[str, VariantDefinition] = {}
    value_history_days: int = 0
    """How many earlier days gave the mean value. Before format version 3 it was the day's own."""
    relevance_spread: float | None = None
    """None where the campaigns were replayed alone."""

    @property
    def key(self) -> str:
        return digest(self.model_dump(mode="json"))


class InputDigests(BaseModel):
    """What a day's results were computed from: a digest for each campaign and for each variant."""

    campaigns: dict[str, str] = {}
    variants: dict[str, str] = {}

    def shared_with(self, other: "InputDigests") -> "InputDigests":
        return InputDigests(
            campaigns={name: key for name, key in self.campaigns.items() if other.campaigns.get(name) == key},
            variants={name: key for name, key in self.variants.items() if other.variants.get(name) == key},
        )


class Run(BaseModel):
    run_id: str
    started_at: datetime
    version: str
    settings: str


class Receipt(BaseModel):
    """Kept in the footer of a day's results, so that rows and record are replaced together."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    inputs: InputDigests = Field(validation_alias="basis", serialization_alias="basis")
    rows_size: int
    rows_checksum: str
    """Of the file's first `rows_size` bytes, which hold its rows."""
    traces: StoredFile | None
    """None where the lanes are too many for their traces to be stored."""
    runs: list[Run]
