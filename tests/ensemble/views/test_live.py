import os

import ensemble
from ensemble.store import Store
from ensemble.views.live import Live
from tests.support.sweeps import SMALL, wait_for, write_sweep

SILENT_SQUEUE = """#!/bin/sh
echo >> "$0.asked"
while [ -e "$0.silent" ]; do sleep 0.1; done
echo "7|kinsemble-x-worker|PENDING|0:00|(Priority)"
"""


def test_the_status_does_not_wait_for_a_silent_slurm(tmp_path, client, monkeypatch):
    ensemble.run(write_sweep(tmp_path, SMALL), tmp_path / "s", client=client, progress=False)
    (store := Store(tmp_path / "s")).job_record.write_text('{"id": "6"}')
    (tmp_path / "squeue").write_text(SILENT_SQUEUE)
    (tmp_path / "squeue").chmod(0o755)
    (tmp_path / "squeue.silent").touch()
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    live = Live(store)
    assert (live.status()["done"], live.status()["jobs"]) == (6, [])
    (tmp_path / "squeue.silent").unlink()
    (job,) = wait_for(lambda: live.status()["jobs"])
    # The answer is that of the first squeue, so it was not waited for until it timed out.
    assert (job["reason"], (tmp_path / "squeue.asked").read_text()) == ("Priority", "\n")
