"""Against a real SLURM of one node."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from itertools import chain
from pathlib import Path

import psutil
import pytest
from distributed import Client

import ensemble
from ensemble.store import Store
from ensemble.store.progress import Progress
from tests.support.places import ROOT, missing
from tests.support.sweeps import (
    assert_same_results,
    kinsemble,
    slow_sweep,
    wait_for,
    wait_for_status,
    write_sweep,
)

SHARED_JOBS = """
interface = "lo"
workers = 2
workers_per_job = 2
memory = "1G"
coordinator_memory = "1G"
"""
WORKER_PROGRAM = ["-P", "-m", "ensemble.cluster.worker"]


@pytest.fixture(scope="module", autouse=True)
def slurm():
    if not (shutil.which("slurmctld") and shutil.which("munged") and os.geteuid() == 0):
        missing("needs slurm-wlm and munge, and root to start them")
    # A short path, because sockets are made in it.
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        script = ROOT / "slurm" / "one-node-cluster"
        subprocess.run([script, "start", folder], check=True, stdout=subprocess.DEVNULL)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            yield
        finally:
            subprocess.run([script, "stop", folder], check=True)


@pytest.fixture(autouse=True)
def empty_queue(slurm):
    yield
    call("scancel", "--user=root")
    wait_for(lambda: not queue())


def call(*command):
    return subprocess.run(
        [*map(str, command)], check=True, capture_output=True, text=True
    ).stdout.strip()


def queue():
    return call("squeue", "--noheader", "--format=%i").split()


def submit(sweep, store, *options):
    printed = kinsemble("submit", sweep, "-o", store, "--profile", "loopback", *options)
    assert "kinsemble status" in printed
    return printed.partition("SLURM job ")[2].partition(".")[0]


def running_workers(status):
    return [
        job["id"] for job in status.jobs if (job["role"], job["state"]) == ("worker", "RUNNING")
    ]


@pytest.fixture
def finish(tmp_path, client):
    def check(sweep, store, flag=None):
        if flag:
            flag.unlink()
        status = wait_for_status(store, lambda status: not status.jobs, 150)
        logs = "\n".join(path.read_text() for path in (store / "run" / "logs").glob("coordinator*"))
        assert (status.state, status.failed) == ("finished", 0), logs
        ensemble.run(sweep, tmp_path / "undisturbed", client=client, progress=False)
        assert_same_results(store, tmp_path / "undisturbed")
        return logs

    return check


@pytest.mark.parametrize("shape", ["adaptive", "allocation"])
def test_a_sweep_runs_from_frozen_inputs_under_an_awkward_name(tmp_path, finish, shape):
    sweep, flag = slow_sweep(tmp_path, 20, 0.3)
    store, measure = (
        tmp_path / 'it\'s a "%j" $HOME\n#SBATCH store',
        (tmp_path / "dawdler.py").read_text(),
    )
    submit(sweep, store, "--shape", shape)
    (tmp_path / "dawdler.py").unlink()
    status = wait_for_status(store, lambda status: status.workers == 2 and status.seconds_left)
    assert len(running_workers(status)) == (2 if shape == "adaptive" else 0)
    address = (store / "run" / "credentials" / "scheduler").read_text()
    assert address.startswith("tls://127.0.0.1")
    with pytest.raises(OSError, match=r"Timed out|reset"):
        Client(address.replace("tls", "tcp"), timeout=1, set_as_default=False)
    (tmp_path / "dawdler.py").write_text(measure)
    assert "Traceback" not in finish(sweep, store, flag)


def test_it_survives_a_cancelled_worker_a_requeue_and_a_killed_coordinator(tmp_path, finish):
    (sweep, flag), store = slow_sweep(tmp_path, 200, 0.5), tmp_path / "s"
    job = submit(sweep, store)
    victim = running_workers(
        wait_for_status(store, lambda status: status.workers == 2 and status.done)
    )[0]
    call("scancel", victim)
    wait_for_status(
        store,
        lambda status: victim not in running_workers(status) and len(running_workers(status)) == 2,
    )

    first = Progress.read(Store(store))
    call("scontrol", "requeue", job)
    wait_for_status(store, lambda status: status.state == "queued")
    wait_for_status(store, lambda status: status.state == "running" and status.workers)
    second = Progress.read(Store(store))
    assert (second.slurm_job, second.pid != first.pid) == (job, True)

    os.kill(second.pid, signal.SIGKILL)
    assert "died" in wait_for_status(store, lambda status: status.state == "dead").message
    wait_for(lambda: not queue())  # no worker outlives it
    submit(sweep, store)
    finish(sweep, store, flag)


@pytest.mark.parametrize("shape", ["adaptive", "allocation"])
def test_a_killed_worker_that_shares_its_job_is_replaced(tmp_path, finish, shape):
    (sweep, flag), store = slow_sweep(tmp_path, 20, 0.3), tmp_path / "s"
    (tmp_path / "site.toml").write_text(f"{SHARED_JOBS}time = 10")
    submit(sweep, store, "--profile", tmp_path / "site.toml", "--shape", shape)
    jobs = wait_for_status(store, lambda status: status.workers == 2).jobs

    def worker_processes():
        listings = (call("scontrol", "listpids", job["id"]).splitlines()[1:] for job in jobs)
        found = set()
        for line in chain.from_iterable(listings):
            with suppress(psutil.Error, ValueError):
                process = psutil.Process(int(line.split()[0]))
                found |= {process} if process.cmdline()[1:4] == WORKER_PROGRAM else set()
        return found

    victim, survivor = worker_processes()
    victim.kill()
    wait_for(lambda: worker_processes() - {victim, survivor})
    assert survivor.is_running()
    finish(sweep, store, flag)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("time = 20\ncoordinator_time = 5", "a lower --time"),
        ("interface = 'ib9'", "no network 'ib9'"),
    ],
)
def test_a_profile_that_cannot_work_stops_the_sweep_with_a_cure(tmp_path, change, message):
    profile = SHARED_JOBS if "time" in change else "time = 5\n"
    (tmp_path / "site.toml").write_text(f"{profile}{change}")
    call("scontrol", "update", "PartitionName=main", "MaxTime=10")
    try:
        submit(write_sweep(tmp_path), tmp_path / "s", "--profile", tmp_path / "site.toml")
        status = wait_for_status(tmp_path / "s", lambda status: not status.jobs)
    finally:
        call("scontrol", "update", "PartitionName=main", "MaxTime=INFINITE")
    assert (status.state, message in status.message) == ("stopped", True)
    assert "Traceback" not in next((tmp_path / "s/run/logs").glob("coordinator*")).read_text()


def test_workers_retire_and_the_coordinator_requeues_itself_before_a_real_time_limit(
    tmp_path, finish
):
    (sweep, flag), store = slow_sweep(tmp_path, 200, 0.5), tmp_path / "s"
    (tmp_path / "site.toml").write_text(f"{SHARED_JOBS}time = 1")
    # Two sweeps at once, since each takes a minute: one for each kind of limit.
    (tmp_path / "long.toml").write_text(
        (tmp_path / "site.toml").read_text() + "\ncoordinator_time = 10"
    )
    job = submit(sweep, store, "--profile", tmp_path / "site.toml")
    submit(sweep, tmp_path / "t", "--profile", tmp_path / "long.toml")
    (worker,) = running_workers(wait_for_status(tmp_path / "t", running_workers))
    wait_for_status(tmp_path / "t", lambda status: running_workers(status) not in ([], [worker]))
    wait_for(lambda: "JobState=COMPLETED" in call("scontrol", "show", "job", worker))
    wait_for(lambda: "Restarts=1" in call("scontrol", "show", "job", job))
    assert "requeued" in finish(sweep, store, flag)
    finish(sweep, tmp_path / "t")


def test_a_preempted_sweep_goes_on(tmp_path, finish):
    (sweep, flag), store = slow_sweep(tmp_path, 60, 0.5), tmp_path / "s"
    submit(sweep, store)
    wait_for_status(store, lambda status: status.done)
    urgent = call(
        "sbatch", "--parsable", "-p", "urgent", "-c", 8, "-o", "/dev/null", "--wrap", "sleep 300"
    )
    wait_for_status(store, lambda status: status.state == "queued")
    call("scancel", urgent)
    finish(sweep, store, flag)


def test_status_says_why_a_job_waits_and_cancel_stops_this_sweep_only(tmp_path):
    sweep, _ = slow_sweep(tmp_path, 200, 0.5)
    blocker = call(
        "sbatch", "--parsable", "-c", 8, "--mem=1G", "-o", "/dev/null", "--wrap", "sleep 300"
    )
    jobs = [submit(sweep, tmp_path / name) for name in "st"]
    wait_for(lambda: call("squeue", "--noheader", "--format=%r", "-j", jobs[0]) == "Resources")
    status = json.loads(kinsemble("status", tmp_path / "s", "--json"))
    assert (status["state"], status["pending"]) == ("queued", 400)
    assert [(job["id"], job["reason"]) for job in status["jobs"]] == [(jobs[0], "Resources")]
    for command in ("submit", "run"):
        assert f"belongs to SLURM job {jobs[0]}" in kinsemble(
            command, sweep, "-o", tmp_path / "s", code=1
        )
    call("scancel", blocker)
    others = wait_for_status(tmp_path / "t", lambda status: status.workers == 2).jobs
    wait_for_status(tmp_path / "s", lambda status: status.workers)
    assert f"SLURM job {jobs[0]}" in kinsemble("cancel", tmp_path / "s")
    assert sorted(queue()) == sorted(job["id"] for job in others)
    assert "cancelled" in kinsemble("status", tmp_path / "s")


def test_what_slurm_refuses_is_reported_before_a_store_is_made(tmp_path):
    printed = kinsemble(
        "submit", write_sweep(tmp_path), "-o", tmp_path / "s", "--partition", "no such", code=1
    )
    assert "invalid partition specified: no such" in printed
    assert not (tmp_path / "s").exists()


def test_run_keeps_to_its_allocation(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    sweep, flag = slow_sweep(tmp_path, 12, 0.3)
    script = ROOT / "slurm" / "run-in-allocation.sbatch"
    call("sbatch", "--cpus-per-task=1", "-o", tmp_path / "log", script, sweep, tmp_path / "s")
    assert wait_for_status(tmp_path / "s", lambda status: status.done >= 8).workers == 1
    flag.unlink()
    wait_for_status(tmp_path / "s", lambda status: status.state == "finished")


# Refuses a third job, and holds the first worker.
LIMITED_SBATCH = """#!/bin/sh
exec 9> {refusals}.lock; flock 9
jobs=$(squeue --noheader | wc -l)
if [ "$jobs" -ge 2 ]; then echo >> {refusals}; echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; fi
[ "$jobs" = 1 ] && set -- --hold "$@"
exec {sbatch} "$@"
"""


def test_a_sites_limit_on_jobs_is_no_fault(tmp_path, finish, monkeypatch):
    shim, refusals = tmp_path / "bin" / "sbatch", tmp_path / "refusals"
    shim.parent.mkdir()
    shim.write_text(LIMITED_SBATCH.format(sbatch=shutil.which("sbatch"), refusals=refusals))
    shim.chmod(0o755)
    monkeypatch.setenv("PATH", f"{shim.parent}:{os.environ['PATH']}")
    refusals.touch()
    job = submit(write_sweep(tmp_path), tmp_path / "s", "--shape", "adaptive")
    wait_for(lambda: len(refusals.read_text()) > 4)
    call("scontrol", "release", *set(queue()) - {job})
    finish(write_sweep(tmp_path), tmp_path / "s")
