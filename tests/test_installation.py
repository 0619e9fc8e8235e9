"""As a user installs it: outside the checkout."""

import os
import shutil
import site
import subprocess
import sys

import pytest

from tests.support.places import ROOT

DEMO = ROOT / "configs" / "demo.toml"
pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_has_all_its_files(tmp_path, origin):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "out", "tests", "__pycache__")
    )
    if origin == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        (package,) = (source / "dist").glob("*.whl")
    else:
        for command in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.org commit -m test",
        ):
            call("git", *command.split(), cwd=source)
        package = f"git+{source.as_uri()}"
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        package,
    )
    shutil.rmtree(source)

    # -S leaves out the checkout, which an editable install adds; the dependencies are borrowed.
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(target), *site.getsitepackages()]),
    }
    options = {"cwd": tmp_path, "env": environment}
    assert call(
        sys.executable, "-S", "-c", "import engine; print(engine.__file__)", **options
    ).startswith(str(target))
    kinsemble = (sys.executable, "-S", target / "bin" / "kinsemble")
    call(*kinsemble, "init", "study", **options)
    assert (tmp_path / "study" / "sweep.toml").read_text() == DEMO.read_text()
    if origin == "wheel":  # git's files are the same
        # A new copy compiles anew, and this model has the least to compile.
        sweep, two = ROOT / "configs" / "multistate.toml", ("--replicates", 2)
        assert "4 of 4" in call(*kinsemble, "run", sweep, "-o", "s", *two, **options)
        call(*kinsemble, "report", "s", "-o", "report.html", **options)
        assert "#SBATCH" in call(*kinsemble, "submit", sweep, "-o", "t", "--dry-run", **options)
