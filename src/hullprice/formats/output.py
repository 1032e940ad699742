"""Writing files so that a failure leaves the old one whole, and text stays text."""

import csv
import io
import os
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

from hullprice.errors import InputError
from hullprice.result.tables import Table

# What a spreadsheet would run as a formula or trim, behind any apostrophes that already guard it.
GUARDED = re.compile(r"'*([=+\-@\s]|.*\s$)", re.DOTALL)
_SHEET_ROWS, _CELL_LENGTH = 1_048_576, 32_767


def check_writable(path: Path, folder: bool = False) -> None:
    """Fail now, rather than after the work."""
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if path.exists() and path.is_dir() != folder:
        raise InputError(f"is {'not ' if folder else ''}a folder", source=str(path))
    if nearest != path and not nearest.is_dir():
        raise InputError(f"cannot be written: {nearest} is not a folder", source=str(path))
    if not os.access(nearest, os.W_OK):
        raise InputError("cannot be written: permission denied", source=str(path))


def write_file(path: Path, content: str | bytes) -> None:
    with _staged(path, content) as publish:
        publish()


def write_together(files: Mapping[Path, str]) -> None:
    """New files never stand beside old ones: if one that exists cannot be replaced, none is.

    Any other failure does not lose the rest.
    """
    failures, keep_old = [], False
    with ExitStack() as stack:
        staged = []
        for path, content in files.items():
            try:
                staged.append(stack.enter_context(_staged(path, content)))
            except InputError as error:
                failures.append(str(error))
                keep_old |= path.is_file()
        for publish in () if keep_old else staged:
            publish()
    if failures:
        raise InputError(*failures, *["so the earlier tables are all left as they were"] * keep_old)


@contextmanager
def _staged(path: Path, content: str | bytes) -> Iterator[Callable[[], object]]:
    """Written in full beside its place. The function that it gives puts it there."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device cannot be replaced.
            path.write_bytes(data)
            yield lambda: None
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            yield lambda: draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=str(path)) from None


def guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and GUARDED.match(cell) else cell


def csv_text(table: Table) -> str:
    # The writer quotes only the line ends that it writes itself. So it is given both, and one is taken off.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(
        map(guard, row) for row in [table.columns, *table.rows]
    )
    text = "".join(f"{line[:-2]}\n" for line in lines)
    # Without the mark, Excel reads accents in the local code page.
    return text if text.isascii() else "\ufeff" + text


def workbook_bytes(tables: Mapping[str, Table]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    for name, table in tables.items():
        if len(table.rows) >= _SHEET_ROWS:
            raise InputError(f"the table {name} has more rows than a sheet can hold: write CSV")
        for text in {c for row in [table.columns, *table.rows] for c in row if isinstance(c, str)}:
            if len(text) > _CELL_LENGTH or ILLEGAL_CHARACTERS_RE.search(text):
                raise InputError(f"a cell cannot hold the text {text[:40]!r}: write CSV")
    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"

        def typed(value: object, sheet: object = sheet) -> object:
            if not isinstance(value, str | float):
                return value
            # Set by hand: the library takes "=…" for a formula, and rounds to 16 digits.
            cell = WriteOnlyCell(sheet, value if isinstance(value, str) else repr(float(value)))
            cell.data_type = "s" if isinstance(value, str) else "n"
            return cell

        for row in [table.columns, *table.rows]:
            sheet.append([typed(value) for value in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()
