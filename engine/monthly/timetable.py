"""Compiles a study's rates and settings into the arrays that the simulator reads."""

from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.monthly.class_maps import ClassMap
from engine.monthly.placing import Placer
from engine.monthly.risk_kinds import RISKS
from engine.study import MAX_AGE, Segment, Settings, Study
from engine.study.exact import Calibrator
from engine.study.hazards import stretches
from engine.study.partnering import USUAL_APPEAL, Partnering
from engine.study.progression import FamilyCalibrator

MAX_GAP = MAX_AGE // 12

_SCALAR_SETTINGS = {f.name: f.type for f in fields(Settings) if f.type in (int, float, bool)}

RULES = np.dtype(
    [
        ("end", int),  # the month after the stretch
        ("table", int),  # where its rows start in `cumulative`
        ("rows", int),
        ("class_map", int),
        ("first_class", int),  # the class map times the groups in each
        ("gap_target", int),
        ("first_age", int, RISKS),  # nobody outside these ages, in months, runs the risk
        ("stop_age", int, RISKS),
        ("mens_risks", int),  # a bit for each risk that any man runs
        *_SCALAR_SETTINGS.items(),
        ("by_distribution", bool),
        ("repeats_month", bool),
        ("starts_segment", bool),
        ("has_ties", bool),  # this and the rest come from the segment's `partnering`
        ("draws_husbands", bool),
        ("parting", float),
        ("lifelong_bachelors", float),
        ("appeal", int),
    ],
    align=True,
)
EXIT = np.dtype([("destination", "i4"), ("row", "i4"), ("by_duration", "?")], align=True)


class Timetable(NamedTuple):
    stretches: NDArray[Any]  # of RULES
    cumulative: NDArray[np.float64]  # rows of WIDTH, end to end
    ages_read: NDArray[np.int32]  # for each row: no living person is charged for a later age
    class_rows: NDArray[np.int32]  # (class map, group, sex, status, parity, risk), flattened
    exit_range: NDArray[np.int32]  # (class map, group, sex, status, first and stop)
    exits: NDArray[Any]  # of EXIT
    gap_targets: NDArray[np.float64]  # (gap target, group, gap in years + MAX_GAP)
    gap_moments: NDArray[np.float64]  # (gap target, group, mean and sd)
    appeal: NDArray[np.float64]  # (appeal, a man's age in years)
    founder_parities: NDArray[np.float64]  # as `FamilyCalibrator` has them, or empty


class RateCompiler:
    """Compiles segments in order of time, all at once or one at a time."""

    def __init__(self, study: Study, *, recalls: bool = False) -> None:
        """`recalls` suits a study that is compiled at once, by a compiler that is not copied."""
        self._groups, self._start, self._recalls = study.groups, study.founders.end, recalls
        self._solver: Calibrator | FamilyCalibrator | None = None
        if study.family_sizes:
            self._solver = FamilyCalibrator(study)
        elif study.exact_fertility:
            self._solver = Calibrator(study)
        self._elapsed = 0

    def compile(self, segments: Sequence[Segment]) -> Timetable:
        placer = Placer(self._groups, self._solver, len(segments) + 1, recalls=self._recalls)
        rules, is_exact = [], self._solver is not None
        maps: dict[ClassMap, int] = {}
        targets: dict[tuple[tuple[float, float], ...], int] = {}
        appeals = {USUAL_APPEAL: 0}
        for segment in segments:
            settings = segment.settings
            gaps, scalars = _read_settings(settings, self._groups, is_exact)
            partnering = _partnering_rules(segment.partnering, appeals)
            start, self._elapsed = self._elapsed, self._elapsed + segment.duration
            parts = (part for own in stretches(segment, start) for part in placer.place(own))
            for position, (end, placed) in enumerate(parts):
                class_map = placed.class_map
                rules.append(
                    (
                        self._start + end,
                        placed.offset,
                        len(placed.ages_read),
                        maps.setdefault(class_map, len(maps)),
                        maps[class_map] * (self._groups + 1),
                        targets.setdefault(gaps, len(targets)),
                        placed.first_age,
                        placed.stop_age,
                        class_map.mens_risks,
                        *scalars,
                        settings.marriage_eval == "distribution",
                        not is_exact,
                        position == 0,
                        *partnering,
                    )
                )
        cumulative, ages_read, founder_parities = placer.finish()
        exit_offsets = np.cumsum([0, *(len(m.exits) for m in maps)], dtype=np.int32)
        return Timetable(
            np.array(rules, RULES),
            cumulative,
            ages_read,
            np.stack([m.rows for m in maps]).ravel(),
            np.stack([m.exit_range + exit_offsets[position] for m, position in maps.items()]),
            np.array([row for m in maps for row in m.exits], EXIT),
            np.array([[_gap_target(*gap) for gap in (gaps[0], *gaps)] for gaps in targets]),
            np.array([(gaps[0], *gaps) for gaps in targets], float),
            np.array(list(appeals)),
            founder_parities,
        )


@lru_cache(maxsize=1024)
def _read_settings(
    settings: Settings, groups: int, is_exact: bool
) -> tuple[tuple[tuple[float, float], ...], tuple[float, ...]]:
    """Each group's target for the spouses' age gap, and the scalars."""
    values = {name: getattr(settings, name) for name in _SCALAR_SETTINGS}
    if is_exact:
        values["bint"] = max(settings.bint, 1)  # calibration allows one birth a month
    return tuple(map(settings.target_gap, range(1, groups + 1))), tuple(values.values())


def _partnering_rules(
    given: Partnering | None, appeals: dict[tuple[float, ...], int]
) -> tuple[bool, bool, float, float, int]:
    if given is None:
        return False, False, 0.0, 0.0, 0
    appeal = appeals.setdefault(given.appeal, len(appeals))
    return given.has_ties, given.draws_husbands, given.parting, given.lifelong_bachelors, appeal


def active_risks(timetable: Timetable) -> int:
    """A bit for each risk that anybody ever runs."""
    stretches = timetable.stretches
    runs = (stretches["stop_age"] > stretches["first_age"]).any(axis=0)
    return sum(1 << int(risk) for risk in np.flatnonzero(runs))


@lru_cache(maxsize=256)
def _gap_target(mean: float, sd: float) -> NDArray[np.float64]:
    gaps = np.arange(-MAX_GAP, MAX_GAP + 1)
    density = np.exp(-0.5 * ((gaps - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    return np.where(density < 1e-4, -1.0, density / max(density.sum(), 1e-300))
