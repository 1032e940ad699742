"""A table from a CSV file or a sheet, as people really save them."""

import csv
import io
import math
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from hullprice.errors import InputError, reading
from hullprice.formats.output import GUARDED, guard
from hullprice.formats.tables.numbers import Notation
from hullprice.formats.tables.rows import Row, Unreadable
from hullprice.formats.tables.units import Unit, bracketed, parse_unit
from hullprice.formats.text import decode, read_bytes
from hullprice.market.record import suggest
from hullprice.result.tables import Table

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 30
_LONGEST_HEADER = 100
# To read the first lines of a long text without copying it all.
_LINE = re.compile(r".*\n|.+")
_ROW_NUMBERS = ("unnamed:_0", "index", "#", "row", "no", "no.")
# A column of the user's own, which is not read unless it is a field or holds only numbers.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
# And a table whose name begins so.
ASIDE = (*REMARKS, "readme", "read_me")
_TOTAL = re.compile(r"(grand )?(total|sum)s?:?", re.IGNORECASE)


def heading(text: object) -> str:
    """A column's or table's name, whatever its case and spacing."""
    return re.sub(r"[\s_-]+", "_", str(text).strip().lower())


def bare_heading(text: object) -> str:
    """The same, without what is in brackets at its end."""
    return heading(bracketed(str(text))[0])


def near_miss(name: str, wanted: Collection[str]) -> str | None:
    return next(iter(get_close_matches(name, list(wanted), n=1, cutoff=0.8)), None)


def with_unit(header: str, known: Collection[str]) -> tuple[str, Unit | None]:
    """The known name that a header begins with, if all the rest is a unit; or else just its heading."""
    if heading(header) not in known and len(header) < _LONGEST_HEADER:
        for cut in reversed([found.start() for found in re.finditer(r"[\s_,/(\[]", header)]):
            if heading(header[:cut]) in known and (
                unit := parse_unit(header[cut:].strip(" \n_,/()[]"))
            ):
                return heading(header[:cut]), unit
    return heading(header), None


@dataclass(frozen=True)
class Sheet:
    """CSV text, whose delimiter is not yet known, or a grid of cells."""

    name: str
    content: str | list[list[Any]]
    # What reading it guessed at or left unread, for the caller to pass on.
    remarks: list[str] = field(default_factory=list, compare=False)

    def rows(self, key: str, known: Collection[str], units: bool = False) -> list[Row]:
        """The rows below the header, which is the first row with the column `key`.

        A column that is not `known` is refused. With `units`, a unit may follow a column's name.
        """
        return self._rows(key, known, units=units)

    def named_rows(self, key: str) -> list[Row]:
        """For a table whose columns are the user's own names, each of which the caller must use or report.

        They keep their spelling, and an unnamed first column may stand for the key.
        """
        return self._rows(key, None, exact=True)

    def foreign_rows(self, read: Collection[str], idle: str = "") -> list[Row]:
        """For another program's table. Its rows have only the columns that are to be `read`, the key first.

        If `read` is a mapping, it gives each its new name.
        `idle` is a pattern for the format's columns that are no part of a market. Of any other, a
        near miss of one that is absent is refused, and the rest are reported.
        """
        rows = self._rows(next(iter(read)), None)
        columns = rows[0].columns if rows else {}
        strays = [name for name in columns if name not in read and not re.fullmatch(idle, name)]
        for name in strays:
            if close := near_miss(name, [one for one in read if one not in columns]):
                raise InputError(f"{self.name}: unknown column {name!r} (did you mean {close!r}?)")
        if strays:
            self._remark(f"{self.name}: these columns were not read: {', '.join(strays)}")
        names = read if isinstance(read, Mapping) else {name: name for name in read}
        return renamed(rows, names, {names[n]: unit for n, unit in columns.items() if n in names})

    def _remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def _rows(
        self, key: str, known: Collection[str] | None, exact: bool = False, units: bool = False
    ) -> list[Row]:
        grid, top, delimiter = self._find(key, unnamed=exact)
        # Only a file that semicolons do not divide says, by its kind, what its decimal mark is.
        usual = "." if isinstance(self.content, str) and delimiter != ";" else None
        header, body = grid[top], grid[top + 1 :]
        if exact and key not in map(bare_heading, header):
            header = [key, *header[1:]]
        names: list[Any] = [
            cell if cell is None else str(cell) if exact and heading(cell) != key else heading(cell)
            for cell in header
        ]
        given: list[Unit | None] = [None] * len(names)
        for k, cell in enumerate(header if units else ()):
            if cell is not None:
                names[k], given[k] = with_unit(str(cell), known or ())
        aside = {
            k
            for k, name in enumerate(names)
            if heading(name) in REMARKS
            and name not in (known or ())
            and (known is not None or not _numeric(body, k))
        }
        if _is_row_numbers(names[0], body, known):
            aside.add(0)
        problems = [
            f"{self.name}: the column {n!r} is given twice"
            for n, count in Counter(names).items()
            if n and count > 1
        ]
        if known is not None:
            problems += [
                f"{self.name}: unknown column {n!r}{suggest(n, known)}"
                for k, n in enumerate(names)
                if n and n not in known and k not in aside
            ]
        if aside:
            body = [[None if k in aside else cell for k, cell in enumerate(row)] for row in body]
        is_text = isinstance(self.content, str)
        every = chain.from_iterable(body)
        notation = Notation(
            (c for c in (set(every) if is_text else every) if isinstance(c, str)), usual
        )
        columns = {name: given[k] for k, name in enumerate(names) if name and k not in aside}
        rows, unheaded = [], [k for k, name in enumerate(names) if not name]
        for number, cells in enumerate(body, top + 2):
            place = f"{self.name}, row {number}"
            filled = {n: cell for n, cell in zip(names, cells, strict=False) if cell is not None}
            strays = [*cells[len(names) :], *(cells[k] for k in unheaded if k < len(cells))]
            if any(cell is not None for cell in strays):
                problems.append(
                    f"{place}: a cell is under no heading; is a decimal comma or a name unquoted?"
                )
            elif filled:
                rows.append(Row(place, filled, notation, columns))
                problems += [
                    f"{place}, {name}: {cell.cause}"
                    for name, cell in (() if is_text else filled.items())
                    if isinstance(cell, Unreadable)
                ]
        if _ends_in_a_total(rows):
            problems.append(f"{rows[-1].place}: this row adds up the others: remove it")
        if problems:
            raise InputError(*problems)
        self._tell_of_guesses(rows, notation, delimiter)
        return rows

    def _tell_of_guesses(self, rows: list[Row], notation: Notation, delimiter: str) -> None:
        """Warn of numbers that could be read two ways.

        Where decimal commas are written, 2.000 is two thousand, and a table may be saved with tabs.
        """
        if notation.is_known:
            return
        guesses = (
            (row.place, column, cell)
            for row in rows
            for column, cell in row.cells.items()
            if isinstance(cell, str) and notation.is_guess(cell)
            # Between commas, only a zero that a program would not have written is a sign of that.
            if delimiter != "," or cell.endswith("0")
        )
        for place, column, cell in islice(guesses, 1):
            self._remark(
                f"{place}, {column}: the point in {cell!r} is read as a decimal point, here and in any cell like it; "
                "if it marks thousands, remove it"
            )

    def headings(self) -> dict[str, None]:
        """The bare headings that the first rows could hold, in order."""
        readings = self._readings(_MOST_TITLE_ROWS)
        return {
            bare_heading(c): None
            for grid, _ in readings
            for row in grid
            for c in row
            if isinstance(c, str)
        }

    def _find(self, key: str, unnamed: bool) -> tuple[list[list[Any]], int, str]:
        found: list[tuple[int, int, int, str]] = []
        unnamed = unnamed and key not in self.headings()
        for grid, usual in self._readings(_MOST_TITLE_ROWS):
            tops = [k for k, row in enumerate(grid) if key in map(bare_heading, row)]
            # A frame saved with its index has no name over it.
            if unnamed and len(grid) > 0 and len(grid[0]) > 1 and grid[0][0] is None:
                tops.append(0)
            # A title may be the key's own word, so the widest such row wins.
            found += [(sum(c is not None for c in grid[k]), -k, -len(found), usual) for k in tops]
        if not found:
            raise InputError(f"{self.name}: no header row with the column {key!r}")
        _, top, _, delimiter = max(found)
        grid = next(self._readings(None, delimiter))[0]
        if isinstance(self.content, str):
            self._check_quotes(self.content, delimiter, grid, len(grid[-top]))
        self._check_titles(grid[:-top], key, sum(c is not None for c in grid[-top]))
        return grid, -top, delimiter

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
        """Refuse a quotation mark that is not closed.

        A stray quotation mark makes one cell of all that follows it, up to the next or to the end.
        """
        if '"' not in text:
            return
        # Most files have a row for each line, and so no cell that runs over several.
        for number, row in enumerate(grid if len(grid) != len(text.splitlines()) else (), 1):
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
            is_plain_text = isinstance(rows, str) and "'" not in rows
            if isinstance(rows, str):
                lines = (
                    io.StringIO(rows) if most is None else map(itemgetter(0), _LINE.finditer(rows))
                )
                rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            try:
                grid = [
                    [cell.strip() or None for cell in row]
                    if is_plain_text
                    else list(map(_cleaned, row))
                    for row in islice(rows, most)
                ]
            except csv.Error as error:
                raise InputError(f"{self.name}: not a valid table ({error})") from None
            yield grid, delimiter


def renamed(
    rows: list[Row], names: Mapping[str, str], columns: Mapping[str, Unit | None]
) -> list[Row]:
    """The rows with only the cells that are in `names`, under their new names."""
    return [
        Row(
            row.place,
            {names[k]: v for k, v in row.cells.items() if k in names},
            row.notation,
            columns,
        )
        for row in rows
    ]


def _numeric(body: list[list[Any]], column: int) -> bool:
    cells = [row[column] for row in body if column < len(row) and row[column] is not None]
    return bool(cells) and all(re.fullmatch(r"[-+−\d.,\seE]+", str(cell)) for cell in cells)


def _is_row_numbers(name: str | None, body: list[list[Any]], known: Collection[str] | None) -> bool:
    """A first column that only counts the rows, as pandas and spreadsheets add."""
    # Where any name may be data, only the one that pandas makes up is taken for none.
    if name is not None and heading(name) not in _ROW_NUMBERS[: 1 if known is None else None]:
        return False
    cells = [str(row[0]) for row in body if row and row[0] is not None]
    return all(map(str.isdecimal, cells))


def _ends_in_a_total(rows: list[Row]) -> bool:
    """Whether the last row is a total of the others.

    A plant may be named Total, so the figures have to add up too.
    """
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
    """The table with a guard on the text that reading a sheet would otherwise change."""
    rows = [[cell if _cleaned(cell) == cell else guard(cell) for cell in row] for row in table.rows]
    return Table(table.columns, rows)


def read_csv(path: Path, warnings: list[str]) -> Sheet:
    with reading(path):
        return Sheet(path.name, decode(read_bytes(path), warnings), warnings)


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


def check_unread_files(
    folder: Path, read: Collection[Path], absent: Collection[str], warnings: list[str]
) -> None:
    """In another program's folder. A near miss of a table that is `absent` is refused, and other tables are reported."""
    unread = []
    for path in sorted(set(folder.iterdir()) - set(read)):
        if path.is_file() and not path.name.startswith((".", "~")):
            if close := near_miss(heading(path.name.partition(".")[0]), absent):
                raise InputError(f"{path.name}: it would be read only if it were {close}.csv")
            if path.suffix.lower() == ".csv":
                unread.append(path.name)
    if unread:
        warnings.append(f"these tables were not read: {', '.join(unread)}")
