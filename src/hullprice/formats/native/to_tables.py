"""A case document as tables."""

import json
import re
from typing import Any

from hullprice.formats.native.document import sections
from hullprice.formats.native.shapes import MARKET, SERIES, Shape, child_columns, item_kind, shape
from hullprice.market.record import Record
from hullprice.result.tables import Table

# A sheet holds 16,384 columns.
_SERIES_A_TABLE = 10_000


class _Writer:
    def __init__(self) -> None:
        self.rows: dict[str, list[dict[str, Any]]] = {}
        self.series: dict[str, list[Any]] = {}

    def value(self, value: Any, label: str) -> Any:
        if not isinstance(value, list):
            return value
        name = re.sub(r"\W+", "_", label).strip("_")
        name = (
            name
            if name not in self.series and name[:1].isalpha()
            else f"s{len(self.series) + 1}.{name}"
        )
        self.series[name] = value
        return name

    def record(
        self, table: str, kind: type[Record], item: dict[str, Any], owner: str | None = None
    ) -> None:
        row: dict[str, Any] = {} if owner is None else {"owner": owner}
        self.rows.setdefault(table, []).append(row)
        name = item["name"] if owner is None else owner
        for field, value in item.items():
            form, columns = shape(kind, field), child_columns(kind, field)
            if form in (Shape.TEXT, Shape.VALUE):
                row[field] = self.value(value, f"{name} {field}")
            elif columns is None or not value or owner is not None:
                plain = value and all(
                    isinstance(v, str) and re.fullmatch(r"[^\W\d]\w*", v) for v in value
                )
                row[field] = (
                    ", ".join(value)
                    if plain and form is Shape.LIST
                    else json.dumps(value, ensure_ascii=False)
                )
            elif form is Shape.RECORDS:
                for part in value:
                    self.record(f"{table}.{field}", item_kind(kind, field), part, name)
            else:
                if form is Shape.WEIGHTS:
                    value = [
                        (key, self.value(weight, f"{name} {key}")) for key, weight in value.items()
                    ]
                elif form is Shape.PAIRS:
                    value = [(x, self.value(y, f"{name} {field} {x}")) for x, y in value]
                elif form is Shape.CURVES:
                    value = [(t, *point) for t, curve in enumerate(value, 1) for point in curve]
                children = self.rows.setdefault(f"{table}.{field}", [])
                children += [
                    {"owner": name, **dict(zip(columns, cells, strict=True))} for cells in value
                ]


def to_tables(data: dict[str, Any]) -> dict[str, Table]:
    writer, known = _Writer(), sections()
    settings = writer.rows[MARKET] = []
    for key, value in data.items():
        if key in known:
            for item in value:
                writer.record(key, known[key], item)
        elif key == "warnings":
            settings += [{"field": key, "value": text} for text in value]
        else:
            settings.append({"field": key, "value": writer.value(value, key)})
    tables = {}
    for name, rows in writer.rows.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        tables[name] = Table(columns, [[row.get(column) for column in columns] for row in rows])
    names = list(writer.series)
    for first in range(0, len(names), _SERIES_A_TABLE):
        some = names[first : first + _SERIES_A_TABLE]
        body = [
            [t, *values]
            for t, values in enumerate(zip(*(writer.series[name] for name in some), strict=True), 1)
        ]
        tables[f"{SERIES}{first // _SERIES_A_TABLE + 1 if first else ''}"] = Table(
            ["period", *some], body
        )
    return tables
