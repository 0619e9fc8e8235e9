"""Turns a delimited text file or a workbook into rows of cells, starting at its header."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from engine.inputs import InputError, InputFile, Place, decode, suggest

_TITLE_ROWS = 60
_GZIP = b"\x1f\x8b"
LARGE = 5_000_000  # bytes


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    title: str  # everything above the header
    header: Row
    rows: list[Row]


def read_sheet(
    file: InputFile, sheet: str | None, is_header: Callable[[list[str]], bool], expected: str
) -> Sheet:
    """`expected` says what the header must name."""
    try:
        for rows in _readings(file, sheet):
            titles: list[str] = []
            for row in islice(rows, _TITLE_ROWS):
                if is_header(row.cells):
                    return Sheet(" ".join(titles), row, [row for row in rows if any(row.cells)])
                titles += row.cells
    except csv.Error as error:
        raise InputError(
            f"cannot split this into cells: {error}. Save it as CSV.", Place(file.label)
        ) from None
    raise InputError(f"there is no header row. It must name {expected}.", Place(file.label))


def lines_naming(file: InputFile, location: str) -> bytes:
    """A text file with the rows of other places blanked, so that line numbers still hold."""
    longest_ascii = max(re.findall(r"[ -~]*", location), key=len)
    wanted = longest_ascii.lower().encode()
    with _opened(file) as stream:
        if file.data.startswith(b"PK") or b"\0" in stream.read(200):
            return file.data
        stream.seek(0)
        return b"".join(
            line if n < _TITLE_ROWS or wanted in line.lower() else b"\n"
            for n, line in enumerate(stream)
        )


@contextmanager
def _opened(file: InputFile) -> Iterator[io.BufferedIOBase]:
    stream = io.BytesIO(file.data)
    try:
        yield gzip.GzipFile(fileobj=stream) if file.data.startswith(_GZIP) else stream
    except (OSError, EOFError, zlib.error):
        raise InputError(
            "this gzip file is damaged. Download it again.", Place(file.label)
        ) from None


def _readings(file: InputFile, sheet: str | None) -> Iterator[Iterator[Row]]:
    """The file's rows, in each way that it might be meant."""
    if file.data.startswith(b"PK"):
        yield iter(_workbook_rows(file, sheet))
        return
    if file.data.startswith(b"\xd0\xcf"):
        raise InputError("this is an old Excel file. Save it as .xlsx or CSV.", Place(file.label))
    with _opened(file) as stream:
        lines = decode(stream.read(), file.label).split("\n")
    for delimiter in "\t;,|":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        yield (Row(reader.line_num, _tidy(cells)) for cells in reader)
    yield (Row(n, _tidy(line.replace('"', "").split())) for n, line in enumerate(lines, start=1))


def _tidy(cells: Iterable[object]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in cells]


def _workbook_rows(file: InputFile, sheet: str | None) -> list[Row]:
    import openpyxl  # slow to import, and seldom needed

    place = Place(file.label)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, which are not read
        try:
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, OSError, ValueError):
            raise InputError(
                "this is not an .xlsx workbook. Save it as one, or as CSV.", place
            ) from None
        names = [own.title for own in book.worksheets]  # without the sheets that are charts
        if sheet is not None and sheet not in names:
            raise InputError(f"there is no sheet '{sheet}'. {suggest(sheet, names)}", place)
        filled = {}
        for name in [sheet] if sheet else names:
            book[name].reset_dimensions()  # some programs record too small a range
            if any(any(row) for row in book[name].iter_rows(max_row=_TITLE_ROWS, values_only=True)):
                filled[name] = book[name]
        if len(filled) > 1:
            raise InputError(
                f"there are several sheets. Set sheet to one of: {', '.join(filled)}.", place
            )
        rows = (row for only in filled.values() for row in only.iter_rows(values_only=True))
        return [Row(number, _tidy(cells)) for number, cells in enumerate(rows, start=1)]
