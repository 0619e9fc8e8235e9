"""Finds the rates in a long or a wide table, one record for each cell."""

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from engine.inputs import InputError, Place, suggest
from ensemble.sources import labels
from ensemble.sources.cells import Row, Sheet
from ensemble.sources.labels import AgeLabel, age_of, plain, sex_of, years_of
from ensemble.sources.spec import TableSource

Parsed = TypeVar("Parsed")

_VALUE_COLUMNS = {
    "death": (
        "qx",
        "nqx",
        "probabilityofdyingqxn",
        "mx",
        "nmx",
        "centraldeathratemxn",
        "asmr",
        "asdr",
    ),
    "birth": ("asfr", "fx"),
}
_AN_AGE = "an age, such as 15, 15-19 or 85+"
_ANY_VALUE_COLUMN = ("rate", "rates", "value", "probability")
_KEY_COLUMNS = (
    *labels.YEAR_COLUMNS,
    *labels.AGE_COLUMNS,
    *labels.SEX_COLUMNS,
    *labels.VARIANT_COLUMNS,
    *labels.LOCATION_COLUMNS,
)


class Record(NamedTuple):
    line: int
    column: str  # the plain name of the value's column, or "" where columns are ages or years
    years: range | None
    age: AgeLabel
    sex: str | None
    text: str


class _Column(NamedTuple):
    position: int
    name: str = ""
    years: range | None = None
    age: AgeLabel | None = None
    sex: str | None = None


def is_header(cells: list[str]) -> bool:
    names = [plain(cell) for cell in cells if cell]
    if any(name in labels.AGE_COLUMNS for name in names):
        # A title such as "Rates by year and age" is no header, though it has the words.
        return len(names) > 1 and not {"by", "and", "of"} & set(names)
    has_key = any(name in (*labels.YEAR_COLUMNS, *labels.SEX_COLUMNS) for name in names)
    return has_key and sum(age_of(cell) is not None for cell in cells) >= 3


def records(sheet: Sheet, source: TableSource, event: str, label: str) -> Iterator[Record]:
    names = [plain(cell) for cell in sheet.header.cells]
    year_at, age_at, sex_at = (
        next((names.index(name) for name in known if name in names), None)
        for known in (labels.YEAR_COLUMNS, labels.AGE_COLUMNS, labels.SEX_COLUMNS)
    )
    if age_at is not None and (names[age_at] == "duration") != (event == "divorce"):
        raise InputError(
            "divorce rates go by years since the marriage, in a column called 'duration', and "
            f"all other rates by 'age'. These {event} rates go by '{sheet.header.cells[age_at]}'.",
            Place(label, sheet.header.line),
        )
    columns = _value_columns(sheet.header, source, event, label, wide_by_age=age_at is None)
    for column in (c for c in columns if c.name and names.count(c.name) > 1):
        place = Place(label, sheet.header.line)
        raise InputError(f"two columns are called {column.name}. Rename one.", place)
    width = max(position for position, name in enumerate(names) if name) + 1
    for line, cells in _chosen_rows(sheet, names, source, label):
        if age_at is not None and plain(cells[age_at]) in labels.TOTALS:
            continue
        try:
            if any(cells[width:]):
                raise InputError(
                    f"this row has more cells than the header's {width}. "
                    "With commas between cells, decimals need a point."
                )
            years = (
                None
                if year_at is None
                else _required(
                    years_of(cells[year_at]), cells[year_at], "a year, such as 1950 or 1950-1954"
                )
            )
            age = (
                None if age_at is None else _required(age_of(cells[age_at]), cells[age_at], _AN_AGE)
            )
            sex = (
                None
                if sex_at is None
                else _required(sex_of(cells[sex_at]), cells[sex_at], "a sex: female, male or total")
            )
        except InputError as error:
            raise InputError(str(error), Place(label, line)) from None
        for column in columns:
            own_age = column.age or age
            assert own_age is not None
            yield Record(
                line,
                column.name,
                column.years or years,
                own_age,
                column.sex or sex,
                cells[column.position],
            )


def _required(value: Parsed | None, text: str, expected: str) -> Parsed:
    if value is None:
        raise InputError(f"'{text}' is not {expected}. Correct it.")
    return value


def _value_columns(
    header: Row, source: TableSource, event: str, label: str, *, wide_by_age: bool
) -> list[_Column]:
    cells = list(enumerate(header.cells))
    if wide_by_age:
        for _, cell in cells:
            if re.search(r"\d", cell) and not age_of(cell) and plain(cell) not in _KEY_COLUMNS:
                raise InputError(
                    f"the column '{cell}' is not {_AN_AGE}. Rename or remove it.",
                    Place(label, header.line),
                )
        return [_Column(at, age=age_of(cell)) for at, cell in cells if age_of(cell)]
    others = {plain(cell): at for at, cell in cells if cell and plain(cell) not in _KEY_COLUMNS}
    place, titles = Place(label, header.line), [header.cells[at] for at in others.values()]
    if not others:
        raise InputError("there is no column of rates. Add one.", place)
    if source.column:
        if plain(source.column) not in others:
            raise InputError(
                f"there is no column '{source.column}'. {suggest(source.column, titles)}", place
            )
        return [_Column(others[plain(source.column)], plain(source.column))]
    by_year = [_Column(at, years=years_of(cell)) for at, cell in cells if years_of(cell)]
    by_sex = [
        _Column(at, sex=sex_of(cell)) for at, cell in cells if sex_of(cell) in ("female", "male")
    ]
    for known in (labels.PARITY_COLUMNS * (event == "birth"), _VALUE_COLUMNS.get(event, ())):
        if found := [_Column(others[name], name) for name in known if name in others]:
            return found
    generic = [name for name in others if name in _ANY_VALUE_COLUMN] or list(others)
    if not (by_year or by_sex or len(generic) == 1):
        raise InputError(
            f"which column holds the rates? Set column to one of: {', '.join(titles)}.", place
        )
    return by_year or by_sex or [_Column(others[generic[0]], generic[0])]


def _chosen_rows(sheet: Sheet, names: list[str], source: TableSource, label: str) -> list[Row]:
    """The data rows of the chosen location and variant, padded to the header's width."""
    rows = [
        Row(line, cells + [""] * (len(names) - len(cells)))
        for line, cells in sheet.rows
        if cells != sheet.header.cells and not _is_note(cells)
    ]
    for key, wanted, known in (
        ("location", source.location, labels.LOCATION_COLUMNS),
        ("variant", source.variant, labels.VARIANT_COLUMNS),
    ):
        positions = [names.index(name) for name in known if name in names]
        if wanted and not positions:
            raise InputError(
                f"there is no {key} column. Remove {key} from the sweep.", Place(label)
            )
        # The UN's estimates are the past of every variant.
        present = sorted({row.cells[at] for row in rows for at in positions[:1]} - {"Estimates"})
        if wanted:
            matches = [
                any(row.cells[at].lower() == wanted.lower() for at in positions) for row in rows
            ]
            if not any(matches):
                cure = suggest(wanted, present, otherwise="Check its spelling in the file.")
                raise InputError(f"there is no {key} '{wanted}'. {cure}", Place(label))
            pairs = zip(rows, matches, strict=True)
            rows = [row for row, match in pairs if match or row.cells[positions[0]] == "Estimates"]
        elif len(present) > 1:
            raise InputError(
                f"the table covers several {key}s, such as {', '.join(present[:4])}. "
                f"Set {key} to one.",
                Place(label),
            )
    return rows


def _is_note(cells: list[str]) -> bool:
    """A footnote or a comment: prose where a row would have numbers."""
    filled = [cell for cell in cells if cell]
    starts_as_note = plain(filled[0]).startswith(("source", "note")) or filled[0][0] in "#*"
    return starts_as_note or not any(cell[0].isdigit() for cell in filled)
