"""Line-ups: which variant paces each campaign, and whose lanes must step through a day together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.core.arrays import Flags, Ints
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.meeting import meeting_groups
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.lanes import Lanes


@dataclass(frozen=True)
class LineUp:
    """Stands in for a variant, where some campaigns are to use another."""

    usual: Variant | Pacer
    others: Mapping[str, Variant | Pacer] = field(default_factory=dict)
    """By campaign."""

    @classmethod
    def of(cls, given: "Variant | Pacer | LineUp") -> "LineUp":
        return given if isinstance(given, LineUp) else cls(given)

    @property
    def members(self) -> list[Variant | Pacer]:
        """The usual variant first."""
        return list({id(each): each for each in (self.usual, *self.others.values())}.values())


def members_of(line_ups: Sequence[LineUp], lanes: Lanes) -> tuple[list[Variant | Pacer], Ints]:
    """The line-ups' members end to end, and each lane's place among them."""
    members: list[Variant | Pacer] = []
    place = np.empty((len(line_ups), len(lanes.campaigns)), np.int64)
    for number, line_up in enumerate(line_ups):
        places = {id(each): at for at, each in enumerate(line_up.members, len(members))}
        place[number] = len(members)
        if line_up.others:
            place[number] = [places[id(line_up.others.get(name, line_up.usual))] for name in lanes.campaigns]
        members += line_up.members
    return members, place[lanes.variant, lanes.campaign]


def meets_another(lanes: Lanes, campaigns: Mapping[str, Campaign]) -> Flags:
    """For each lane, whether its campaign can meet another that has a lane on that day."""
    present = np.zeros((len(lanes.days), len(lanes.campaigns)), bool)
    present[lanes.day, lanes.campaign] = True
    books, book_of_day = np.unique(present, axis=0, return_inverse=True)
    names = np.array(lanes.campaigns, object)
    for book in books:
        groups = meeting_groups({name: campaigns[name].rules.market.targeting for name in names[book]})
        meeting = {name for group in groups for name in group}
        book[:] = [name in meeting for name in names]
    meets: Flags = books[book_of_day.ravel()[lanes.day], lanes.campaign]
    return meets
