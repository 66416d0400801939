"""All that a live pacer rests on, and its form as JSON. The pacer's own memory follows from it."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import from_json, to_json

from pipeline.core.digest import checksum, digest
from pipeline.core.errors import PacingError
from pipeline.core.units import MAX_DAY_MICROS, MAX_PRICE_MICROS, PERIODS
from pipeline.live.bid import Bid
from pipeline.pacing.market.auction_table import WIDTH
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.pacers.variant import Variant

FORMAT, VERSION = "pacing-backtest live state", 1

_Whole = Annotated[int, Field(ge=0, le=MAX_DAY_MICROS)]
_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class LiveError(PacingError):
    """A call out of turn, a senseless report or an unusable saved state. Nothing was changed."""


class _Record(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        ser_json_inf_nan="strings",
        validate_by_name=True,
        serialize_by_alias=True,
    )


class Forecast(_Record):
    """What a replay reads off the whole day, and a live pacer has to be told."""

    mean_auctions: _Amount | None = None
    mean_value: _Amount | None = None
    values_differ: bool | None = None
    market_total_micros: _Whole | None = None

    def otherwise(self, other: "Forecast") -> "Forecast":
        """With what it leaves open taken from the other."""
        own = self.model_dump(exclude_none=True)
        return other.model_copy(update={"values_differ": None} | own if "mean_value" in own else own)

    @property
    def has_values(self) -> bool:
        return bool(self.mean_value) and self.values_differ is not False


class Report(_Record):
    """A period's outcome, without what the campaign's feedback hides."""

    auctions: _Whole
    wins: _Whole
    spend_micros: _Whole
    value: _Amount | None = None
    prices_micros: list[Annotated[int, Field(ge=0, le=MAX_PRICE_MICROS)]] | None = None
    values: list[_Amount | None] | None = None
    counts: list[_Whole] | None = None
    """Where there are no values, each price is listed once, with how often it came."""


class EarlierDay(_Record):
    auctions: Annotated[list[_Amount], Field(min_length=PERIODS, max_length=PERIODS)]
    table: list[Annotated[list[_Amount], Field(min_length=WIDTH, max_length=WIDTH)]] = Field(
        validation_alias="lots", serialization_alias="lots"
    )


class State(_Record):
    variant: Variant
    campaign: Campaign
    name: str
    day: date
    forecast: Forecast
    earlier: dict[date, EarlierDay]
    bids: Annotated[tuple[Bid, ...], Field(max_length=PERIODS)] = ()
    reports: tuple[Report, ...] = ()

    def to_json(self) -> str:
        rest = from_json(self.model_dump_json(exclude={"reports"}))
        saved = {"format": FORMAT, "version": VERSION, "checksum": _checksum(rest, self.reports)}
        return to_json(saved | {"state": rest | {"reports": self.reports}}).decode()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        try:
            saved = from_json(text)
        except (ValueError, TypeError) as error:
            raise LiveError(f"The saved state is not JSON, or was cut short: {error}.") from None
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise LiveError("This JSON is not the saved state of a Live pacer.")
        if saved.get("version") != VERSION:
            raise LiveError(
                f"The saved state has format version {saved.get('version')!r}, and this program reads "
                f"version {VERSION}. Load it with the release that saved it."
            )
        fields = saved["state"] if isinstance(saved.get("state"), dict) else {}
        state = checked(cls, fields, "The saved state is damaged")
        rest = {name: each for name, each in fields.items() if name != "reports"}
        if saved.get("checksum") != _checksum(rest, state.reports):
            raise LiveError("The saved state is damaged or was edited: its checksum does not match.")
        return state


def _checksum(rest: object, reports: tuple[Report, ...]) -> str:
    """The same however a store orders the keys, and whether it writes 1 or 1.0.

    The reports can hold millions of numbers, so they are written by their model, which is far quicker.
    """
    return digest(json.loads(json.dumps(rest), parse_int=float), checksum(to_json(reports)))


_Model = TypeVar("_Model", bound=BaseModel)


def checked(model: type[_Model], fields: Mapping[str, Any], subject: str) -> _Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        name, *inside = problem["loc"]
        place = f"{name}{''.join(f'[{each}]' for each in inside)}"
        found = "missing" if problem["type"] == "missing" else f"{problem['input']!r:.60}. {problem['msg']}"
        raise LiveError(f"{subject}: {place} is {found}.") from None
