"""Runs the installed peers. Each is optional, and none is built or copied here."""

import argparse
import shutil
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "conformance" / "cases"


def parser(description: str) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    usa = ROOT.parent / "shared" / "data" / "usa"
    found.add_argument("--usa", type=Path, default=usa, help="the rsocsim workshop's folder")
    found.add_argument("--r-library", type=Path, help="where the peers in R are installed")
    found.add_argument("--socsim", type=Path, help="Berkeley's compiled program")
    return found


def writable_copy(folder: Path, target: Path) -> Path:
    shutil.copytree(folder, target, copy_function=shutil.copyfile, dirs_exist_ok=True)
    for inner in (target, *target.glob("*/")):
        inner.chmod(0o755)
    return target


def run_r(library: Path, package: str, code: str, folder: Path) -> str:
    """The last line that the code prints."""
    program = f"library({package}, lib.loc = commandArgs(TRUE)[1]); {code}"
    command = ["Rscript", "-e", program, str(library.resolve())]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.strip().splitlines()[-1]


def rsocsim_seconds(library: Path, sup: Path, seed: int) -> float:
    """Without starting R."""
    call = f'socsim(getwd(), "{sup.name}", seed = {seed})'
    return float(run_r(library, "rsocsim", f'cat("\\n", system.time({call})[[3]])', sup.parent))


def virtualpop_seconds(library: Path) -> float:
    call = "GetGenerations(rates, ncohort = 10000, ngen = 4)"
    code = f'data(rates); cat("\\n", system.time({call})[[3]])'
    return float(run_r(library, "VirtualPop", code, Path.cwd()))


def demokin_seconds(library: Path, folder: Path, first_year: int, step: int) -> float:
    """Women's kin, from tables by age and year in `folder`. Men get women's birth rates."""
    code = f"""
    table <- function(name) {{
        values <- as.matrix(read.csv(paste0(name, ".csv"), header = FALSE))
        dimnames(values) <- list(1:nrow(values) - 1, 1:ncol(values) - 1 + {first_year})
        values
    }}
    births <- table("births")
    years <- as.integer(colnames(births))[seq(1, ncol(births), {step})]
    cat("\\n", system.time(kin2sex(
        table("female"), table("male"), births, births,
        time_invariant = FALSE, output_period = years
    ))[[3]])
    """
    return float(run_r(library, "DemoKin", code, folder))


def berkeley_seconds(program: Path, sup: Path, seed: int) -> float:
    """It needs an .omar file and an output_file, and cannot be timed without its writing."""
    (sup.parent / "founders.omar").touch()
    own = sup.with_name("berkeley.sup")
    own.write_text(sup.read_text().replace("input_file", "output_file berkeley\ninput_file"))
    started = time.perf_counter()
    command = [str(program.resolve()), own.name, str(seed)]
    subprocess.run(command, cwd=sup.parent, capture_output=True, check=True)
    return time.perf_counter() - started
