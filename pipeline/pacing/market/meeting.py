"""Which campaigns can meet: those that run on the same day, and whose markets have a phrase in common."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from pipeline.core.errors import SettingsError
from pipeline.pacing.market.campaign import Campaign, Targeting

RELEVANCE_SPREAD = 0.5


class CannotShareError(SettingsError):
    """These campaigns, or this log, can only be replayed alone."""


class MarketSettings(BaseModel):
    """Whether campaigns bid against each other."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    shared: Annotated[bool, Field(strict=True)] | None = None
    """Unset, campaigns are replayed alone, and the user is told if they could meet."""
    relevance_spread: Annotated[float, Field(strict=True, ge=0, le=5)] = RELEVANCE_SPREAD

    @property
    def spread_if_shared(self) -> float | None:
        return self.relevance_spread if self.shared else None


def meeting_groups(targetings: Mapping[str, Targeting]) -> list[list[str]]:
    """The campaigns that can meet, directly or through others. One that meets none is in no group."""
    if None in targetings.values():
        return [sorted(targetings)] if len(targetings) > 1 else []
    bidders: dict[str, list[str]] = {}
    for name, phrases in targetings.items():
        for phrase in phrases or ():
            bidders.setdefault(phrase, []).append(name)
    groups = []
    for start in sorted(targetings):
        group, waiting = {start}, [start]
        while waiting:
            for phrase in targetings[waiting.pop()] or ():
                found = set(bidders.pop(phrase, ())) - group
                group |= found
                waiting += found
        if len(group) > 1:
            groups.append(sorted(group))
    return groups


def with_rivals(names: Collection[str], targetings: Mapping[str, Targeting]) -> list[str]:
    """These campaigns, and all that their results in shared auctions depend on."""
    groups = (group for group in meeting_groups(targetings) if not set(group).isdisjoint(names))
    return sorted(set(names).union(*groups))


def two_that_meet(campaigns: Mapping[str, Campaign]) -> tuple[str, str] | None:
    return next(_meeting_pairs(campaigns), None)


def check_agreement(campaigns: Mapping[str, Campaign]) -> None:
    """Campaigns in the same auctions must be under the same rules of the exchange."""
    for key in ("auction", "standing_hours"):
        if len({getattr(campaign, key) for campaign in campaigns.values()}) == 1:
            continue
        for one, other in _meeting_pairs(campaigns):
            if (ours := getattr(campaigns[one], key)) != (theirs := getattr(campaigns[other], key)):
                raise CannotShareError(
                    f"Campaigns {one!r} and {other!r} can meet in shared auctions, so they must agree on "
                    f"`{key}`, but have {ours} and {theirs}."
                )


def _meeting_pairs(campaigns: Mapping[str, Campaign]) -> Iterator[tuple[str, str]]:
    """Enough pairs that meet directly to connect every group, on every day."""
    groups = meeting_groups({name: each.rules.market.targeting for name, each in campaigns.items()})
    campaigns = {name: campaigns[name] for group in groups for name in group}
    flights = (flight for campaign in campaigns.values() for flight in (campaign, *campaign.flights))
    # Two campaigns that ever run together do so on a day when one of their flights starts.
    for day in sorted({flight.first_day or date.min for flight in flights}):
        running = {
            name: each.rules.market.targeting for name, each in campaigns.items() if each.flight_on(day)
        }
        untargeted = next((name for name in running if running[name] is None), None)
        if untargeted is not None:
            yield from ((untargeted, name) for name in running if name != untargeted)
            continue
        first_bidder: dict[str, str] = {}
        for name, phrases in running.items():
            for phrase in sorted(phrases or ()):
                if first_bidder.setdefault(phrase, name) != name:
                    yield first_bidder[phrase], name
