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
    sheet = read_sheet(
        file,
        None,
        lambda cells: any(cell.lower() in _COLUMNS for cell in cells),
        f"one or more of {', '.join(_COLUMNS)}",
    )
    names, header = (
        [cell.lower() for cell in sheet.header.cells],
        Place(file.label, sheet.header.line),
    )
    for name in filter(None, names):
        if name not in (*_COLUMNS, "id"):
            raise InputError(f"'{name}' is not a column here. {suggest(name, _COLUMNS)}", header)
        if names.count(name) > 1:
            raise InputError(f"two columns are called {name}. Keep one.", header)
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
                columns[name].append(_number(cell, name) if name in _NUMBERS else cell)
        except InputError as error:
            raise InputError(str(error), Place(file.label, line)) from None
    if "id" in columns and all(re.fullmatch(r"0|[1-9][0-9]{0,17}", own) for own in columns["id"]):
        columns["id"] = list(map(int, columns["id"]))
    return {name: np.array(values) for name, values in columns.items() if name}


def _number(cell: str, name: str) -> float:
    if name == "born" and re.fullmatch(r"[12],\d{3}", cell):
        raise InputError(f"born is {cell}. Write the year without a thousands separator.")
    return parse_number(cell if "." in cell else cell.replace(",", "."), name)
