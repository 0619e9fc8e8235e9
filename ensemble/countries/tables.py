"""Reads the UN's tab-separated tables, each once, and cuts out one country's rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from engine.inputs import InputError, Place, decode
from ensemble.countries.download import cache_folder, own_folder, paths_of
from ensemble.countries.revisions import PARTS, REVISIONS, Revision

_DATED = re.compile(r"(\d{4})(-\d{4})?")
_BLANKS = ("", "NA")


class Table(NamedTuple):
    label: str
    header: str
    rows: Mapping[int, Sequence[str]]  # by the UN's number of the country

    @classmethod
    def parse(cls, text: str, label: str) -> Self:
        header, *lines = text.splitlines() or [""]
        if "country_code" not in cells(header):
            raise InputError(
                "this has no tab-separated column country_code. Use the UN's file unchanged.",
                Place(label, 1),
            )
        column, rows = cells(header).index("country_code"), defaultdict(list)
        for number, line in enumerate(lines, start=2):
            if line.strip():
                try:
                    rows[int(line.split("\t", column + 1)[column].strip('"'))].append(line)
                except (ValueError, IndexError):
                    raise InputError(
                        "this row has no country_code. Use the UN's file unchanged.",
                        Place(label, number),
                    ) from None
        return cls(label, header, dict(rows))

    def records(self, code: int) -> list[dict[str, str]]:
        names = cells(self.header)
        return [dict(zip(names, cells(row), strict=False)) for row in self.rows.get(code, ())]


def cells(line: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split("\t")]


def read_tables(revision: Revision, tables: Sequence[str]) -> list[Table]:
    """From this machine's copies, which are downloaded if need be."""
    folder = (own_folder() or cache_folder()) / revision.folder
    stamps = tuple(_stamp(folder / revision.files[table].name) for table in tables)
    if None in stamps:
        stamps = tuple(map(_stamp, paths_of(revision, tables)))
    return _read(revision.year, tuple(tables), stamps)


def _stamp(path: Path) -> tuple[Path, int, int] | None:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return path, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=24)
def _read(year: int, tables: tuple[str, ...], stamps: object) -> list[Table]:
    """`stamps` is only a key, so that a changed file is read again."""
    return [Table.parse(_text_of(path), str(path)) for path in paths_of(REVISIONS[year], tables)]


def _text_of(path: Path) -> str:
    data = path.read_bytes()
    try:
        return data.decode("utf-8-sig")  # `decode` would take seconds to clean a population file
    except UnicodeDecodeError:
        return decode(data, str(path))


class Series(NamedTuple):
    """One country's numbers in one table."""

    years: NDArray[np.int64]  # of each column; for a period, its first
    ages: tuple[int, ...]  # the first of each row's age group, if the table has ages
    values: NDArray[np.float64]  # by (column, row); NaN where blank


class Excerpt:
    """One country's rows of several tables, as text for a store to keep and as numbers."""

    def __init__(self, data: bytes) -> None:
        head, *sections = data.decode().split("\n\n")
        code, self.country = head.split("\n")[1].split("\t")
        self.code = int(code)
        self._sections: dict[str, Table] = {}
        self._series: dict[str, Series] = {}
        for section in sections:
            title, _, text = section.partition("\n")
            table, label = title.split("\t")
            self._sections[table] = Table.parse(text, label)

    @staticmethod
    def cut(revision: Revision, part: str, code: int, country: str) -> bytes:
        sections = [f"{revision.credit}\n{code}\t{country}"]
        for name, table in zip(PARTS[part], read_tables(revision, PARTS[part]), strict=True):
            title = f"{name}\t{revision.folder}/{revision.files[name].name}"
            sections.append("\n".join([title, table.header, *table.rows.get(code, ())]))
        return "\n\n".join(sections).encode()

    def has(self, table: str) -> bool:
        return bool(self._sections[table].rows)

    def series(self, table: str) -> Series:
        if table not in self._series:
            self._series[table] = self._parsed(table)
        return self._series[table]

    def _parsed(self, table: str) -> Series:
        own = self._sections[table]
        names, rows = cells(own.header), [cells(row) for row in own.rows.get(self.code, ())]
        columns = [at for at, name in enumerate(names) if _DATED.fullmatch(name)]
        if not rows or not columns:
            raise self.fault(table, "are missing")
        try:
            values = np.array(
                [["nan" if row[at] in _BLANKS else row[at] for row in rows] for at in columns],
                dtype=float,
            )
            ages = [row[names.index("age")] for row in rows] if "age" in names else []
            first_ages = tuple(int(re.split(r"[-+]", age)[0]) for age in ages)
        except (ValueError, IndexError):
            raise self.fault(table, "are cut short or hold something that is no number") from None
        if (values < 0).any() or np.isinf(values).any():
            raise self.fault(table, "hold a negative or infinite number")
        if len(rows) > max(len(set(first_ages)), 1):
            raise self.fault(table, "are repeated")
        order = np.argsort(first_ages or [0])
        years = np.array([int(names[at][:4]) for at in columns])
        return Series(years, tuple(sorted(first_ages)), values[:, order])

    def complete(
        self, tables: Sequence[str], years: Iterable[int], ages: tuple[int, ...] = ()
    ) -> NDArray[np.float64]:
        """Values by (year, age), from tables that together must have all of them."""
        found: dict[int, NDArray[np.float64]] = {}
        for table in tables:
            series = self.series(table)
            if series.ages != ages:
                raise self.fault(table, "do not have the UN's age groups")
            if np.isnan(series.values).any():
                raise self.fault(table, "have a blank")
            found |= dict(zip(series.years.tolist(), series.values, strict=True))
        try:
            return np.array([found[year] for year in years])
        except KeyError as error:
            raise self.fault(tables[-1], f"lack the year {error}") from None

    def fault(self, table: str, what: str) -> InputError:
        return InputError(
            f"the rows of {self.country} {what}. Use the UN's file unchanged.",
            Place(self._sections[table].label),
        )
