import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import ensemble
from engine import Simulation, read_study
from engine.inputs import Findings
from engine.measures import ByYear, Choice
from engine.socsim import read_population
from ensemble.models.finished_runs import survey
from ensemble.models.socsim_runs import SeedRunner, parse_seeds
from tests.support.places import CONFORMANCE
from tests.support.studies import block, write
from tests.support.sweeps import kinsemble, kinsemble_process

CASE = CONFORMANCE / "cases" / "groups.sup"


def test_help_imports_nothing_heavy():
    program = "import sys, json, ensemble.cli; print(json.dumps(list(sys.modules)))"
    imported = set(json.loads(subprocess.check_output([sys.executable, "-c", program])))
    assert not imported & {"numpy", "numba", "pydantic", "distributed", "zarr"}
    assert "simulate" in kinsemble("--help")


@pytest.mark.cluster
def test_simulate_writes_rsocsims_folders_and_measure_turns_them_into_a_store(tmp_path):
    kinsemble("simulate", CASE, "--seeds", "1-2,10", "-o", tmp_path / "runs")
    folders = [tmp_path / "runs" / f"sim_results_groups.sup_{seed}_" for seed in (1, 2, 10)]
    assert sorted(folders) == sorted((tmp_path / "runs").iterdir())
    (tmp_path / "m.toml").write_text(
        'seed = 5\n[measures]\nyears = [2000, 2020]\nby_group = ["rates"]'
    )
    kinsemble(
        "measure",
        tmp_path / "runs",
        "-o",
        tmp_path / "s",
        "--final-year",
        2020,
        "--measures",
        tmp_path / "m.toml",
    )
    stored = ensemble.open_results(tmp_path / "s").replicates.isel(scenario=0, replicate=2)
    lived = Simulation(read_study(CASE)).run(10)
    assert len(read_population(folders[2])) == len(lived)
    for name, values in (
        ByYear(Choice(), tuple(range(2000, 2021)), ("rates",), 3).take(lived, 2020).items()
    ):
        np.testing.assert_array_equal(stored[name], values.astype(np.float32), name)


@pytest.mark.parametrize("other", ["study.sup", "other.sup"])
@pytest.mark.slow
def test_runs_of_different_input_are_not_pooled_without_a_word(tmp_path, other):
    for seeds, name, bint in (("1-2", "study.sup", 9), ("3", other, 12)):
        sup = write(tmp_path, f"bint {bint}\nduration 24\nrun").rename(tmp_path / name)
        list(
            SeedRunner(sup, None, 1000).run(parse_seeds(seeds), tmp_path / "runs", overwrite=False)
        )
        if name == "other.sup":  # as rsocsim's runs are, known by their names alone
            (tmp_path / "runs" / "sim_results_other.sup_3_" / "kinsemble.json").unlink()
        survey([tmp_path / "runs"], 2020, findings := Findings())
        assert len(findings.warnings) == (seeds == "3")


@pytest.mark.slow
def test_simulate_does_not_overwrite_another_studys_results_unasked(tmp_path):
    arguments = ("simulate", write(tmp_path, "duration 12\nrun"), "-o", tmp_path)
    kinsemble(*arguments)
    kinsemble(*arguments)
    write(tmp_path, "duration 24\nrun")
    assert "holds results of other input" in kinsemble(*arguments, code=2)
    kinsemble(*arguments, "--overwrite")


@pytest.mark.slow
def test_berkeleys_sample_runs_once_told_what_to_do_with_execute(shared_data, tmp_path):
    shutil.copytree(shared_data / "berkeley", tmp_path / "study", copy_function=shutil.copyfile)
    arguments = ("simulate", tmp_path / "study" / "sample5.sup", "-o", tmp_path)
    assert "line 26: 'execute'" in kinsemble(*arguments, code=2)
    kinsemble(*arguments, "--execute", "skip")
    assert not (tmp_path / "study" / "SimResults").exists()
    lived = read_population(tmp_path / "sim_results_sample5.sup_1_" / "SimResults" / "sample.opop")
    assert (lived.alive.sum() > 100, set(lived.moves.destination)) == (True, {1, 2, 3, 4})


def test_check_shows_what_a_study_implies():
    printed = " ".join(kinsemble("check", CONFORMANCE / "cases" / "segments.sup").split())
    assert "3 12 91" in printed
    assert "death 1 F single group 1: divorced, widowed, married, cohabiting" in printed
    assert all(heading in printed for heading in ("TFR married", "e0 female", "No errors."))


def test_check_reports_every_problem_as_plain_text(tmp_path):
    sup = write(tmp_path, f"[bold]hetfrt\nduration 12\n{block('death 1 F single', 3)}run")
    lines = kinsemble_process("check", sup, code=2).splitlines()
    assert [line.partition("study.sup, ")[2][:22] for line in lines] == [
        "line 2: '[bold]hetfrt'",
        "line 5: a monthly prob",
    ]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("status", "nowhere"), 1, "no kinsemble store"),
        (("report", ".", "-o", "r.html"), 1, "no kinsemble store"),
        (("check", "."), 2, "It is a folder"),
        (("measure", ".", "-o", "s"), 2, "0 .opop files"),
        (("simulate", CASE, "--seeds", "3-1"), 2, "not a list of seeds"),
        (("simulate", CASE, "-o", "/dev/null/x"), 1, "Not a directory"),
    ],
)
def test_mistakes_get_one_line(tmp_path, arguments, code, message):
    lines = kinsemble_process(*arguments, code=code, cwd=tmp_path).splitlines()
    (line,) = (line for line in lines if not line.startswith("warning: "))
    assert message in line
