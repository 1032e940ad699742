"""A file beside a case, opened: one table, or an earlier result."""

from pathlib import Path
from typing import Any

from hullprice.errors import InputError
from hullprice.formats.archives import ZIP, is_workbook, unpacked
from hullprice.formats.tables.sheets import ASIDE, Sheet
from hullprice.formats.tables.workbook import read_workbook
from hullprice.formats.text import decode, parse_json, read_bytes


def opened(path: Path, wanted: str) -> Sheet | dict[str, Any]:
    """Open a table, or an earlier result.

    `wanted` is the name of the sheet to take from a workbook that has several.
    """
    content = read_bytes(path)
    if content.startswith(ZIP) and not is_workbook(content):
        with unpacked(content) as inner:
            if inner.is_dir():
                raise InputError("a zip file should hold just one table")
            content = read_bytes(inner)
    if not content.startswith(ZIP):
        remarks: list[str] = []
        text = decode(content, remarks)
        data: dict[str, Any] | None = parse_json(text) if text.lstrip().startswith("{") else None
        return Sheet(path.name, text, remarks) if data is None else data
    sheets = {
        name: sheet for name, sheet in read_workbook(content).items() if not name.startswith(ASIDE)
    }
    if wanted not in sheets and len(sheets) != 1:
        raise InputError(f"it should have one sheet, or one named {wanted}")
    return sheets.get(wanted) or next(iter(sheets.values()))
