"""The state of one running replicate.

What the hazard pass reads is kept in columns, so that it can use vector instructions. What events
read is kept in one record a person, so that an event loads one cache line and not a dozen.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled.columns import aligned
from engine.compiled.intrinsics import copy_record
from engine.monthly.cumulative import PERIOD, WIDTH
from engine.monthly.risk_kinds import RISKS
from engine.monthly.timetable import MAX_GAP, RULES, Timetable
from engine.study import MAX_AGE

NEVER = 2**30  # a month that is not reached
LONG_AGO = -(2**30)
COHORTS_BEFORE = MAX_AGE + 1  # months of birth, before the start, that the market covers

# What a random number is for. Each risk has a stream too, in risk_kinds.py.
FOUNDER, CHILD, SEX, FMULT, TURN, SPOUSE, SPOUSE_AT_BIRTH, FATHER, DESTINATION = range(8, 17)
GAP, PARTING, BACHELOR, EARLIER_BIRTHS = range(17, 21)

# The pools of candidates. The first two are indexed by `female`.
GROOMS, BRIDES, FATHERS = range(3)
POOLS = 3

# A lineage is the person, the parents, and then the mother's and the father's parents.
SELF, OWN_MOTHER, OWN_FATHER, GRANDPARENTS = range(4)
LINEAGE = 8  # with one to spare, so that two fill a cache line

PERSON = np.dtype(
    [
        ("key", "u8"),
        ("birth", "i4"),
        ("death", "i4"),
        ("mother", "i4"),
        ("partner", "i4"),
        ("union", "i4"),  # the latest
        ("last_child", "i4"),  # a man's too
        ("last_birth", "i4"),
        ("last_search", "i4"),  # the latest that found nobody
        ("group_since", "i4"),
        ("due_month", "i4"),
        ("fmult", "f4"),
        ("parity", "u2"),
        ("union_events", "u2"),  # searches and divorces so far
        ("moves", "u2"),
        ("female", "u1"),
        ("group", "u1"),
        ("status", "u1"),
        ("former_status", "u1"),  # before the present cohabitation
        ("waiting", "u1"),
        ("due_risk", "u1"),
    ],
    align=True,
)
UNION = np.dtype(
    [
        ("wife", "i4"),
        ("husband", "i4"),
        ("start", "i4"),
        ("end", "i4"),
        ("wife_previous", "i4"),
        ("ending", "u1"),
        ("cohabiting", "?"),
    ],
    align=True,
)
MOVE = np.dtype(
    [("person", "i4"), ("month", "i4"), ("origin", "u1"), ("destination", "u1")], align=True
)
ENTRY = np.dtype([("person", "i4"), ("turn", "i4")])
MONTH = np.dtype([("end", "i8"), ("count", "i8")])  # where its next entry goes, and their number
# So many candidates from the cohort `first` on, in one plane of the market and not in another.
SPAN = np.dtype([(name, "i8") for name in ("plane", "excluded", "first", "count")])

_STATE_FIELDS = (
    "people",  # rows in use
    "unions",
    "moves",
    "entries",
    "oldest",  # nobody in an earlier row is alive
    "spouses",  # nobody in this row or a later one has been in a union
    "now",
    "turn",  # of the person whose event is running
    "period_start",
    "period_end",
    "open_month",
    "listed",  # on the agenda
    "taken",  # from the agenda
    "latecomers",
    "stretch",
    "begun",  # the last stretch that was set up
    "charged_table",  # what `charge` was last worked out for
    "charged_months",
    "charged_ages",
    "first_cohort",  # the month of birth that the market's columns start from
    "groups",
    "active",  # a bit for each risk
    "has_multipliers",
    "is_started",
    "hetfert",  # as the birth budgets assume it
    "spans",
    "stream",  # of random numbers for the search under way
    "draws",
)
STATE = np.dtype([(name, "u8" if name == "stream" else "i8") for name in _STATE_FIELDS])
PAGE = 64  # entries of one month that lie together


class Capacity(NamedTuple):
    people: int
    unions: int
    moves: int
    entries: int


class World(NamedTuple):
    state: Any  # one STATE record
    rules: Any  # the present stretch's RULES record
    people: NDArray[Any]
    lineage: NDArray[np.int32]  # (person, place in a LINEAGE)
    unions: NDArray[Any]
    moves: NDArray[Any]
    # Risks, by (risk, person)
    budget: NDArray[np.float64]  # hazard that the person can still take after this period
    cursor: NDArray[np.int32]  # plus a month: the person's place in the table of hazards
    multiplier: NDArray[np.float32]
    charge: NDArray[np.float64]  # the table's hazards summed over one period
    # The calendar
    months: NDArray[Any]
    entries: NDArray[Any]
    next_page: NDArray[np.int32]
    agenda: NDArray[np.int64]
    latecomers: NDArray[np.int64]
    buckets: NDArray[np.int32]
    # The marriage market, by plane: a pool, for all groups or for one
    members: NDArray[np.uint64]  # a bit a person
    counts: NDArray[np.int32]  # by month of birth
    occupied: NDArray[np.uint64]  # a bit for each count above zero
    cohort_start: NDArray[np.int32]
    spans: NDArray[Any]
    set_aside: NDArray[np.int32]  # rejected candidates; between searches, the pass's overdrawn
    scores: NDArray[np.float64]
    gap_counts: NDArray[np.float64]  # (group, gap)
    union_counts: NDArray[np.float64]  # by group
    likely_gaps: NDArray[np.int64]  # (group, first and stop)
    # The timetable
    stretches: NDArray[Any]
    cumulative: NDArray[np.float64]
    ages_read: NDArray[np.int32]
    class_rows: NDArray[np.int32]
    exit_range: NDArray[np.int32]
    exits: NDArray[Any]
    gap_targets: NDArray[np.float64]
    gap_moments: NDArray[np.float64]
    appeal: NDArray[np.float64]
    founder_parities: NDArray[np.float64]


def new_world(capacity: Capacity, timetable: Timetable, groups: int, months: range) -> World:
    """Memory is only reserved here: the system supplies the pages that come to be used."""
    state = np.zeros(1, STATE).view(np.recarray)[0]
    state.now = state.period_start = state.period_end = months.start
    state.first_cohort = months.start - COHORTS_BEFORE
    state.groups = groups
    state.begun = -1
    cohorts = months.stop - state.first_cohort + 1
    gaps = 2 * MAX_GAP + 1
    return World(
        state=state,
        rules=np.zeros(1, RULES)[0],
        counts=np.zeros((_planes(groups), cohorts), np.int32),
        occupied=np.zeros((_planes(groups), cohorts // 64 + 1), np.uint64),
        cohort_start=np.zeros(cohorts, np.int32),
        spans=aligned((groups + 1) * gaps, SPAN),
        scores=np.empty((groups + 1) * gaps),
        gap_counts=np.zeros((groups + 1, gaps)),
        union_counts=np.zeros(groups + 1),
        likely_gaps=np.zeros((groups + 1, 2), np.int64),
        months=aligned(PERIOD, MONTH),
        **_sized(capacity, groups),
        **_timed(timetable),
    )


def with_timetable(world: World, timetable: Timetable) -> World:
    world.state.stretch = 0
    world.state.begun = -1
    return world._replace(**_timed(timetable))


def capacity_of(world: World) -> Capacity:
    return Capacity(*(len(getattr(world, name)) for name in Capacity._fields))


def copied(world: World, timetable: Timetable, months: range) -> World:
    """For a study with the same past, which may be longer or shorter."""
    twin = new_world(capacity_of(world), timetable, world.state.groups, months)
    records = _records_of(world, capacity_of(world))
    for name in set(World._fields).difference(Timetable._fields, records):
        source, target = getattr(world, name), getattr(twin, name)
        if isinstance(source, np.void):
            copy_record(target, source)
        else:
            shared = tuple(map(slice, np.minimum(source.shape, target.shape)))
            target[shared] = source[shared]
    return twin._replace(**records)


def grown(world: World, capacity: Capacity) -> World:
    return world._replace(**_records_of(world, capacity))


def _records_of(world: World, capacity: Capacity) -> dict[str, Any]:
    """Copies of the arrays that grow with the population."""
    larger = _sized(capacity, world.state.groups)
    people = world.state.people
    for name, used in (
        ("people", people),
        ("unions", world.state.unions),
        ("moves", world.state.moves),
        ("entries", world.state.entries),
        ("next_page", world.state.entries // PAGE),
        ("agenda", world.state.listed + 1),
        ("latecomers", world.state.latecomers + 1),
        ("members", world.members.shape[1]),
    ):
        # As bytes, because NumPy copies records one field at a time.
        source = getattr(world, name)[..., :used].view(np.uint8)
        larger[name].view(np.uint8)[..., : source.shape[-1]] = source
    larger["lineage"][:people] = world.lineage[:people]
    for risk in range(RISKS):
        if world.state.active >> risk & 1:
            for name in ("budget", "cursor", "multiplier")[: 2 + world.state.has_multipliers]:
                larger[name][risk, :people] = getattr(world, name)[risk, :people]
    return larger


def _planes(groups: int) -> int:
    return POOLS * (groups + 1)


def _sized(capacity: Capacity, groups: int) -> dict[str, Any]:
    people = capacity.people

    def by_risk(dtype: type[np.generic]) -> NDArray[Any]:
        return aligned(RISKS * people, dtype).reshape(RISKS, people)

    return {
        "people": aligned(people, PERSON),
        "lineage": aligned(people * LINEAGE, np.int32).reshape(people, LINEAGE),
        "unions": aligned(capacity.unions, UNION),
        "moves": aligned(capacity.moves, MOVE),
        "entries": aligned(capacity.entries, ENTRY),
        "next_page": np.empty(capacity.entries // PAGE + 1, np.int32),
        "agenda": np.empty(capacity.entries, np.int64),
        "latecomers": np.empty(capacity.entries, np.int64),
        "buckets": np.empty(2 * capacity.entries, np.int32),
        "budget": by_risk(np.float64),
        "cursor": by_risk(np.int32),
        "multiplier": by_risk(np.float32),
        "members": np.zeros((_planes(groups), people // 64 + 1), np.uint64),
        "set_aside": np.empty(people, np.int32),
    }


def _timed(timetable: Timetable) -> dict[str, Any]:
    arrays: dict[str, Any] = timetable._asdict()
    # Zeros, because the dead are charged too, from rows that may no longer be worked out.
    rows = int(timetable.stretches["rows"].max())
    return {"charge": np.zeros(rows * WIDTH), **arrays}
