"""What each day's results must have been computed from in order to be current."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Any

from pipeline.core.day_range import ALL_DAYS, DayRange, days_before
from pipeline.core.digest import digest
from pipeline.lake.dataset import Lake
from pipeline.lake.manifest import Manifest, StoredDay
from pipeline.lake.provenance import Definitions, InputDigests, VariantDefinition
from pipeline.lake.verdicts import Verdict
from pipeline.pacing.market.campaign import (
    CAMPAIGN_HISTORY_DAYS,
    Campaign,
    Flight,
    Targeting,
    days_looked_back,
    days_reached,
    targeting_of,
)
from pipeline.pacing.market.meeting import meeting_groups
from pipeline.pacing.pacers.registry import describe
from pipeline.workspace.settings import Settings

_SCHEDULE = (*Flight.model_fields, "flights")


@dataclass(frozen=True)
class LakeState:
    """One consistent look at a dataset's days."""

    manifest: Manifest
    days: dict[date, StoredDay]
    verdicts: dict[date, Verdict]
    usable: dict[date, StoredDay]
    """The days that are validated and not blocked: those that are backtested, and serve as history."""

    @classmethod
    def read(cls, lake: Lake) -> "LakeState":
        manifest = lake.manifest()
        days = manifest.days()
        verdicts = lake.verdicts().current(days)
        usable = {day: days[day] for day in verdicts if verdicts[day].status != "blocked" and days[day].rows}
        return cls(manifest, days, verdicts, usable)

    def history(self, day: date, history_days: int) -> list[date]:
        return [earlier for earlier in days_before(day, history_days) if earlier in self.usable]

    def value_history(self, day: date, history_days: int) -> list[date]:
        """The earlier days that give the day's mean value; none if neither it nor they have values."""
        earlier = self.history(day, history_days)
        return earlier if any(self.verdicts[each].profile.valued_rows for each in (day, *earlier)) else []

    def inputs_by_day(self, definitions: Definitions, days: DayRange = ALL_DAYS) -> dict[date, InputDigests]:
        """What current results are computed from, for each usable day in the range."""
        variants = {name: digest(variant.model_dump()) for name, variant in definitions.variants.items()}
        windows = {variant.history_days for variant in definitions.variants.values()}
        campaigns = _campaign_keys(json.dumps(definitions.campaigns), frozenset(windows))
        reads = {campaign.reads for campaign in campaigns.values()} - {()}
        wanted_inputs = {}
        for day in filter(days.__contains__, self.usable):
            data = {window: self._digest([*self.history(day, window), day]) for window in windows}
            earlier = {each: self._digest(day - timedelta(back) for back in each) for each in reads}
            valued = self.value_history(day, definitions.value_history_days)
            values = self._digest(valued) if valued else ""
            keys = {
                name: key + earlier.get(campaign.reads, "") + values
                for name, campaign in campaigns.items()
                if (key := campaign.on(day))
            }
            if definitions.relevance_spread is not None:
                running = tuple((name, campaigns[name].targeting) for name in keys)
                keys = _shared_keys(keys, _meeting_groups(running), definitions.relevance_spread)
            wanted_inputs[day] = InputDigests.model_construct(
                campaigns=keys,
                variants={
                    name: f"{variants[name]}:{data[variant.history_days]}"
                    for name, variant in definitions.variants.items()
                },
            )
        return wanted_inputs

    def _digest(self, days: Iterable[date]) -> str:
        return digest([(day, self.usable[day].checksum) for day in days if day in self.usable])


@lru_cache(maxsize=1)
def _meeting_groups(running: tuple[tuple[str, Targeting], ...]) -> list[list[str]]:
    """Most days have the same campaigns as the day before."""
    return meeting_groups(dict(running))


def _shared_keys(keys: Mapping[str, str], groups: Iterable[list[str]], spread: float) -> dict[str, str]:
    """In shared auctions, a campaign's results depend on every campaign of its group."""
    shared = {name: f"{key}:shared" for name, key in keys.items()}
    for group in groups:
        shared |= dict.fromkeys(group, digest(spread, [f"{name}\0{keys[name]}" for name in group]))
    return shared


class _CampaignKey:
    """A digest of a campaign on one day, so that a change to its other days leaves that one current."""

    def __init__(self, fields: Mapping[str, Any], windows: Iterable[int]) -> None:
        self.reads: tuple[int, ...] = ()
        """How far back each day lies that the campaign depends on, beyond those that its pacers read."""
        self._schedule, self._phrases = None, fields["phrases"]
        if "flights" not in fields:  # As format version 1 stored it.
            self._key = digest(fields)
            return
        self._rules = digest({name: value for name, value in fields.items() if name not in _SCHEDULE})
        self._key = f"{self._rules}:{fields['budget']}:{fields['market_share']}"
        if fields["flights"] or fields["first_day"] or fields["last_day"]:
            self._schedule = Campaign.model_validate({name: fields[name] for name in _SCHEDULE})
        own, reach = (
            days_looked_back(fields["plan"], fields["feedback"]),
            days_reached(fields["standing_hours"]),
        )
        standing = {window + back for window in windows for back in range(1, reach + 1)}
        self.reads = tuple(sorted({*range(1, own + reach + 1), *standing}))

    @cached_property
    def targeting(self) -> Targeting:
        return targeting_of(self._phrases)

    def on(self, day: date) -> str | None:
        """None if the campaign does not run that day."""
        if self._schedule is None:
            return self._key
        flight = self._schedule.flight_on(day)
        return f"{self._rules}:{flight.budget}:{flight.market_share}" if flight else None


@lru_cache(maxsize=1)
def _campaign_keys(definitions: str, windows: frozenset[int]) -> dict[str, _CampaignKey]:
    """Every stage asks for them, and thousands of campaigns with flights take seconds."""
    return {name: _CampaignKey(fields, windows) for name, fields in json.loads(definitions).items()}


def definitions_of(settings: Settings) -> Definitions:
    variants = {}
    for name, variant in settings.variants.items():
        facts = describe(variant)
        variants[name] = VariantDefinition(
            pacer=variant.pacer,
            parameters=facts.parameters,
            code_digest=facts.code_digest,
            history_days=facts.history_days,
            is_bound=facts.is_bound,
            own_plan=facts.own_plan,
        )
    campaigns = {name: campaign.model_dump(mode="json") for name, campaign in settings.campaigns.items()}
    # Through JSON and back, so that these compare equal to the stored ones.
    return Definitions.model_validate_json(
        Definitions(
            campaigns=campaigns,
            variants=variants,
            value_history_days=CAMPAIGN_HISTORY_DAYS,
            relevance_spread=settings.market.spread_if_shared,
        ).model_dump_json()
    )
