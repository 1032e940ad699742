"""Results to and from files."""

import json
from pathlib import Path

from hullprice.errors import InputError, reading
from hullprice.formats.output import csv_text, workbook_bytes, write_file
from hullprice.formats.text import read_json
from hullprice.result import Result
from hullprice.result.tables import TABLES, Table


def read_result(path: Path) -> Result:
    with reading(path):
        data = read_json(path)
        if not isinstance(data, dict) or "pricing" not in data:
            raise InputError("it is not a hullprice result: write one with --json")
        if data.get("format_version") != 1:
            raise InputError(
                f"format_version is {data.get('format_version')!r}, and this release reads only 1"
            )
        return Result.parse(data)


def json_text(result: Result) -> str:
    return json.dumps(result.to_dict(), allow_nan=False) + "\n"


def write_workbook(result: Result, path: Path) -> None:
    with reading(path):
        write_file(path, workbook_bytes(result.tables()))


def write_tables(result: Result, folder: Path) -> None:
    """A table that cannot be written does not lose the others."""
    tables, failures = result.tables(), []
    for name in [*TABLES, "warnings"]:
        path = folder / f"{name}.csv"
        if name not in tables and path.exists():
            # An earlier run's rows must not pass for this one's.
            columns = (
                TABLES[name](result.dispatch, result.pricing).columns
                if name in TABLES
                else ["warning"]
            )
            tables[name] = Table(columns, [])
        try:
            if name in tables:
                write_file(path, csv_text(tables[name]))
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError(*failures)
