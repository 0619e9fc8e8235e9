"""What a measure is taken of."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from engine.measures.choice import Choice
from engine.measures.lexis import EACH_AGE, Bounds, Events, Frame, Tally, count_events, tally
from engine.measures.spells import Membership, Spells, lives
from engine.population import Genealogy

SEXES = ("female", "male")


@dataclass(frozen=True, eq=False)
class Subject:
    """A genealogy, or a part of it, seen through a frame."""

    genealogy: Genealogy
    frame: Frame
    choice: Choice = field(default_factory=Choice)
    membership: Membership = field(default_factory=Membership)
    threads: int = 1  # that may count kin
    rows: NDArray[np.int64] | slice = field(default_factory=lambda: slice(None))  # that are wanted

    @property
    def age_groups(self) -> Bounds:
        return self.choice.age_groups

    @cached_property
    def sex(self) -> NDArray[np.int64]:
        """Everybody's position in SEXES."""
        return (~self.genealogy.people.female).astype(np.int64)

    @cached_property
    def lives(self) -> Spells:
        """The members' time as members, with their sex as the state."""
        return self.membership.clip(lives(self.genealogy)._replace(state=self.sex))

    @cached_property
    def by_sex(self) -> Tally:
        return self.tally(self.lives, len(SEXES))

    def tally(self, spells: Spells, states: int, bounds: Bounds = EACH_AGE) -> Tally:
        return tally(self.frame, spells, self.genealogy.people.birth, states, bounds)

    def count(self, events: Events, bounds: Bounds = EACH_AGE) -> NDArray[np.float64]:
        """Members' events by (year, age, sex)."""
        own = events._replace(time=self.membership.only_members(events.person, events.time))
        return count_events(self.frame, own, self.genealogy.people.birth, self.sex, bounds)
