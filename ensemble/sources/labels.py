"""Reads the labels that demographic tables give to columns, ages, years and sexes."""

import re
from itertools import pairwise
from typing import NamedTuple

from engine.inputs import InputError

# Names as `plain` leaves them, the preferred first. AgeGrpStart comes before AgeGrp because a
# spreadsheet turns the label 5-9 into a date.
YEAR_COLUMNS = ("year", "time", "period", "years", "calendaryear")
AGE_COLUMNS = ("agegrpstart", "age", "agegrp", "agegroup", "agex", "ages", "x", "duration")
SEX_COLUMNS = ("sex", "gender")
VARIANT_COLUMNS = ("variant",)
LOCATION_COLUMNS = (
    *("location", "country", "regionsubregioncountryorarea", "code", "popname"),
    *("iso3code", "iso3alphacode", "iso2code", "locid"),
)
PARITY_COLUMNS = ("m1x", "m2x", "m3x", "m4x", "m5px")
MISSING = ("", ".", "..", "...", "…", "-", "na", "n/a", "nan", "#n/a", "null")
TOTALS = ("total", "both", "bothsexes", "all", "allages", "t", "b", "tfr")

_SEXES = {
    **dict.fromkeys(("female", "females", "f", "women", "woman", "w"), "female"),
    **dict.fromkeys(("male", "males", "m", "men", "man"), "male"),
    **dict.fromkeys(TOTALS, "total"),
}
_DASH = r"\s*(?:[-\u2013\u2014_]|to)\s*"
_WHOLE = r"(\d{1,3})(?:[.,]0+)?"


class AgeLabel(NamedTuple):
    first: int
    stop: int | None = None  # None where the label gives only its start
    is_open: bool = False


def plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def sex_of(label: str) -> str | None:
    return _SEXES.get(plain(label))


def age_of(label: str) -> AgeLabel | None:
    """None if the label is no age.

    >>> age_of("15-19"), age_of("110+").is_open
    (AgeLabel(first=15, stop=20, is_open=False), True)
    """
    text = re.sub(r"^(ages?|x)[\s_]*|\s*years?", "", label.lower())
    if found := re.fullmatch(rf"{_WHOLE}-?", text):  # HFD's "12-" is 12 and under
        return AgeLabel(int(found[1]))
    if found := re.fullmatch(rf"{_WHOLE}\s*(\+|plus|(and|or) (over|older|more))", text):
        return AgeLabel(int(found[1]), is_open=True)
    if found := re.fullmatch(rf"(\d{{1,3}}){_DASH}(\d{{1,3}})", text):
        return AgeLabel(int(found[1]), int(found[2]) + 1)
    if found := re.fullmatch(r"\[(\d{1,3}),\s*(\d{1,3})\)", text):
        return AgeLabel(int(found[1]), int(found[2]))
    return AgeLabel(0, 1) if re.fullmatch(r"(<|under)\s*1", text) else None


def years_of(label: str) -> range | None:
    """None if the label is no year. The UN's 1950-1955 and HMD's 1950-1954 both cover five."""
    if found := re.fullmatch(r"[xX]?(\d{4})(?:[.,]0+)?", label):
        return range(int(found[1]), int(found[1]) + 1)
    if found := re.fullmatch(rf"(\d{{4}}){_DASH}(\d{{4}})", label):
        first, last = int(found[1]), int(found[2])
        return range(first, last + ((last - first) % 5 != 0 or last == first)) or None
    return None


def age_edges(labels: list[AgeLabel]) -> list[int]:
    """The bounds of a table's sorted age groups, refusing gaps and overlaps."""
    starts = [label.first for label in labels]
    steps = [later - earlier for earlier, later in pairwise(starts)]
    is_abridged = starts[:3] == [0, 1, 5]
    width = min(steps[2 * is_abridged :], default=1)
    for position, (label, step) in enumerate(zip(labels, steps, strict=False)):
        expected = label.stop or label.first + (step if is_abridged and position < 2 else width)
        if label.first + step > expected:
            raise InputError(f"there is no row for age {expected}. Add it.")
        if label.first + step < expected or step == 0 or label.is_open:
            raise InputError(f"the age groups overlap at {label.first + step}. Keep one grouping.")
    return [*starts, labels[-1].stop or starts[-1] + (steps[-1] if steps else 1)]
