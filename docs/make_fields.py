"""Writes fields.md from the classes that define a case. Run it with `make reference`."""

import json
from collections.abc import Iterator
from pathlib import Path

from hullprice.formats.native.document import SETTINGS, sections
from hullprice.market import Market, ThermalUnit
from hullprice.market.record import Record, record_in, summary

HEAD = """\
# Fields of a case

This page lists every field of the built-in kinds. [The model](model.md) says how the fields act together,
and [formats](formats.md) how a file holds them.

A field marked *series* takes one number for all periods, or a list with one for each. Each unit, bus, line
and so on has a `name`, which is unique among its kind.

<!-- Written by make_fields.py from the classes. -->
"""
COLUMNS = "| field | unit | default | meaning |\n|---|---|---|---|"


def _row(kind: type[Record], name: str) -> str:
    field = kind.model_fields[name]
    extra = field.json_schema_extra
    assert isinstance(extra, dict)
    unit = ", ".join(filter(None, [str(extra["unit"]), "*series*" * bool(extra["per_period"])]))
    if field.is_required():
        default = "required"
    else:
        default = "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"
    return f"| `{name}` | {unit} | {default} | {field.description} |"


def _section(
    title: str, kind: type[Record], described: set[type], of_units: set[str]
) -> Iterator[str]:
    """The table of one class, and of those inside it. Rows in `of_units` are named, and not repeated."""
    yield f"\n{title}\n\n`{kind.__name__}`. {summary(kind)}\n"
    rows = {name: _row(kind, name) for name in kind.model_fields if name != "name"}
    shared = [name for name, row in rows.items() if row in of_units]
    if len(shared) > 1:
        yield f"As for [`units`](#units): {', '.join(f'`{name}`' for name in shared)}.\n"
        rows = {name: row for name, row in rows.items() if name not in shared}
    yield from (COLUMNS, *rows.values())
    for name, field in kind.model_fields.items():
        if (inner := record_in(field.annotation)) and inner not in described:
            described.add(inner)
            yield from _section(f"### Each of its `{name}`", inner, described, set())


def page() -> str:
    lines = [HEAD, "## The market\n", COLUMNS, *(_row(Market, name) for name in SETTINGS)]
    described, of_units = (
        set[type](),
        {_row(ThermalUnit, name) for name in ThermalUnit.model_fields},
    )
    lines += _section("## `units`", ThermalUnit, described, set())
    for name, kind in sections().items():
        if kind is not ThermalUnit and kind.__module__.startswith("hullprice.market"):
            lines += _section(f"## `{name}`", kind, described, of_units)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("fields.md").write_text(page(), "utf-8")
