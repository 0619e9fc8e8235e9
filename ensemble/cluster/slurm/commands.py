"""Everything that calls SLURM's own commands. None of it needs accounting."""

import getpass
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from engine.inputs import KinsembleError

_TIMEOUT = 60  # seconds; a busy controller is slow
_DROPPED = ("SLURM_", "SQUEUE_", "SCANCEL_")
_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
# sbatch's variables that are not named after their options.
_VARIABLES = {"time": "SBATCH_TIMELIMIT", "mem": "SBATCH_MEM_PER_NODE"}
ROLES = ("coordinator", "worker")


class SlurmError(KinsembleError):
    """A SLURM command is missing, or failed."""


class Job(NamedTuple):
    id: str
    role: str
    state: str
    elapsed: str
    reason: str  # why it waits, or else its nodes

    @property
    def is_ending(self) -> bool:
        return self.state == "COMPLETING"


def job_name(store_id: str, role: str) -> str:
    return f"kinsemble-{store_id}-{role}"


def is_available() -> bool:
    return shutil.which("squeue") is not None


def own_job() -> str | None:
    return os.environ.get("SLURM_JOB_ID")


def submit(script: str, folder: Path, *options: str) -> str:
    """The job runs in `folder`, so that the folder's name need not stand in a directive."""
    answer = _call("sbatch", "--parsable", *options, stdin=script, cwd=folder)
    return answer.strip().split(";")[0]


def check_script(script: str) -> None:
    """Have SLURM refuse now what it would refuse later, such as an unknown partition."""
    _call("sbatch", "--test-only", stdin=script)


def release(job: str) -> None:
    _call("scontrol", "release", job)


def jobs_of(store_id: str) -> list[Job]:
    names = ",".join(job_name(store_id, role) for role in ROLES)
    listing = _call(
        "squeue",
        "--noheader",
        "--all",  # hidden partitions too
        f"--user={getpass.getuser()}",
        f"--name={names}",
        "--format=%i|%j|%T|%M|%R",
    )
    rows = (line.split("|", 4) for line in listing.splitlines())
    return [
        Job(id_, name.rpartition("-")[2], state, elapsed, reason.strip("()"))
        for id_, name, state, elapsed, reason in rows
    ]


def cancel(jobs: Iterable[Job]) -> None:
    if ids := [job.id for job in jobs]:
        _call("scancel", "--quiet", *ids)


def requeue(job: str) -> None:
    _call("scontrol", "requeue", job)


def is_preempted(job: str) -> bool:
    return bool(re.search(r"\bPreemptTime=\d", _call("scontrol", "show", "job", job)))


def seconds_to_stop() -> float | None:
    """Until this job should wind up, safely before its time limit. None if it has none.

    A signal asked for with --signal may come a minute early, which is all of a short job.
    """
    if (job := own_job()) is None:
        return None
    left = _call_patiently("squeue", "--noheader", f"--jobs={job}", "--format=%L").strip()
    if not left[:1].isdigit():
        return None
    seconds = parse_time(left)
    return max(seconds - min(max(0.1 * seconds, 15), 300), 1.0)


def parse_time(text: str) -> int:
    """Seconds, from any of SLURM's forms.

    >>> [parse_time(text) for text in ("5", "5:30", "1:00:00", "1-12")]
    [300, 330, 3600, 129600]
    """
    days, dash, clock = text.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if dash or len(parts) == 3 else (60, 1)
    return 86400 * int(days or 0) + sum(
        part * unit for part, unit in zip(parts, units, strict=False)
    )


def _environment(script: str) -> dict[str, str]:
    """Without the variables that would override the script, or hide jobs from a listing.

    A submitting job's own allocation must not leak into the new job's srun either.
    """
    options = re.findall(r"^#SBATCH --([\w-]+)", script, re.MULTILINE)
    overriding = {_VARIABLES.get(o, f"SBATCH_{o.upper().replace('-', '_')}") for o in options}
    return {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT or not (name.startswith(_DROPPED) or name in overriding)
    }


def _call_patiently(*command: str) -> str:
    """Hundreds of jobs that start at once can overwhelm the controller."""
    for pause in (1, 5, 20):
        with suppress(SlurmError):
            return _call(*command)
        time.sleep(pause)
    return _call(*command)


def _call(*command: str, stdin: str = "", cwd: Path | None = None) -> str:
    env = _environment(stdin)
    try:
        done = subprocess.run(
            command, input=stdin, capture_output=True, text=True, timeout=_TIMEOUT, cwd=cwd, env=env
        )
    except FileNotFoundError:
        raise SlurmError(
            f"{command[0]} is not on this machine. "
            "Log in to a SLURM cluster, or use `kinsemble run`."
        ) from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} did not answer in {_TIMEOUT} s. Try again later.") from None
    if done.returncode:
        raise SlurmError(f"{command[0]} failed: {done.stderr.strip()}")
    return re.sub(r"\ACLUSTER: .*\n", "", done.stdout)  # which SLURM_CLUSTERS adds to a listing
