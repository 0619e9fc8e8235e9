"""Reads the table that gives each person of a multistate model their own start and end."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.inputs import InputError, InputFile, Place, parse_number, suggest
from ensemble.sources.cells import read_sheet

_NUMBERS = ("start_age", "end_age", "born")
_COLUMNS = ("state", *_NUMBERS)


def read_people(file: InputFile, check_state: Callable[[str], object]) -> dict[str, NDArray[Any]]:
    """The columns that the table has. Ids stay text unless all are plain whole numbers."""
    sheet = read_sheet(file, None, lambda cells: any(cell.lower() in _COLUMNS for cell in cells))
    names = [cell.lower() for cell in sheet.header.cells]
    for name in filter(None, names):
        if name not in (*_COLUMNS, "id") or names.count(name) > 1:
            cure = "Keep one." if names.count(name) > 1 else suggest(name, _COLUMNS)
            raise InputError(
                f"'{name}' is not a column here, or is there twice. {cure}",
                Place(file.label, sheet.header.line),
            )
    if not sheet.rows:
        raise InputError("there is nobody in this table. Add a row a person.", Place(file.label))
    columns: dict[str, list[Any]] = {name: [] for name in names}
    for line, cells in sheet.rows:
        try:
            if any(cells[len(names) :]) or len(cells) < len(names):
                raise InputError(f"this row needs {len(names)} cells, as the header has.")
            for name, cell in zip(names, cells, strict=False):
                if name == "state":
                    check_state(cell)
                is_number = name in _NUMBERS
                columns[name].append(
                    parse_number(cell.replace(",", "."), name) if is_number else cell
                )
        except InputError as error:
            raise InputError(str(error), Place(file.label, line)) from None
    if "id" in columns and all(re.fullmatch(r"0|[1-9][0-9]{0,17}", own) for own in columns["id"]):
        columns["id"] = list(map(int, columns["id"]))
    return {name: np.array(values) for name, values in columns.items() if name}
