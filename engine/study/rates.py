"""Rate blocks, and the classes of people that they are given for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.inputs import InputError, Place, parse_whole
from engine.population import Status
from engine.study.settings import MAX_AGE, bounded, parse_choice, parse_group

PARITIES = 10
# Stands for a probability of 1. It is finite so that it can be added and subtracted.
CERTAIN = 1e6


class Event(StrEnum):
    DEATH = "death"
    BIRTH = "birth"
    MARRIAGE = "marriage"
    DIVORCE = "divorce"
    TRANSIT = "transit"
    COHABITATION = "cohab_prob"


class RateClass(NamedTuple):
    """The people and the event that a block's first line names."""

    event: Event
    group: int
    female: bool
    status: Status = Status.SINGLE
    parity: int = 0
    destination: int = 0

    def __str__(self) -> str:
        words = [self.event.value, str(self.group), "F" if self.female else "M"]
        if self.event != Event.COHABITATION:
            words.append(self.status.name.lower())
        if self.event in (Event.BIRTH, Event.TRANSIT):
            words.append(str(self.destination or self.parity))
        return " ".join(words)


@cache
def at_each_parity(women: RateClass) -> tuple[RateClass, ...]:
    return tuple(women._replace(parity=parity) for parity in range(PARITIES))


@dataclass(frozen=True)
class Block:
    """Monthly values up to each bound, in months: hazards of birth, or else probabilities."""

    bounds: tuple[int, ...]
    values: tuple[float, ...]
    place: Place | None = field(default=None, compare=False)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since blocks are keys wherever rates are compiled."""
        return hash((self.bounds, self.values))

    def by_month(self) -> NDArray[np.float64]:
        """The value at each month of age, and zero past the last bound."""
        return self._spread(np.array(self.values))

    def hazards(self, event: Event) -> NDArray[np.float64]:
        if event == Event.BIRTH:
            return self.by_month()
        with np.errstate(divide="ignore"):
            return self._spread(np.minimum(-np.log1p(-np.array(self.values)), CERTAIN))

    def _spread(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.concatenate([values, [0.0]]).repeat(_widths(self.bounds))


@lru_cache(maxsize=64)
def _widths(bounds: tuple[int, ...]) -> NDArray[np.int64]:
    return np.diff([0, *bounds, MAX_AGE])


_FORMS = {
    Event.BIRTH: "birth GROUP F STATUS PARITY",
    Event.TRANSIT: "transit GROUP SEX STATUS DESTINATION",
    Event.COHABITATION: "cohab_prob GROUP SEX",
}


def parse_event(word: str) -> Event:
    return Event(parse_choice(word, "the event", list(Event)))


def parse_female(word: str) -> bool:
    return parse_choice(word, "the sex", ("f", "m", "female", "male")).startswith("f")


def parse_status(word: str) -> Status:
    # The SOCSIM manual spells it both ways.
    word = "cohabiting" if word.lower() == "cohabitting" else word
    return Status[parse_choice(word, "the status", [s.name.lower() for s in Status]).upper()]


def parse_rate_class(words: Sequence[str]) -> RateClass:
    """Read a block's first line.

    >>> str(parse_rate_class("Birth 2 f MARRIED".split()))
    'birth 2 F married 0'
    """
    event = parse_event(words[0])
    form = _FORMS.get(event, f"{event} GROUP SEX STATUS")
    if event == Event.BIRTH and len(words) == 4:
        words = [*words, "0"]
    if len(words) != len(form.split()):
        raise InputError(f"write this as '{form}'.")
    people = RateClass(event, parse_group(words[1]), parse_female(words[2]))
    if event != Event.COHABITATION:
        people = people._replace(status=parse_status(words[3]))
    if event == Event.BIRTH:
        if not people.female:
            raise InputError("only women have birth rates. Write F for the sex.")
        return people._replace(parity=bounded(parse_whole, 0, PARITIES - 1)(words[4], "the parity"))
    if event == Event.TRANSIT:
        people = people._replace(destination=parse_group(words[4]))
        if people.destination == people.group:
            raise InputError("a transition must lead to another group. Change the last number.")
    return people


def check_rate(people: RateClass, value: float) -> None:
    if value < 0:
        raise InputError(f"a rate cannot be negative, and this one is {value:g}.")
    if value > 1:
        kind = "birth rate" if people.event == Event.BIRTH else "probability"
        raise InputError(
            f"a monthly {kind} cannot be over 1, and this one is {value:g}. "
            "Give it per person and month, not per cent or per 1,000."
        )
    if value > 0 and people.event == Event.MARRIAGE and people.status == Status.MARRIED:
        raise InputError(
            "marriage rates for the married (polygamy) are not supported. "
            f"Remove the block '{people}' or set its rates to 0."
        )
