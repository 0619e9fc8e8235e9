"""A sweep that suffers each fault, and is resumed, equals an undisturbed one."""

import json
import os
import random
import signal
import subprocess
import time
from functools import partial

import psutil
import pytest

import ensemble
from ensemble.store import Store
from ensemble.store.progress import ACTIVE, Progress
from tests.support.sweeps import (
    SMALL,
    TWO_SCENARIOS,
    assert_same_results,
    kinsemble,
    kinsemble_process,
    slow_sweep,
    start,
    wait_for,
    wait_for_status,
    write_sweep,
)

pytestmark = pytest.mark.cluster

HERE = ("--workers", 0)


@pytest.fixture
def launch():
    started = []

    def launch_one(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    yield launch_one
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def assert_undisturbed(tmp_path):
    def check(sweep, store, **options):
        ensemble.run(sweep, tmp_path / "undisturbed", workers=0, progress=False, **options)
        assert_same_results(store, tmp_path / "undisturbed")

    return check


@pytest.fixture
def midway(tmp_path, launch):
    """A run that has done some batches and is dawdling over the rest."""
    sweep, flag = slow_sweep(tmp_path, 40, 0.3)
    process = launch("run", sweep, "-o", tmp_path / "s", "--workers", 2, start_new_session=True)
    wait_for_status(tmp_path / "s", lambda status: status.done >= 4 and status.workers == 2)
    return sweep, flag, process, psutil.Process(process.pid).children()


def have_ended(processes):
    def is_over(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_over, processes))


def test_killed_workers_are_replaced(midway, tmp_path, assert_undisturbed):
    sweep, flag, process, workers = midway
    for worker in workers:
        worker.kill()
    flag.unlink()
    assert process.wait(90) == 0, process.stdout.read()
    assert_undisturbed(sweep, tmp_path / "s")


@pytest.mark.parametrize("how", ["interrupted", "cancelled", "dead"])
def test_a_stopped_run_leaves_no_worker_and_resumes(midway, tmp_path, assert_undisturbed, how):
    (sweep, flag, process, workers), store = midway, tmp_path / "s"
    if how == "interrupted":
        os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
    elif how == "cancelled":
        assert "being written by process" in kinsemble("run", sweep, "-o", store, code=1)
        ensemble.summarise(store, tmp_path / "so_far")
        kinsemble("cancel", store)
    else:
        process.kill()
    assert process.wait(30) == (-signal.SIGKILL if how == "dead" else 130)
    wait_for(lambda: have_ended(workers), 10)
    assert "Traceback" not in process.stdout.read()
    status = json.loads(kinsemble("status", store, "--json"))
    assert (status["state"], 0 < status["done"] < 80) == (how, True)

    counts = ensemble.summarise(store).summary["total_population"].sel(statistic="n", year=2010)
    assert counts.to_numpy().tolist() == [scenario["done"] for scenario in status["scenarios"]]
    flag.unlink()
    assert f"this run made {80 - status['done']}" in kinsemble("run", sweep, "-o", store, *HERE)
    assert_undisturbed(sweep, store)


def test_the_coordinator_is_killed_at_random_moments_of_every_stage(
    tmp_path, launch, assert_undisturbed
):
    sweep, store, rng = write_sweep(tmp_path), tmp_path / "s", random.Random(1)

    def stage_of(process):
        progress = Progress.read(Store(store))
        return progress.state if progress and progress.pid == process.pid else "unlocked"

    def has_reached(process, stage):
        return stage_of(process) == stage or process.poll() is not None

    # How long a stage lasts depends on the machine's load. So each kill waits for its stage, and
    # a kill that comes too late does not count, and makes the next one in that stage come sooner.
    # Workers outlive the kill. Without them, it may also cut a replicate's file short.
    stages = ("unlocked", *ACTIVE)
    wanted, replicates = [(stage, count) for count in (0, 0, 0, 2, 2) for stage in stages], 0
    longest_delay = {(stage, workers): 1.5 if workers else 0.2 for stage, workers in wanted}
    while wanted:
        stage, workers = wanted[0]
        replicates += 3  # every run has batches and a summary to write
        assert replicates < 300, f"no kill lands in '{stage}'"
        process = launch(
            "run", sweep, "-o", store, "--replicates", replicates, "--workers", workers
        )
        wait_for(partial(has_reached, process, stage), pause=0.01)
        time.sleep(delay := rng.uniform(0, longest_delay[stage, workers]))
        process.kill()
        assert process.wait() in (0, -signal.SIGKILL), process.stdout.read()
        if stage_of(process) == stage:
            wanted.pop(0)
        else:
            longest_delay[stage, workers] = delay
    kinsemble("run", sweep, "-o", store, "--replicates", replicates, *HERE)
    assert_undisturbed(sweep, store, replicates=replicates)
    kinsemble("verify", store)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_full_disk(tmp_path, assert_undisturbed, share):
    ensemble.run(
        write_sweep(tmp_path), tmp_path / "whole", workers=0, progress=False, replicates=20
    )
    pages = sum(
        -(-p.stat().st_size // 4096) for p in (tmp_path / "whole").rglob("*") if p.is_file()
    )
    disk, size = tmp_path / "disk", f"{4 * int(share * pages)}k"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("a small disk can only be mounted by root")
    try:
        arguments = ("run", write_sweep(tmp_path), "-o", disk / "s", "--replicates", 20)
        assert "No space left on device. Free some space" in kinsemble_process(*arguments, code=1)
        subprocess.run(["mount", "-o", "remount,size=50m", disk], check=True)
        kinsemble(*arguments, *HERE)
        assert_undisturbed(arguments[1], disk / "s", replicates=20)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_damaged_and_missing_files_are_found_and_redone(tmp_path, assert_undisturbed):
    # Scenarios that part in the burn-in have files of their own.
    sweep = write_sweep(tmp_path, SMALL + TWO_SCENARIOS.replace("2005", "1990"))
    store = tmp_path / "s"
    ensemble.run(sweep, store, workers=0, progress=False)
    assert "All 6 finished batches are intact" in kinsemble("verify", store)
    names = [
        "replicates/e0/c.0.1.0.0",
        "replicates/tfr/c.1.0.0",
        "replicates/asfr/c.1.2.0.0",
        "tfr/c.0.0.0",
        "replicates/year/c.0",
    ]
    truncated, missing, rotten, *others = (store / name for name in names)
    for path in (truncated, *others):
        os.truncate(path, 10)
    missing.unlink()
    before = rotten.stat()
    rotten.write_bytes(rotten.read_bytes()[::-1])
    os.utime(rotten, ns=(before.st_atime_ns, before.st_mtime_ns))
    printed = kinsemble("verify", store, code=1)
    assert all(name in printed for name in names)
    assert "this run made 6" in kinsemble("run", sweep, "-o", store, *HERE)
    assert_undisturbed(sweep, store)

    os.truncate(truncated, 0)
    with (store / "run" / "ledger.jsonl").open("a") as ledger:
        ledger.write('{"batch": [0, ')
    assert "Damaged files were redone" in kinsemble("run", sweep, "-o", store, *HERE)
    assert_undisturbed(sweep, store)


def test_a_run_needs_neither_stdout_nor_its_childrens_exit_codes(tmp_path):
    def as_a_daemon():
        os.close(1)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    kinsemble_process("run", write_sweep(tmp_path), "-o", tmp_path / "s", preexec_fn=as_a_daemon)
    assert ensemble.open_results(tmp_path / "s").replicates["completed"].all()
