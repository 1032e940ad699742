"""One day of the series that RTS-GMLC's pointers name."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from hullprice.arrays import Floats
from hullprice.errors import InputError, reading
from hullprice.formats.tables.rows import Row
from hullprice.formats.tables.sheets import Sheet
from hullprice.formats.text import decode, read_bytes

_DAY = re.compile(r'^"?(\d{4})"?[,;]"?(\d\d?)"?[,;]"?(\d\d?)"?[,;].*', re.MULTILINE)


class DaySeries:
    def __init__(self, folder: Path, pointers: list[Row], day: date | None, periods: int) -> None:
        self._pointers = {
            (row.text("category"), row.text("object"), row.text("parameter")): row
            for row in pointers
        }
        self._asked: set[tuple[str, str, str]] = set()
        self._periods = periods
        names = dict.fromkeys(row.text("data_file") for row in pointers)
        self._rows = {name: _rows_of(_located(folder, name), day) for name in names}
        if day is None:
            raise InputError("choose a day with --date")

    def get(
        self, category: str, name: str, parameter: str, column: str | None = None
    ) -> Floats | None:
        """In MW, as the files hold them. None if no pointer names it."""
        self._asked.add((category, name, parameter))
        if (pointer := self._pointers.get((category, name, parameter))) is None:
            return None
        file = pointer.text("data_file")
        rows, wanted = self._rows[file], list(range(1, self._periods + 1))
        if "Period" not in rows[0].columns and len(rows) == 1:
            # A row for each day, with the periods across.
            return np.array([rows[0].number(str(t)) for t in wanted])
        rows = sorted(rows, key=lambda row: row.whole("Period"))
        if [row.whole("Period") for row in rows] != wanted:
            raise InputError(
                f"{Path(file).name}: the day should have each of {self._periods} periods once"
            )
        return np.array(
            [row.number(name if name in row.columns else column or name) for row in rows]
        )

    def unread(self) -> list[str]:
        return [
            f"{parameter} of {name}"
            for key in self._pointers
            if key not in self._asked
            for _, name, parameter in [key]
        ]


def _located(folder: Path, pointer: str) -> Path:
    """The pointers' spelling differs in case from the folders'."""
    path, parts = folder, re.split(r"[/\\]", pointer)
    # A case that someone has sent must not read the machine's other files.
    if ".." in parts[1:]:
        raise InputError(f"timeseries_pointers.csv: {pointer} leads out of the case's folder")
    for part in parts:
        alike = (
            (one for one in sorted(path.iterdir()) if one.name.lower() == part.lower())
            if path.is_dir()
            else iter(())
        )
        path = path / part if (path / part).exists() else next(alike, path / part)
    return path


def _rows_of(path: Path, day: date | None) -> list[Row]:
    """Only the day's lines are parsed, since a file holds a year."""
    with reading(path):
        text = decode(read_bytes(path), [])
    lines = [
        ((int(found[1]), int(found[2]), int(found[3])), found[0]) for found in _DAY.finditer(text)
    ]
    if mine := [line for when, line in lines if day and when == (day.year, day.month, day.day)]:
        name = f"{path.name}, on {day}"
        return Sheet(name, "\n".join([text.partition("\n")[0], *mine])).rows("year", exact=True)
    first, last = (
        "{}-{:02}-{:02}".format(*end((when for when, _ in lines), default=(0, 0, 0)))
        for end in (min, max)
    )
    if day is None:
        raise InputError(f"it holds many days: choose one from {first} to {last} with --date")
    raise InputError(f"{path.name} has no {day}: it runs from {first} to {last}")
