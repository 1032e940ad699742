"""The sheets of an xlsx workbook, with the values that a person sees in them."""

import io
import re
import zipfile
from typing import Any

from hullprice.errors import InputError
from hullprice.formats.tables.sheets import Sheet, heading
from hullprice.formats.text import MAX_BYTES, TOO_LARGE

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def read_workbook(content: bytes) -> dict[str, Sheet]:
    """By heading. Empty sheets are left out."""
    from openpyxl import load_workbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
            raise InputError(TOO_LARGE)
        books = [
            load_workbook(io.BytesIO(content), read_only=True, data_only=flag)
            for flag in (True, False)
        ]
        sheets: dict[str, Sheet] = {}
        for values, formulas in zip(*(book.worksheets for book in books), strict=True):
            grid, name = _values(values, formulas), heading(values.title)
            if not any(cell is not None for row in grid for cell in row):
                continue
            if name in sheets:
                raise InputError(
                    f"the sheets {sheets[name].name!r} and {values.title!r} are the same table"
                )
            # The library's quick reader does not give the merged ranges.
            width = max(map(len, grid))
            for merged in _MERGE.findall(archive.read(values._worksheet_path)):
                _spread(grid, width, merged.decode())
            sheets[name] = Sheet(values.title, grid)
    except InputError:
        raise
    except Exception as error:
        # The library raises whatever its XML and zip readers do.
        raise InputError(f"not a readable xlsx workbook ({error})") from None
    return sheets


def _values(values: Any, formulas: Any) -> list[list[Any]]:
    # Some programs record the wrong size for a sheet.
    values.reset_dimensions()
    formulas.reset_dimensions()
    grid = [list(row) for row in values.iter_rows(values_only=True)]
    for row, sources in zip(grid, formulas.iter_rows(), strict=True):
        for value, source in zip(row, sources, strict=True):
            if value is None and source.data_type == "f":
                raise InputError(
                    f"{values.title}, {source.coordinate}: its formula has no saved value; open and save the workbook"
                )
    return grid


def _spread(grid: list[list[Any]], width: int, merged: str) -> None:
    """Give every cell of a merged range its value, which the file keeps only in the first."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (int(edge or 0) for edge in range_boundaries(merged))
    rows = grid[top - 1 : bottom]
    # One that is alone in its row is a title.
    if not rows or len(rows[0]) < left or sum(cell is not None for cell in rows[0]) < 2:
        return
    value, right = rows[0][left - 1], min(right, width)
    for row in rows:
        row += [None] * (right - len(row))
        row[left - 1 : right] = [value] * (right - left + 1)
