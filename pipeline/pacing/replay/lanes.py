"""Lanes as columns of numbers, so that nothing loops over them."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self, TypeVar

import numpy as np

from pipeline.core.arrays import Flags, Ints

_Key = TypeVar("_Key", bound=Hashable)


class Lane(NamedTuple):
    """One campaign, paced by one variant, on one day."""

    day: date
    campaign: str
    variant: str


def number(keys: Sequence[_Key]) -> tuple[list[_Key], Ints]:
    """The distinct keys in order of appearance, and each key's place among them."""
    if keys and keys.count(keys[0]) == len(keys):  # The usual case, and comparing is quicker than hashing.
        return [keys[0]], np.zeros(len(keys), np.int64)
    places: dict[_Key, int] = {}
    numbers = np.array([places.setdefault(key, len(places)) for key in keys], np.int64)
    return list(places), numbers


@dataclass(frozen=True)
class Lanes:
    """For each lane, the number of its day, campaign and variant."""

    days: Sequence[date]
    campaigns: Sequence[str]
    variants: Sequence[str]
    day: Ints
    campaign: Ints
    variant: Ints

    @classmethod
    def listed(cls, lanes: Sequence[Lane]) -> Self:
        columns = zip(*lanes, strict=True) if lanes else ((), (), ())
        (days, day), (campaigns, campaign), (variants, variant) = map(number, columns)
        return cls(days, campaigns, variants, day, campaign, variant)

    @classmethod
    def crossing(cls, days: Iterable[date], campaigns: Iterable[str], variants: Iterable[str]) -> Self:
        """Every combination, by day, then campaign, then variant."""
        names = list(days), list(campaigns), list(variants)
        day, campaign, variant = (
            each.ravel() for each in np.indices((len(names[0]), len(names[1]), len(names[2])))
        )
        return cls(*names, day, campaign, variant)

    def __len__(self) -> int:
        return len(self.day)

    @property
    def campaign_day(self) -> Ints:
        """Each lane's number among the `CampaignDays`."""
        return self.day * len(self.campaigns) + self.campaign

    def only(self, kept: Flags) -> Self:
        return replace(self, day=self.day[kept], campaign=self.campaign[kept], variant=self.variant[kept])
