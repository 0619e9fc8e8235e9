"""Small studies, written as a user would write them."""

import numpy as np

from engine import Simulation, read_study

START = 1201  # the first simulated month


def people(count, *, female, age=20, group=1, status=1):
    """`age` is in years at the start."""
    return [(int(female), group, START - round(12 * age), status)] * count


def opop(rows):
    # A boy born in the month before the start fixes the start. He is the last row.
    rows = [*rows, (0, 1, START - 1, 1)]
    return "".join(
        f"{pid} {fem} {group} 0 {dob} 0 0 0 0 0 0 {status} 0 0\n"
        for pid, (fem, group, dob, status) in enumerate(rows, start=1)
    )


def block(header, rate, first=0, stop=200):
    """One rate from the age `first` up to the age `stop`, in years."""
    return f"{header}\n" + f"{first} 0 0\n" * (first > 0) + f"{stop} 0 {rate}\n"


def write(folder, body, rows=None):
    (folder / "founders.opop").write_text(opop(rows or people(2, female=True)))
    (folder / "study.sup").write_text(f"input_file founders\n{body}\n")
    return folder / "study.sup"


def simulate(folder, body, rows, *, months=120, seed=1, **options):
    study = read_study(write(folder, f"duration {months}\n{body}\nrun", rows))
    return Simulation(study, **options).run(seed)


def near_share(hits, expected):
    """Within four standard errors of a binomial share."""
    hits = np.asarray(hits)
    return abs(hits.mean() - expected) <= 4 * np.sqrt(expected * (1 - expected) / hits.size)


def near_mean(values, expected):
    values = np.asarray(values, float)
    return abs(values.mean() - expected) <= 4 * values.std(ddof=1) / np.sqrt(values.size)


def same_genealogy(one, other):
    columns = [(*g.people, *g.unions, *g.moves) for g in (one, other)]
    return all(np.array_equal(a, b) for a, b in zip(*columns, strict=True))
