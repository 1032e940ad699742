"""A table from a CSV file or a sheet, as people really save them."""

import csv
import io
import math
import re
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hullprice.errors import InputError, reading
from hullprice.formats.output import GUARDED, guard
from hullprice.formats.tables.numbers import Notation
from hullprice.formats.text import decode, read_bytes
from hullprice.market.record import suggest
from hullprice.result.tables import Table

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 30
# A column of the user's own, which is not read unless it is a field or holds only numbers.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_TOTAL = re.compile(r"(grand )?(total|sum)s?:?", re.IGNORECASE)


def heading(text: object) -> str:
    """A column's or table's name, whatever its case and spacing."""
    return re.sub(r"[\s_-]+", "_", str(text).strip().lower())


@dataclass(frozen=True)
class Row:
    """Its filled cells, by heading."""

    place: str
    cells: dict[str, Any]
    notation: Notation

    def text(self, column: str) -> str:
        value = self._required(column)
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def value(self, column: str) -> Any:
        """A number if it reads as one, and otherwise the cell as it is."""
        cell = self._required(column)
        try:
            number = self.notation.number(cell) if isinstance(cell, str) else None
        except ValueError as error:
            raise InputError(f"{self.place}, {column}: {error}") from None
        return cell if number is None else number

    def number(self, column: str) -> float:
        value = self.value(column)
        if type(value) not in (int, float) or not abs(value) < 1e300:
            raise InputError(f"{self.place}, {column}: should be a number, not {value!r}")
        return float(value)

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise InputError(f"{self.place}, {column}: should be a whole number, not {value:g}")
        return int(value)

    def _required(self, column: str) -> Any:
        if column not in self.cells:
            raise InputError(f"{self.place}, {column}: is missing")
        return self.cells[column]


@dataclass(frozen=True)
class Sheet:
    """CSV text, whose delimiter is not yet known, or a grid of cells."""

    name: str
    content: str | list[list[Any]]

    def rows(
        self, key: str, known: Collection[str] | None = None, exact: bool = False
    ) -> list[Row]:
        """The rows below the header, which is the first row with the column `key`.

        With `known`, any other column is refused. With `exact`, the others keep their spelling.
        """
        grid, top, usual = self._find(key)
        names = [
            heading(c) if c is not None and (not exact or heading(c) == key) else c and str(c)
            for c in grid[top]
        ]
        problems = [
            f"{self.name}: the column {n!r} is given twice"
            for n in dict.fromkeys(names)
            if n and names.count(n) > 1
        ]
        body = grid[top + 1 :]
        aside = {
            k
            for k, name in enumerate(names)
            if heading(name) in REMARKS
            and name not in (known or ())
            and (known is not None or not _numeric(body, k))
        }
        if known is not None:
            problems += [
                f"{self.name}: unknown column {n!r}{suggest(n, known)}"
                for k, n in enumerate(names)
                if n and n not in known and k not in aside
            ]
        if aside:
            body = [[None if k in aside else cell for k, cell in enumerate(row)] for row in body]
        notation = Notation((cell for row in body for cell in row if isinstance(cell, str)), usual)
        rows = []
        for number, cells in enumerate(body, top + 2):
            filled = {k: cell for k, cell in enumerate(cells) if cell is not None}
            if any(k >= len(names) or not names[k] for k in filled):
                problems.append(
                    f"{self.name}, row {number}: a cell is under no heading; is a decimal comma or a name unquoted?"
                )
            elif filled:
                rows.append(
                    Row(
                        f"{self.name}, row {number}",
                        {names[k]: cell for k, cell in filled.items()},
                        notation,
                    )
                )
        if _ends_in_a_total(rows):
            problems.append(f"{rows[-1].place}: this row adds up the others: remove it")
        if problems:
            raise InputError(*problems)
        return rows

    def _find(self, key: str) -> tuple[list[list[Any]], int, str | None]:
        found: list[tuple[int, int, int, str]] = []
        for grid, usual in self._readings(_MOST_TITLE_ROWS):
            tops = [k for k, row in enumerate(grid) if key in map(heading, row)]
            # A title may be the key's own word, so the widest such row wins.
            found += [(sum(c is not None for c in grid[k]), -k, -len(found), usual) for k in tops]
        if not found:
            raise InputError(f"{self.name}: no header row with the column {key!r}")
        _, top, _, delimiter = max(found)
        grid = next(self._readings(None, delimiter))[0]
        if isinstance(self.content, str):
            self._check_quotes(self.content, delimiter, grid, len(grid[-top]))
        self._check_titles(grid[:-top], key, sum(c is not None for c in grid[-top]))
        # Only a file that semicolons do not divide says, by its kind, what its decimal mark is.
        return grid, -top, "." if isinstance(self.content, str) and delimiter != ";" else None

    def _check_titles(self, titles: list[list[Any]], key: str, width: int) -> None:
        """Rows above the header are not read, so none may be part of a table."""
        for number, row in enumerate(titles, 1):
            cells = [cell for cell in row if cell is not None]
            numbers = sum(_numeric([[cell]], 0) for cell in cells)
            if len(cells) > 1 and key in map(heading, cells):
                raise InputError(
                    f"{self.name}: rows {number} and {len(titles) + 1} are both headers: make them one table"
                )
            if (numbers and len(cells) >= max(3, width / 2)) or 1 < numbers == len(cells):
                raise InputError(
                    f"{self.name}, row {number}: it looks like data, but is above the header"
                )

    def _check_quotes(self, text: str, delimiter: str, grid: list[list[Any]], width: int) -> None:
        """A stray quotation mark makes one cell of all that follows it, up to the next or to the end."""
        if '"' not in text:
            return
        for number, row in enumerate(grid, 1):
            lines = (line for cell in row if cell for line in cell.split("\n")[1:])
            if width > 2 and any(line.count(delimiter) >= max(2, width - 2) for line in lines):
                raise InputError(f"{self.name}, row {number}: a quotation mark is not closed")
        ended = csv.reader(io.StringIO(f"{text}\n\x1a"), delimiter=delimiter, skipinitialspace=True)
        if deque(ended, maxlen=1)[0] != ["\x1a"]:
            raise InputError(f"{self.name}, row {len(grid)}: a quotation mark is not closed")

    def _readings(
        self, most: int | None, delimiters: str = _DELIMITERS
    ) -> Iterator[tuple[list[list[Any]], str]]:
        for delimiter in delimiters:
            rows: Any = self.content
            if isinstance(rows, str):
                rows = csv.reader(io.StringIO(rows), delimiter=delimiter, skipinitialspace=True)
            try:
                grid = [
                    list(map(_cleaned, row))
                    for _, row in zip(range(most or 2**62), rows, strict=False)
                ]
            except csv.Error as error:
                raise InputError(f"{self.name}: not a valid table ({error})") from None
            yield grid, delimiter


def _numeric(body: list[list[Any]], column: int) -> bool:
    cells = [row[column] for row in body if column < len(row) and row[column] is not None]
    return bool(cells) and all(re.fullmatch(r"[-+−\d.,\seE]+", str(cell)) for cell in cells)


def _ends_in_a_total(rows: list[Row]) -> bool:
    """A plant may be named Total, so the figures have to add up too."""
    if len(rows) < 3 or not any(_TOTAL.fullmatch(str(c)) for c in rows[-1].cells.values()):
        return False
    for column in rows[-1].cells:
        with suppress(InputError):
            *parts, total = (row.number(column) for row in rows if column in row.cells)
            if (
                total
                and sum(map(bool, parts)) > 1
                and math.isclose(sum(parts), total, rel_tol=1e-6)
            ):
                return True
    return False


def _cleaned(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if cell.startswith("'") and GUARDED.match(cell[1:]):
        return cell[1:]
    return cell.strip() or None


def untrimmable(table: Table) -> Table:
    """With a guard on the text that reading a sheet would otherwise change."""
    rows = [[cell if _cleaned(cell) == cell else guard(cell) for cell in row] for row in table.rows]
    return Table(table.columns, rows)


def read_csv(path: Path, warnings: list[str]) -> Sheet:
    with reading(path):
        return Sheet(path.name, decode(read_bytes(path), warnings))


def csv_files(folder: Path) -> dict[str, Path]:
    """By heading. Hidden files and a spreadsheet's lock files are not tables."""
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".csv" and not path.name.startswith((".", "~")):
            if heading(path.stem) in files:
                raise InputError(
                    f"{path.name} and {files[heading(path.stem)].name} are the same table"
                )
            files[heading(path.stem)] = path
    return files
