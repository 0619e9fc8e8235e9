"""Existing SOCSIM output as a model whose replicates are read, not simulated."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.inputs import Findings, InputError, Inputs, Place, SimulationError
from engine.measures import Layout, Values
from engine.population import Genealogy
from engine.socsim import read_population
from ensemble.models.interface import Context, Model, ModelSpec
from ensemble.models.monthly import by_year
from ensemble.models.plan import Extent, Plan
from ensemble.models.population import Population
from ensemble.models.socsim_runs import mark_of

_QUIET_MONTHS = 24  # a small population's last event can come this long before its run ends


class FinishedRunsSpec(ModelSpec):
    """Made by `survey`. The runs are too large to freeze, so their digests stand for them."""

    runs: list[str]
    digests: list[str]
    start: int
    end: int
    groups: int
    final_year: int

    def build(self, context: Context, rng: np.random.Generator | None) -> "FinishedRuns":
        return FinishedRuns(self)


def survey(paths: Iterable[Path], final_year: int | None, findings: Findings) -> FinishedRunsSpec:
    """Read and check every run. A folder of run folders stands for all of them."""
    runs = list(dict.fromkeys(run.resolve() for path in paths for run in _runs_in(path)))
    digests, spans, groups = [], [], 1
    for run in runs:
        with findings.catching():
            genealogy, digest = _read(run)
            digests.append(digest)
            spans.append((genealogy.start, genealogy.end))
            groups = max(
                groups, genealogy.people.group.max(), genealogy.moves.origin.max(initial=1)
            )
    findings.raise_errors()
    _warn_of_mixed_studies(runs, findings)
    start, end = (max(months) for months in zip(*spans, strict=True))
    for run, (_, own_end) in zip(runs, spans, strict=True):
        if own_end < end - _QUIET_MONTHS and _read(run)[0].alive.any():
            raise InputError(
                f"this run ends in month {own_end - 1}, and another in month {end - 1}. "
                "Measure runs of different studies apart.",
                Place(str(run)),
            )
    return FinishedRunsSpec(
        type="finished_runs",
        runs=[str(run) for run in runs],
        digests=digests,
        start=start,
        end=end,
        groups=int(groups),
        final_year=(end - start) // 12 if final_year is None else final_year,
    )


def _warn_of_mixed_studies(runs: list[Path], findings: Findings) -> None:
    """No error, since people do copy one study for each seed, or give each its own founders."""
    folders = [run if run.is_dir() else run.parent for run in runs]
    for clue in (_study_name, mark_of):
        kinds = {found: folder for folder in folders if (found := clue(folder))}
        if len(kinds) > 1:
            one, other, *_ = kinds.values()
            findings.warn(
                f"{one.name} and {other.name} come from different input, but are summarised as "
                "replicates of one study. If they are not, measure each study's runs apart.",
                topic="mixed studies",
            )


def _study_name(folder: Path) -> str | None:
    found = re.fullmatch(r"sim_results_(.+\.sup)_.*", folder.name, re.IGNORECASE)
    return found[1] if found else None


def _runs_in(path: Path) -> list[Path]:
    inner = {opop.parent for opop in path.glob("*/*.opop")} if path.is_dir() else set()
    if not inner or (path / "result.opop").exists():
        return [path]
    # Seed 2 comes before seed 10.
    return sorted(
        inner, key=lambda run: re.sub(r"\d+", lambda digits: digits[0].zfill(20), run.name)
    )


def _read(run: Path) -> tuple[Genealogy, str]:
    inputs = Inputs()
    genealogy = read_population(run, inputs=inputs)
    return genealogy, hashlib.sha256(b"".join(inputs.copies().values())).hexdigest()


class FinishedRuns(Model):
    def __init__(self, spec: FinishedRunsSpec) -> None:
        self._spec = spec
        years = (spec.end - spec.start) / 12
        first = spec.final_year + 1 - int(years)
        self.extent = Extent(
            years=[first, spec.final_year],
            first_reported=first,
            founded=spec.final_year + 1 - years,
            groups=spec.groups,
        )

    def layout(self, plan: Plan) -> Layout:
        return by_year(plan).layout(plan.extent.founded)

    def simulate(self, seed: int, replicate: int) -> Population:
        run = self._spec.runs[replicate]
        genealogy, digest = _read(Path(run))
        if digest != self._spec.digests[replicate]:
            raise SimulationError(f"{run} has changed since it was checked.")
        return Population(replace(genealogy, end=self._spec.end), self._spec.final_year)

    def measure(self, outcome: Population, plan: Plan) -> Values:
        return by_year(plan).take(outcome.genealogy, outcome.final_year)
