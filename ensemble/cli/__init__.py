"""The `kinsemble` command. Each command imports what it needs, so that --help is instant."""

import atexit
import gc
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from engine.inputs import InputError, KinsembleError
from ensemble.cli import ask, cluster, results, running, studies, sweeps
from ensemble.cli.examples import EXAMPLES
from ensemble.cli.terminal import FAILED, REFUSED, complain

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for panel, commands in {
    "Sweeps": (sweeps.init, sweeps.check, running.run),
    "Clusters": (cluster.submit, cluster.status, cluster.cancel, cluster.verify, sweeps.fetch),
    "Results": (
        ask.ask,
        results.dashboard,
        results.report,
        results.export,
        results.summarise,
        results.regenerate,
    ),
    "SOCSIM files": (studies.simulate, studies.measure, studies.rates),
}.items():
    for command in commands:
        example = f"Example: kinsemble {command.__name__} {EXAMPLES[command.__name__]}"
        app.command(rich_help_panel=panel, epilog=example)(command)
app.command(hidden=True)(cluster.coordinate)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"kinsemble {version('kinsemble')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Ensembles of kinship microsimulations, with their uncertainty."""


def main() -> None:
    # Linear algebra's threads would only fight the workers for their cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make a million lasting objects. Scanning them doubles the time to start and end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="kinsemble")
    except InputError as error:
        for line in str(error).split("\n"):
            complain(line, label="" if line.startswith((" ", "...")) else "error")
        sys.exit(REFUSED)
    except KinsembleError as error:
        complain(str(error))
        sys.exit(FAILED)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
        sys.exit(FAILED)
