"""A folder of CSV tables, or a workbook, as a case document."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from hullprice.errors import InputError
from hullprice.formats.native.document import SETTINGS, sections, to_market
from hullprice.formats.native.shapes import MARKET, SERIES, Shape, child_columns, item_kind, shape
from hullprice.formats.tables.sheets import REMARKS, Row, Sheet, heading
from hullprice.market import Market
from hullprice.market.record import Record, series_fields, suggest

_WORDS = {"true": True, "yes": True, "false": False, "no": False, "free": "free"}
# A table whose name begins so is the user's own, and is not read.
_ASIDE = (*REMARKS, "readme", "read_me")


class _Reader:
    def __init__(self, sheets: Mapping[str, Sheet]) -> None:
        self._sheets = {
            name: sheet for name, sheet in sheets.items() if not name.startswith(_ASIDE)
        }
        self._series: dict[str, list[Any]] = {}
        self._used: set[str] = set()
        self.problems: list[str] = []

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def document(self) -> dict[str, Any]:
        for name in [name for name in self._sheets if name.startswith(SERIES)]:
            with self._noting():
                self._read_series(self._sheets.pop(name))
        data = self._settings()
        tables = [SERIES, MARKET]
        for section, kind in sections().items():
            children = {
                f"{section}.{field}": field
                for field in kind.model_fields
                if child_columns(kind, field)
            }
            tables += [section, *children]
            with self._noting():
                rows = (
                    self._sheets.pop(section).rows("name", kind.model_fields)
                    if section in self._sheets
                    else []
                )
                items = data[section] = [self._record(row, kind) for row in rows]
                for table, field in children.items():
                    if table in self._sheets:
                        self._attach(self._sheets.pop(table), kind, field, items)
        self.problems += [
            f"{sheet.name}: unknown table{suggest(name, tables)}; name it notes… if it is not part of the case"
            for name, sheet in self._sheets.items()
            if name not in tables
        ]
        if not self.problems:
            self.problems += [
                f"the series {name!r} is used nowhere: name it in a cell, or remove it"
                for name in self._series
                if name not in self._used
            ]
        return data

    def _read_series(self, sheet: Sheet) -> None:
        rows = sorted(sheet.rows("period", exact=True), key=lambda row: row.whole("period"))
        if [row.whole("period") for row in rows] != list(range(1, len(rows) + 1)):
            raise InputError(f"{sheet.name}: the periods should count from 1, each once")
        for column in dict.fromkeys(name for row in rows for name in row.cells if name != "period"):
            if column in self._series:
                raise InputError(f"{sheet.name}: the series {column!r} is given twice")
            self._series[column] = []
            with self._noting():
                self._series[column] = [_plain(row.value(column)) for row in rows]

    def _settings(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        if MARKET not in self._sheets:
            raise InputError(
                f"there is no table named {MARKET}; `hullprice init` writes a template"
            )
        for row in self._sheets.pop(MARKET).rows("field", ["field", "value"]):
            with self._noting():
                field = heading(row.text("field"))
                if field == "warnings":
                    data.setdefault(field, []).append(row.text("value"))
                elif field in data:
                    raise InputError(f"{row.place}: {field} is given twice")
                elif field not in (*SETTINGS, "format_version"):
                    raise InputError(
                        f"{row.place}: unknown field {field!r}{suggest(field, SETTINGS)}"
                    )
                elif "value" in row.cells:
                    data[field] = self._value(row, "value", field in series_fields(Market))
        return data

    def _record(self, row: Row, kind: type[Record]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for field in row.cells.keys() & kind.model_fields.keys():
            with self._noting():
                if shape(kind, field) is Shape.TEXT:
                    choice = "Literal" in repr(kind.model_fields[field].annotation)
                    fields[field] = row.text(field).lower() if choice else row.text(field)
                elif shape(kind, field) is Shape.VALUE:
                    fields[field] = self._value(row, field, field in series_fields(kind))
                else:
                    fields[field] = _listed(row, field)
        return fields

    def _value(self, row: Row, column: str, may_vary: bool) -> Any:
        value = _plain(row.value(column))
        if not (may_vary and isinstance(value, str)):
            return value
        alike = (
            [value]
            if value in self._series
            else [name for name in self._series if heading(name) == heading(value)]
        )
        if len(alike) != 1:
            raise InputError(
                f"{row.place}, {column}: {value!r} is neither a number nor a series{suggest(value, self._series)}"
            )
        self._used.add(alike[0])
        return self._series[alike[0]]

    def _attach(
        self, sheet: Sheet, kind: type[Record], field: str, items: list[dict[str, Any]]
    ) -> None:
        columns, form = child_columns(kind, field) or [], shape(kind, field)
        owners = {item.get("name", ""): item for item in items}
        inline = {name for name, item in owners.items() if field in item}
        for row in sheet.rows("owner", ["owner", *columns]):
            with self._noting():
                name = row.text("owner")
                if name not in owners:
                    raise InputError(f"{row.place}: unknown owner {name!r}{suggest(name, owners)}")
                if name in inline:
                    raise InputError(f"{row.place}: {name} also has its {field} in a cell")
                held = owners[name].setdefault(field, {} if form is Shape.WEIGHTS else [])
                if form is Shape.RECORDS:
                    held.append(self._record(row, item_kind(kind, field)))
                elif form is Shape.WEIGHTS:
                    if row.text("item") in held:
                        raise InputError(f"{row.place}: {row.text('item')} is given twice")
                    held[row.text("item")] = self._value(row, "value", field in series_fields(kind))
                elif form is Shape.PAIRS:
                    held.append([row.number(column) for column in columns])
                else:
                    if row.whole("period") not in (max(len(held), 1), len(held) + 1):
                        raise InputError(
                            f"{row.place}: each owner's periods should count up from 1"
                        )
                    held += [[]] * (row.whole("period") - len(held))
                    held[-1] = [*held[-1], [row.number(column) for column in columns[1:]]]


def _plain(value: Any) -> Any:
    return _WORDS.get(value.lower(), value) if isinstance(value, str) else value


def _listed(row: Row, column: str) -> Any:
    text = row.text(column)
    if not text.startswith(("[", "{")):
        return [item.strip() for item in text.replace(";", ",").split(",")]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{row.place}, {column}: {text[:40]!r} is not a valid list") from None


def read(sheets: Mapping[str, Sheet]) -> Market:
    reader = _Reader(sheets)
    data = reader.document()
    if reader.problems:
        raise InputError(*reader.problems)
    return to_market(data)
