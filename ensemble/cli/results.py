"""Commands that read a store."""

import threading
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from engine.inputs import InputError
from ensemble.cli.terminal import Overwrite, Port, StoreArgument, say

Scenarios = Annotated[
    list[str] | None, typer.Option("--scenario", help="Only this scenario; may be repeated.")
]


class Group(StrEnum):
    SUMMARY = "summary"
    REPLICATES = "replicates"
    CONTRASTS = "contrasts"


def dashboard(store: StoreArgument, port: Port = 0) -> None:
    """Serve a page that shows a sweep's progress and results, wherever it runs."""
    from ensemble.store import Store
    from ensemble.views.dashboard import serving

    source = Store(store)
    source.check_is_ours()
    with serving(source, port) as lines, suppress(KeyboardInterrupt):
        say("\n".join([*lines, "Press Ctrl-C to stop."]))
        if not source.exists:
            say(f"There is no sweep in {store} yet. The page will show it once it starts.")
        threading.Event().wait()


def report(
    store: StoreArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The file to write.")
    ],
    scenarios: Scenarios = None,
) -> None:
    """Write the results as one HTML file that works offline."""
    from ensemble.store import Store
    from ensemble.views.report import write_report

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} is not an HTML file's name. End it in .html.")
    write_report(Store(store), output, scenarios)
    say(f"Wrote {output}")


def export(
    store: StoreArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .nc file.")
    ],
    variables: Annotated[
        list[str], typer.Option("--variable", "-v", help="A variable; may be repeated.")
    ],
    group: Annotated[Group, typer.Option(help="Which part of the store.")] = Group.SUMMARY,
    scenarios: Scenarios = None,
    overwrite: Overwrite = False,
) -> None:
    """Write variables as tidy CSV or as NetCDF."""
    from ensemble.store import Store
    from ensemble.views import export as exporting

    if output.exists() and not overwrite:
        raise InputError(f"{output} exists. Choose another name, or pass --overwrite.")
    names = [name.strip() for given in variables for name in given.split(",")]
    exporting.export(Store(store), output, group.value, names, scenarios or ())
    say(f"Wrote {output}")


def summarise(
    store: StoreArgument,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", help="Write it to a new folder, as a running sweep needs."),
    ] = None,
) -> None:
    """Summarise the replicates that are done so far."""
    from ensemble.running import api

    api.summarise(store, output)
    say(
        f"Wrote the summary to {output or store}. "
        "Its statistic n counts the replicates behind each figure."
    )


def regenerate(
    store: StoreArgument,
    replicate: Annotated[int, typer.Option(min=0, help="The replicate's number, from 0.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A folder for SOCSIM's files, or a .csv file.")
    ],
    scenario: Annotated[str | None, typer.Option(help="By default the baseline.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate one replicate's whole genealogy again, exactly, from the store alone."""
    from ensemble.running import api
    from ensemble.views.export import as_text, replacing

    is_table = output.suffix.lower() == ".csv"
    if not overwrite and (output if is_table else output / "result.opop").exists():
        raise InputError(f"{output} already holds results. Choose another, or pass --overwrite.")
    outcome = api.regenerate(store, replicate, scenario)
    if is_table:
        with replacing(output) as partial:
            as_text(outcome.table()).to_csv(partial, index=False, na_rep="NA")
    else:
        outcome.write(output)
    say(f"Wrote {output}")
