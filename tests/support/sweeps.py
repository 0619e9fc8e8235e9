"""A small sweep, and ways to run it as a user does."""

import io
import signal
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest
import xarray as xr

from ensemble.cli import main
from ensemble.running.status import read_status
from ensemble.store import Store, StoreError

KINSEMBLE = [sys.executable, "-m", "ensemble"]

SMALL = """
replicates = 6
batch_size = 2

[model]
mortality.e0 = 60
fertility = { tfr = 2.8, mean_age = 28 }
first_year = 2000
final_year = 2010
burn_in = 40
founders = 400
exact_fertility = false
family = "socsim"

[measures]
include = ["pyramids", "rates"]
"""
TWO_SCENARIOS = """
[scenarios.baseline]
[scenarios.fewer]
scale = [{ event = "birth", by = 0.5, years = [2005, 2010] }]
"""
# A measure that dawdles while a file exists, so that faults land in mid-run. In the end it
# waits for the file to go, so that two workers cannot finish however slow the test is.
DAWDLER = """
import itertools, os, time

calls = itertools.count(1)

def size(population):
    if os.path.exists({flag!r}):
        time.sleep({seconds})
        if next(calls) > {most_calls}:
            while os.path.exists({flag!r}):
                time.sleep(0.1)
    return len(population.genealogy)
"""
# A hook that kills its process in one replicate of SMALL's six.
KILLER = """
import os

def kill(pause):
    if pause.segment == 3 and pause.rng.random() < 0.15:
        os._exit(1)
"""


def write_sweep(folder, text=SMALL + TWO_SCENARIOS, name="sweep.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def slow_sweep(folder, replicates, seconds, text=SMALL, scenarios=TWO_SCENARIOS):
    """The sweep, and the file whose removal makes it fast."""
    flag = folder / "slow"
    flag.touch()
    (folder / "dawdler.py").write_text(
        DAWDLER.format(flag=str(flag), seconds=seconds, most_calls=replicates - 2)
    )
    text = text.replace("replicates = 6", f"replicates = {replicates}")
    return write_sweep(folder, text + 'custom = "dawdler.py:size"\n' + scenarios), flag


def kinsemble(*arguments, code=0, cwd="."):
    """What the command prints. It runs in this process, which saves seconds of importing."""
    out, errors = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["kinsemble", *map(str, arguments)]),
        patch.object(signal, "signal"),  # so that Ctrl-C still ends the tests
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert ended.value.code == code, out.getvalue() + errors.getvalue()
    return out.getvalue() + errors.getvalue()


def kinsemble_process(*arguments, code=0, **options):
    done = subprocess.run(
        [*KINSEMBLE, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def start(*arguments, **options):
    command = [*KINSEMBLE, *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def wait_for(condition, seconds=300, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return result


def wait_for_status(store, condition, seconds=300):
    def holds():
        try:
            status = read_status(Store(store))
        except StoreError:
            return None
        return status if condition(status) else None

    return wait_for(holds, seconds, pause=0.2)


def assert_same_results(one, other):
    for group in (None, "replicates", "contrasts"):
        first, second = (xr.open_zarr(store, group=group, chunks=None) for store in (one, other))
        assert len(first.data_vars) > 0
        xr.testing.assert_equal(first, second)
