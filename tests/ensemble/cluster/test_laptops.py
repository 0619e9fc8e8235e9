"""How Windows and macOS differ from Linux, each simulated here."""

import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import ensemble
from ensemble.cli import running, terminal
from ensemble.cluster import resources
from ensemble.cluster.credentials import fresh_credentials
from ensemble.cluster.places import open_executor
from ensemble.running.coordinator import Stopped
from ensemble.store import Store, StoreError, files
from tests.support.sweeps import SMALL, assert_same_results, kinsemble_process, write_sweep


@pytest.fixture
def windows(monkeypatch):
    """For our own modules alone, since libraries would reach for what is not there."""
    for module in (files, terminal):
        monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))


@pytest.mark.cluster
def test_a_worker_behind_a_launcher_works_and_ends(tmp_path, monkeypatch):
    launcher = tmp_path / "python"
    launcher.write_text(f'#!/bin/sh\n{sys.executable} "$@"\nexit $?')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    with open_executor(1) as executor:
        assert list(executor.map(abs, [-1])) == [1]
        (worker,) = map(psutil.Process, executor.client.run(os.getpid).values())
        assert worker.ppid() != os.getpid()
    assert not psutil.wait_procs([worker], 60)[1] or worker.status() == psutil.STATUS_ZOMBIE


@pytest.mark.usefixtures("windows")
def test_files_that_a_reader_holds_open_are_replaced_and_removed_later(tmp_path, monkeypatch):
    sweep, held = write_sweep(tmp_path, SMALL.replace(', "rates"', "") + "[grid]\nbint = [9]"), []
    for store, replicates in (("free", 6), ("held", 3)):
        ensemble.run(sweep, tmp_path / store, replicates=replicates, workers=0, progress=False)

    def refusing_once(method):
        def call(*paths, **options):
            if paths[-1].exists() and paths[-1].suffix != ".partial" and paths[-1] not in held:
                held.append(paths[-1])
                raise PermissionError(13, "Access is denied")
            return method(*paths, **options)

        return call

    monkeypatch.setattr(files, "_PAUSES", (0,) * 5)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing_once(Path.replace))
        patch.setattr(Path, "unlink", refusing_once(Path.unlink))
        ensemble.run(sweep, tmp_path / "held", workers=0, progress=False)
    assert {"zarr.json", "progress.json", "c.0.1.0"} <= {path.name for path in held}
    assert_same_results(tmp_path / "free", tmp_path / "held")


def test_elsewhere_a_lack_of_permission_is_not_waited_out():
    assert not files.is_transient(PermissionError(13, "Permission denied"))


def test_recorded_paths_have_forward_slashes(tmp_path, monkeypatch):
    class Backslashed(type(tmp_path)):
        def __str__(self):
            return super().__str__().replace("/", "\\")

    relative_to = Path.relative_to
    monkeypatch.setattr(Path, "relative_to", lambda *paths: Backslashed(relative_to(*paths)))
    monkeypatch.setattr(Backslashed, "as_posix", lambda path: "/".join(path.parts))
    ensemble.run(write_sweep(tmp_path, SMALL), tmp_path / "s", workers=0, progress=False)
    for record in ("summary.json", "ledger.jsonl"):
        text = (tmp_path / "s" / "run" / record).read_text()
        assert ("replicates/" in text, "\\" in text) == (True, False)


@pytest.mark.parametrize("litter", [".DS_Store", "desktop.ini", "run/inputs.zip"])
def test_a_folder_is_still_ours_with_a_file_browsers_litter_or_no_lock_file(tmp_path, litter):
    (tmp_path / "run").mkdir()
    (tmp_path / litter).touch()
    Store(tmp_path).check_is_ours()
    (tmp_path / "run" / "thesis.docx").touch()
    with pytest.raises(StoreError, match="not a kinsemble store"):
        Store(tmp_path).check_is_ours()


def test_credentials_are_made_anew_in_a_folder_that_could_not_be_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.rmtree", lambda *_, **__: None)
    keys = []
    for _ in range(2):
        with fresh_credentials(tmp_path / "c"):
            keys.append((tmp_path / "c" / "key.pem").read_bytes())
    assert keys[0] != keys[1]


def test_ctrl_break_ends_a_run_in_good_order(monkeypatch):
    handlers = {}
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    with running.stoppable(), pytest.raises(Stopped):
        handlers[21]()


def test_workers_fit_the_memory_that_other_programs_leave(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(resources, "CPU_COUNT", 12)
    laptop = SimpleNamespace(total=8 * 2**30, available=3 * 2**30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: laptop)
    assert resources.default_workers() == 4


@pytest.mark.usefixtures("windows")
def test_suggested_commands_are_quoted_for_windows():
    line = terminal.command_line("status", r"C:\My Studies\s.zarr", r"out\a")
    assert line == r'kinsemble status "C:\My Studies\s.zarr" out\a'


@pytest.mark.slow
def test_a_code_page_that_lacks_a_letter_stops_nothing(tmp_path):
    sweep = write_sweep(tmp_path, 'title = "Côte 日本"' + SMALL)
    ensemble.run(sweep, tmp_path / "s", replicates=1, workers=0, progress=False)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Côte ??" in kinsemble_process(
        "status", tmp_path / "s", env=environment, encoding="cp1252"
    )
