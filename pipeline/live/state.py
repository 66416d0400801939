"""All that a live pacer rests on, and its form as JSON. The pacer's own memory follows from it."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import from_json, to_json

from pipeline.core.digest import checksum, digest
from pipeline.core.errors import PacingError
from pipeline.core.units import HOURS, MAX_DAY_MICROS, MAX_PRICE_MICROS, PERIODS
from pipeline.live.bid import Bid
from pipeline.pacing.market.auction_table import SHOWN_WIDTH
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.values import ValueSummary
from pipeline.pacing.pacers.variant import Variant

FORMAT, VERSION = "pacing-backtest live state", 2
"""Version 1 lacks only fields that have defaults."""

MOST_PERIODS = PERIODS + PERIODS // HOURS
"""The day on which the clocks go back has 25 hours."""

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
    """What a live pacer expects of the day. It comes from the earlier days, or is told."""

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

    @property
    def scaling_mean(self) -> float | None:
        """What values are divided by to scale a bid; None if they scale nothing."""
        return self.mean_value if self.has_values else None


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
    table: list[Annotated[list[_Amount], Field(min_length=SHOWN_WIDTH, max_length=SHOWN_WIDTH)]] = Field(
        validation_alias="lots", serialization_alias="lots"
    )
    values: ValueSummary = ValueSummary()


class DayChange(_Record):
    period: _Whole
    budget_micros: _Whole | None = None
    skipped: _Whole = 0


class State(_Record):
    variant: Variant
    campaign: Campaign
    name: str
    day: date
    forecast: Forecast
    earlier: dict[date, EarlierDay]
    bids: Annotated[tuple[Bid, ...], Field(max_length=MOST_PERIODS)] = ()
    reports: tuple[Report | None, ...] = ()
    """By period. None for one that was skipped, or whose report is overdue."""
    changes: tuple[DayChange, ...] = ()
    engine: str = ""
    """A digest of our code that placed the bids. The pacer has to repeat them only under the same code."""
    unchecked_bids: _Whole = 0
    """How many of the first bids it need not repeat, since they rested on other reports or other code."""
    every_period: bool = False
    """Whether the pacer is called in skipped periods too. See `Bidder`."""

    @property
    def skipped(self) -> set[int]:
        return {change.period + ahead for change in self.changes for ahead in range(change.skipped)}

    def report_of(self, period: int) -> Report | None:
        return self.reports[period] if period < len(self.reports) else None

    def unreported(self) -> list[int]:
        """The periods that have a bid and no report."""
        return sorted({bid.period for bid in self.bids if not self.report_of(bid.period)} - self.skipped)

    def overdue(self, period: int) -> list[int]:
        """Those of them whose report should be in before this period starts."""
        return [each for each in self.unreported() if each < period - self.campaign.spend_delay]

    def latest_due(self, period: int) -> int:
        return max(set(range(period - self.campaign.spend_delay)) - self.skipped)

    def with_bids_unchecked(self) -> Self:
        return self.model_copy(update={"unchecked_bids": len(self.bids)})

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
        if saved.get("version") not in range(1, VERSION + 1):
            raise LiveError(
                f"The saved state has format version {saved.get('version')!r}, and this program reads "
                f"up to version {VERSION}. Load it with the release that saved it."
            )
        fields = saved["state"] if isinstance(saved.get("state"), dict) else {}
        state = checked(cls, fields, "The saved state is damaged")
        rest = {name: each for name, each in fields.items() if name != "reports"}
        if saved.get("checksum") != _checksum(rest, state.reports):
            raise LiveError("The saved state is damaged or was edited: its checksum does not match.")
        return state


def _checksum(rest: object, reports: tuple[Report | None, ...]) -> str:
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
