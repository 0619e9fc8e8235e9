"""Times whole studies on two workers, each in turn with what it is compared with."""

import shutil
import statistics
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np
import peers
import xarray as xr
from ensembles import WORKERS, timed

from engine.inputs import Inputs
from ensemble.countries import DEFAULT_REVISION, Prospects

TABLES = """
[model]
mortality.female = "usa/Input/fltper_1x1.txt"
mortality.male = "usa/Input/mltper_1x1.txt"
fertility = "usa/Input/USAasfrRR.txt"
founders = 20000
"""
LATE_DEATHS = 'scale = { event = "death", by = "$x", years = [2015, 2020] }\n'
BLOOD = "ggparents gparents parents siblings children gchildren ggchildren unclesaunts niblings"
KIN = f"[measures]\ninclude = ['kin']\nyear_step = 5\nkin = {[*BLOOD.split(), 'firstcousins']}\n"
QUESTIONS = """
[questions]
orphaned = "dead(parents) >= 1"
lost_child = "dead(children) >= 1"
grandparent = "living(gchildren) >= 1"
alone = "living(spouse, children, siblings) == 0"
sandwiched = "living(children, ages=(0, 14)) >= 1 and living(parents, ages=(75, 110)) >= 1"
"""


def grid(count: int) -> str:
    return f"{TABLES}{LATE_DEATHS}[grid]\nx = {[round(1 + n / count, 3) for n in range(count)]}\n"


class Bench:
    def __init__(self, folder: Path, options: Namespace) -> None:
        self.folder, self.rounds = folder, options.rounds
        self.release, self.r_library = options.release, options.r_library
        self.store, self.peak = folder / "store", 0.0

    def run(self, sweep: str, replicates: int, **environment: str) -> Callable[[], float]:
        def seconds() -> float:
            (self.folder / "sweep.toml").write_text(sweep)
            shutil.rmtree(self.store, ignore_errors=True)
            options = ("-o", self.store, "--replicates", replicates, "--workers", WORKERS)
            elapsed, peaks = timed("run", self.folder / "sweep.toml", *options, **environment)
            self.peak = max(peaks.values())
            return elapsed

        return seconds

    def compare(self, works: dict[str, Callable[[], float]]) -> None:
        """Each with the first."""
        times = np.array([[work() for work in works.values()] for _ in range(self.rounds)]).T
        for name, own in zip(works, times, strict=True):
            print(f"{name}: {spread(own)} s, {spread(own / times[0])} times the first", flush=True)


def spread(values: np.ndarray) -> str:
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def usa(bench: Bench) -> None:
    sweep = '[model]\nsup = "usa/socsim_USA.sup"\nfinal_year = 2020'
    works = {"1,000 USA replicates": bench.run(sweep, 1000)}
    if bench.release:
        earlier = {"PYTHONPATH": str(bench.release), "PYTHONSAFEPATH": "1"}
        bench.run(sweep, 2, **earlier)()
        works["  in the earlier release"] = bench.run(sweep, 1000, **earlier)
    if library := bench.r_library:
        sup = bench.folder / "usa" / "socsim_USA.sup"
        works["  in rsocsim, scaled from one replicate to 1,000 on two cores"] = lambda: (
            peers.rsocsim_seconds(library, sup, 1) * 1000 / WORKERS
        )
    bench.compare(works)
    bench.run(sweep, 200)()
    bench.compare({"ask, on 200": lambda: timed("ask", bench.store, "dead(parents) >= 1")[0]})


def sweeps(bench: Bench) -> None:
    lee_carter = "mortality.project = 'lee_carter'\nmortality.until = 2000\n"
    sweeps = {
        "200 replicates from the USA's tables": TABLES,
        "  ten scenarios that part in 2015": grid(10),
        "  a drawn scale": f"{TABLES}{LATE_DEATHS}[uncertainty]\nx.uniform = [1, 2]",
        "  a Lee-Carter path from 2001": TABLES + lee_carter,
    }
    bench.compare({name: bench.run(sweep, 200) for name, sweep in sweeps.items()})


def intervals(bench: Bench) -> None:
    fixed = "[model]\ncountry = 'USA'\n"
    drawn = bench.run(f"{fixed}variant = 'probabilistic'", 200)
    bench.compare({"200 replicates of the UN's USA": bench.run(fixed, 200), "  drawn": drawn})


def scaling(bench: Bench) -> None:
    bench.compare({f"{n} scenarios of 10": bench.run(grid(n), 10) for n in (10, 100)})
    asking = f"{TABLES}family = 'realistic'\n{QUESTIONS}"
    bench.compare(
        {
            f"10 replicates of {n:,} founders, with five questions": bench.run(
                asking.replace("20000", str(n)), 10
            )
            for n in (20_000, 200_000)
        }
    )


def brazil(bench: Bench) -> None:
    ages = f"age_groups = {list(range(101))}\n"
    sweep = f"[model]\ncountry = 'Brazil'\nfinal_year = 2099\n{KIN}{ages}"
    works = {"660 replicates of Brazil by single age": bench.run(sweep, 660)}
    if library := bench.r_library:
        write_brazils_rates(bench.folder, range(1950, 2100))
        works["  DemoKin, for women"] = lambda: peers.demokin_seconds(
            library, bench.folder, 1950, 5
        )
    bench.compare(works)
    kin = xr.open_zarr(bench.store)["kin_count"]
    mean, se = (kin.sel(statistic=name).to_numpy() for name in ("mean", "se"))
    errors = se[mean > 0.05] / mean[mean > 0.05]
    print(f"  median standard error: {np.nanmedian(errors):.2%} of counts over 0.05")


def write_brazils_rates(folder: Path, years: range) -> None:
    """Chances of surviving and birth rates, by age to 100 and year."""
    brazil = Prospects("Brazil", DEFAULT_REVISION, Inputs())
    female, male = np.exp(-brazil.deaths().rates(years)).transpose(1, 2, 0)
    tables = {"female": female, "male": male, "births": brazil.births().rates(years)[:, 0].T}
    for name, table in tables.items():
        np.savetxt(folder / f"{name}.csv", table[:101], delimiter=",")


def world(bench: Bench) -> None:
    model = "[model]\nfounders = { living = 20000, year = 2020 }\n[grid]\ncountry = 'all'\n"
    print(f"every country: {bench.run(model + KIN, 20)():.0f} s, and {bench.peak:.0f} MB at most")


def main() -> None:
    parts = {own.__name__: own for own in (usa, sweeps, intervals, scaling, brazil, world)}
    parser = peers.parser(__doc__)
    parser.add_argument("parts", nargs="*", help=f"of: {', '.join(parts)}")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        peers.writable_copy(options.usa, Path(folder) / "usa")
        bench = Bench(Path(folder), options)
        bench.run(f"{TABLES}family = 'realistic'\n{QUESTIONS}", 2)()  # compiles
        for name in options.parts or parts:
            parts[name](bench)


if __name__ == "__main__":
    main()
