"""A campaign, as the user defines it."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self
from unicodedata import normalize

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from pipeline.core.units import HOURS, MAX_DAY_MICROS, MICROS, PERIODS

Targeting = frozenset[str] | None
"""The phrases a campaign bids on, as text; None for all of them."""

Feedback = Literal["all-prices", "won-prices", "totals"]


CAMPAIGN_HISTORY_DAYS = 7
"""The earlier days that give the mean value, a `traffic` plan and, with prices hidden, the traffic."""


def days_looked_back(plan: object, feedback: object) -> int:
    """How many earlier days a campaign reads, whatever its pacer, in a log with no values."""
    return CAMPAIGN_HISTORY_DAYS if plan == "traffic" or feedback in ("won-prices", "totals") else 0


def days_reached(standing_hours: float) -> int:
    """From how many days back a bid can still stand."""
    return math.ceil(standing_hours / HOURS)


def targeting_of(phrases: Iterable[int | str] | None) -> Targeting:
    """The phrases as text, so that 1 and "1" are the same phrase, composed as the readers store them."""
    return None if phrases is None else frozenset(normalize("NFC", str(one)) for one in phrases)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class MarketKey(NamedTuple):
    """What tells one campaign's auctions from another's."""

    targeting: Targeting
    standing_hours: float


class Rules(NamedTuple):
    """All of a campaign but its budget and its days. Money is in micros, infinite where there is no cap."""

    market: MarketKey
    second_price: bool
    max_bid: float
    max_period_spend: float
    max_cost_per_value: float
    plan: str | tuple[float, ...]
    feedback: Feedback
    spend_delay: int
    has_schedule: bool


def _cap(amount: float | None) -> float:
    return math.inf if amount is None else round(amount * MICROS)


def _check_money(amount: float) -> float:
    if not 1 <= amount * MICROS < MAX_DAY_MICROS:
        raise ValueError(f"must be from 0.000001 to {MAX_DAY_MICROS // MICROS:,}, not {amount:g}")
    return amount


_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Money = Annotated[_Number, AfterValidator(_check_money)]


class Flight(BaseModel):
    """A daily budget, and the days on which it holds. None leaves that end open."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    budget: _Money | None = None
    market_share: Annotated[_Number, Field(gt=0, le=1)] | None = None
    first_day: date | None = None
    last_day: date | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = (self.budget is not None) + (self.market_share is not None)
        if given > 1 or not (given or getattr(self, "flights", None)):
            raise ValueError("give exactly one of budget and market_share")
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"first_day, {self.first_day}, is after last_day, {self.last_day}")
        return self

    @property
    def length(self) -> int:
        return ((self.last_day or date.max) - (self.first_day or date.min)).days + 1

    def covers(self, day: date) -> bool:
        return (self.first_day or day) <= day <= (self.last_day or day)


class Campaign(Flight):
    """A daily budget and the rules it is spent under. Money is in units of the log's currency."""

    auction: Literal["first-price", "second-price"] = "first-price"
    phrases: tuple[int | str, ...] | None = None
    max_bid: _Money | None = None
    max_period_spend: _Money | None = None
    plan: Literal["uniform", "traffic"] | tuple[float, ...] = "uniform"
    feedback: Feedback = "all-prices"
    spend_delay: Annotated[int, Field(strict=True, ge=0, le=8)] = 0
    standing_hours: Annotated[_Number, Field(ge=0, le=7 * HOURS, multiple_of=0.25)] = 0
    max_cost_per_value: Annotated[_Number, Field(gt=0)] | None = None
    flights: tuple[Flight, ...] = ()
    """Other budgets for some of the days. Of those that cover a day, the shortest holds."""

    @field_validator("phrases", mode="before")
    @classmethod
    def _check_phrases(cls, phrases: object) -> object:
        if phrases is None:
            return None
        if not isinstance(phrases, list | tuple) or not phrases:
            raise ValueError("must be a list of at least one phrase; leave it out to bid on all")
        for phrase in phrases:
            if isinstance(phrase, bool) or not isinstance(phrase, int | str) or phrase == "":
                raise ValueError(f"must hold whole numbers or text, not {phrase!r}")
        return phrases

    @field_validator("plan", mode="before")
    @classmethod
    def _check_plan(cls, plan: object) -> object:
        if isinstance(plan, str) and plan in ("uniform", "traffic"):
            return plan
        if not isinstance(plan, list | tuple) or len(plan) not in (HOURS, PERIODS):
            raise ValueError(f'must be "uniform", "traffic" or a list of {HOURS} or {PERIODS} weights')
        for weight in plan:
            if not _is_number(weight) or not 0 <= weight < 1e300:
                raise ValueError(f"weights must be finite numbers from 0 up, not {weight!r}")
        if not any(plan):
            raise ValueError("needs at least one weight above 0")
        return plan

    def flight_on(self, day: date) -> Flight | None:
        """Where the day's budget comes from; None if the campaign does not run that day."""
        if not self.covers(day):
            return None
        single_days, longer = self._flights_by_length
        own = self if self.budget or self.market_share else None
        return single_days.get(day) or next((flight for flight in longer if flight.covers(day)), own)

    @cached_property
    def _flights_by_length(self) -> tuple[dict[date | None, Flight], list[Flight]]:
        single_days: dict[date | None, Flight] = {}
        longer = []
        for flight in self.flights:
            if flight.first_day and flight.first_day == flight.last_day:
                single_days.setdefault(flight.first_day, flight)
            else:
                longer.append(flight)
        return single_days, sorted(longer, key=lambda flight: flight.length)

    @property
    def rules(self) -> Rules:
        return self._rules

    # Private, since Pydantic lists a public cached property among the fields in `dict(campaign)`.
    @cached_property
    def _rules(self) -> Rules:
        return Rules(
            market=MarketKey(self.targeting, self.standing_hours),
            second_price=self.auction == "second-price",
            max_bid=_cap(self.max_bid),
            max_period_spend=_cap(self.max_period_spend),
            max_cost_per_value=(self.max_cost_per_value or math.inf) * MICROS,
            plan=self.plan,
            feedback=self.feedback,
            spend_delay=self.spend_delay,
            has_schedule=bool(self.flights or self.first_day or self.last_day),
        )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's own copy would keep the cached properties, which `update` may have made wrong."""
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy

    @property
    def targeting(self) -> Targeting:
        return targeting_of(self.phrases)


DEFAULT_CAMPAIGNS: dict[str, Campaign] = {
    "small": Campaign(market_share=0.02),
    "medium": Campaign(market_share=0.1),
    "large": Campaign(market_share=0.4),
}
