"""Works out a table's unit from what its column, its title and its file's name say."""

import re
from typing import NamedTuple

from engine.inputs import InputError, Place
from ensemble.sources.labels import plain
from ensemble.sources.spec import Unit

_PER = re.compile(r"per[ _]?(thousand|1(?:0{0,2}[ ,.]?000|00))(?![ ,.]?000|\d)")
# Not the 95% of an interval, nor the %20 of a downloaded file's name.
_PER_CENT = re.compile(r"(?<!\d)(?<!\d )%(?!\d)|per[ _]?cent(?!ile)")
_PROBABILITY = re.compile(r"qx|probabilit")
_RATE_COLUMN = re.compile(r"mx|rate|as[mdf]r")  # a column's name has lost its blanks
# Not the "rate" of "moderate".
_RATE = re.compile(r"mx|as[mdf]r|(?:^|[^a-z]|death|birth|ity|hazard|central|annual)rate")


class Reading(NamedTuple):
    is_probability: bool
    per: int = 1


def given_reading(unit: Unit) -> Reading:
    return Reading(unit == "probability", int(unit[4:]) if unit.startswith("per_") else 1)


def evident_reading(column: str, text: str, event: str, place: Place) -> Reading:
    """`column` is a plain name, and `text` everything else that describes the table."""
    text = text.lower()
    # A life table's title may give its radix, "per 100,000", which is not the unit of mx.
    if event == "death" and re.fullmatch(r"n?[mq]x", column):
        return Reading("q" in column)
    found = _PER.search(f"{text} {column}")
    per = int(plain(found[1]).replace("thousand", "1000")) if found else 1
    if not found and _PER_CENT.search(text):
        raise unclear("the table speaks of per cent, which may be a rate or a share", place)
    for clues, rate in ((column, _RATE_COLUMN), (f"{text} {column}", _RATE)):
        is_probability = bool(_PROBABILITY.search(clues))
        if is_probability != bool(rate.search(clues)):
            return Reading(is_probability, per)
    if event == "death" and (is_probability or not found):
        raise unclear("nothing says whether these are death rates or probabilities", place)
    return Reading(False, per)


def unclear(reason: str, place: Place) -> InputError:
    return InputError(
        f'the unit is unclear: {reason}. Set unit to "rate" (per person-year), "per_100", '
        '"per_1000", "per_100000" or "probability".',
        place,
    )
