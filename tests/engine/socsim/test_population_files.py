import numpy as np
import pytest
from hypothesis import given, settings

from engine import InputError, Simulation, read_study
from engine.socsim import read_population, write_population, write_run
from engine.socsim.population_reader import OPOP_COLUMNS
from tests.support.places import CONFORMANCE
from tests.support.studies import block, people, same_genealogy, write
from tests.support.tangled import tangled_studies

# A couple and their son, out of order and with sparse ids.
FAMILY = [
    "100000 1 1 0 900 0 0 0 0 7 3 4 0 1.25",
    "7 0 2 0 1190 100000 20 0 0 0 0 0 0 0",
    "20 0 1 0 880 0 0 0 0 7 3 4 0 0",
]
UNION = "3 100000 20 1150 0 16 0 0"
HEADER = " ".join(OPOP_COLUMNS)


def read(folder, opop=FAMILY, omar=(UNION,), otx=()):
    for suffix, lines in (("opop", opop), ("omar", omar), ("otx", otx)):
        (folder / f"p.{suffix}").write_text("\n".join(lines))
    return read_population(folder / "p.opop")


def test_a_family_is_read_in_order_of_birth(tmp_path):
    family = read(tmp_path)
    assert family.people.id.tolist() == [20, 100000, 7]
    assert (family.people.mother[2], family.people.father[2], family.people.status[2]) == (1, 0, 1)
    assert (family.people.fmult[1], family.end) == (1.25, 1191)


def with_commas(lines, mark=","):
    return [line.replace(" ", mark) for line in lines]


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *FAMILY],
        with_commas([HEADER.upper(), *FAMILY, " " * 13]),
        [line.replace(".", ",") for line in with_commas(["sep=;", HEADER, *FAMILY], ";")],
        [line.replace("100000", "1e+05") for line in FAMILY],
        [
            " ".join(f'"{n}"' for n in OPOP_COLUMNS),
            *(f'"{n}" {line}' for n, line in enumerate(FAMILY)),
        ],
        with_commas([f'"" {HEADER}', *(f'"{n}" {line}' for n, line in enumerate(FAMILY))]),
        [" ".join(line.split()[::-1]) for line in (HEADER, *FAMILY)],
        [" ".join(f"V{n}" for n in range(1, 15)), *FAMILY],
        ["Founders of 1950", "", HEADER, *FAMILY, ""],
        [FAMILY[0], FAMILY[1][:-1] + "NA", FAMILY[2][:-2]],
    ],
)
def test_tables_as_people_save_them_are_the_same_family(tmp_path, lines):
    assert same_genealogy(read(tmp_path), read(tmp_path, lines))


def changed(row, **cells):
    lines = [dict(zip(OPOP_COLUMNS, line.split(), strict=True)) for line in FAMILY]
    lines[row] |= cells
    return [" ".join(map(str, line.values())) for line in lines]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"opop": changed(1, mom=5)}, r"p.opop, line 2: mom is 5, but .* no such person"),
        ({"opop": changed(1, mom=20)}, "line 2: mom is 20, who is a man"),
        ({"opop": changed(1, dob=800)}, "line 2: mom is 100000, who is not older"),
        ({"opop": changed(1, dob=900)}, "line 2: mom is 100000, who is not older"),
        ({"opop": changed(1, dod=1100)}, "line 2: person 7 dies in month 1100, before birth"),
        ({"opop": changed(1, pid=20)}, "line 3: the id 20 is already taken"),
        ({"omar": (UNION, "4 100000 20 1160 1170 2 0 0")}, "line 2: .* still in an earlier union"),
        ({"otx": ("7 1195 1 3 0",)}, "p.otx, line 1: person 7 last moves to group 3"),
        ({"otx": ("7 1195 1 3 0", "7 1196 1 2 1")}, "line 2: person 7 leaves group 1"),
        ({"opop": ["1 1 1 0 -5 0 0 0 0 0 0 1 0 0"], "omar": ()}, "every date is negative"),
        ({"opop": changed(1, lborn=9)}, "line 2: lborn is 9"),
        ({"opop": changed(0, fem=2)}, "line 1: fem is 2"),
        ({"opop": changed(0, dob="9o0")}, "line 1: column 5 must be a number"),
        ({"opop": changed(0, dob=900.5)}, "line 1: dob is 900.5"),
        ({"opop": [*FAMILY, "8 1 1 0"]}, "line 4: this row has 4 columns"),
        ({"opop": ["8 1 1", *FAMILY]}, "line 1: this row has 3 columns"),
        ({"opop": [f"{n} {line}" for n, line in enumerate(FAMILY)]}, "row.names = FALSE"),
        ({"opop": []}, "nobody in this file"),
        ({"omar": []}, "has mstat 4, but no union in force"),
        ({"omar": ["3 20 100000 1150 0 16 0 0"]}, "p.omar, line 1: wpid is 20, who is a man"),
        ({"omar": [UNION, "4 100000 7 1195 0 16 3 0"]}, "nobody has two"),
        ({"otx": ["9 1195 1 2 0"]}, "p.otx, line 1: pid is 9"),
    ],
)
def test_a_broken_population_names_the_line(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


def test_rsocsims_own_files_are_written_back_as_it_wrote_them(tmp_path):
    write_population(read_population(CONFORMANCE / "genealogy"), tmp_path / "result")
    for name, skipped in (("result.opop", [OPOP_COLUMNS.index("nev")]), ("result.omar", [])):
        theirs, ours = (
            np.delete(np.loadtxt(f / name), skipped, 1)
            for f in (CONFORMANCE / "genealogy", tmp_path)
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


@settings(max_examples=15)
@given(tangled_studies())
def test_any_run_reads_back_and_starts_the_next(tmp_path, drawn):
    sup = write(tmp_path, *drawn)
    first = Simulation(read_study(sup)).run(1)
    write_population(first, tmp_path / "first")
    sup.write_text(
        sup.read_text()
        .replace("input_file founders", "input_file first")
        .replace("duration 900", "duration 60")
    )
    study = read_study(sup)
    write_population(study.founders, tmp_path / "again")
    for suffix in ("opop", "omar", "otx"):
        assert (tmp_path / f"again.{suffix}").read_text() == (
            tmp_path / f"first.{suffix}"
        ).read_text()
    write_population(Simulation(study).run(1), tmp_path / "second")
    second = read_population(tmp_path / "second.opop")
    assert np.array_equal(second.people.mother[: len(first)], first.people.mother)
    assert np.array_equal(
        second.people.death[: len(first)][~first.alive], first.people.death[~first.alive]
    )


def test_a_runs_folder_has_every_file_and_carries_extra_columns(tmp_path):
    moves = block("transit 1 F single 2", 0.3) + block("transit 2 F single 1", 0.3)
    segment = f"duration 24\n{block('birth 1 F single 0', 0.05)}{moves}"
    body = "output_file ../../out/sample\nread_xtra\nsize_of_xtra 2\n"
    body += f"{segment}write_output 1\nrun\n{segment}run"
    sup = write(tmp_path, body, people(2, female=True))
    (tmp_path / "founders.opox").write_text("3 0.5 3\n1 0.1 1\n2 0.25 2\n")
    study, folder = read_study(sup), tmp_path / "run"
    write_run(study, Simulation(study).by_segment(1), folder)
    suffixes = ["opop", "omar", "otx", "opox"]
    expected = {
        f"{stem}.{s}"
        for stem in ("result", "sample")
        for s in (*suffixes, *(f"{s}1" for s in suffixes), "pyr")
    }
    assert {path.name for path in folder.iterdir()} == expected
    extra, opop = np.loadtxt(folder / "result.opox"), np.loadtxt(folder / "result.opop")
    assert extra[:4].tolist() == [[1, 0.1, 1], [2, 0.25, 2], [3, 0.5, 3], [4, 0, 0]]
    assert len(extra) == len(opop) > len(np.loadtxt(folder / "result.opop1"))
    own = (otx := np.loadtxt(folder / "result.otx"))[otx[:, 0] == 1]
    assert own[:, 4].tolist() == [-n for n in range(len(own))]
    assert (np.diff(own[:, 1]) <= 0).all()
    assert (own[1:, 3] == own[:-1, 2]).all()
    assert "At the end of segment 2" in (folder / "result.pyr").read_text()
