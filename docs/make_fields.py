"""Writes fields.md from the classes that define a case. Run it with `make reference`."""

import json
from collections.abc import Iterator
from pathlib import Path

from hullprice.formats.native.document import SETTINGS, sections
from hullprice.market import Market
from hullprice.market.record import Record, record_in, summary

HEAD = """\
# Fields of a case

This page lists every field of a case. It is generated from the classes by `make reference`. [The model](model.md) says how the fields act
together, and [formats](formats.md) how a file holds them.

A field marked *series* takes one number for all periods, or a list with one for each.
"""


def _table(kind: type[Record], names: list[str]) -> Iterator[str]:
    yield "| field | unit | default | meaning |\n|---|---|---|---|"
    for name in names:
        field = kind.model_fields[name]
        extra = field.json_schema_extra
        assert isinstance(extra, dict)
        unit = ", ".join(filter(None, [str(extra["unit"]), "*series*" * bool(extra["per_period"])]))
        if field.is_required():
            default = "required"
        else:
            default = "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"
        yield f"| `{name}` | {unit} | {default} | {field.description} |"


def _section(title: str, kind: type[Record], described: set[type]) -> Iterator[str]:
    yield f"\n{title}\n\n`{kind.__name__}`. {summary(kind)}\n"
    yield from _table(kind, list(kind.model_fields))
    for name, field in kind.model_fields.items():
        if (inner := record_in(field.annotation)) and inner not in described:
            described.add(inner)
            yield from _section(f"### Each of its `{name}`", inner, described)


def page() -> str:
    lines, described = [HEAD, "## The market\n", *_table(Market, SETTINGS)], set[type]()
    for name, kind in sorted(sections().items(), key=lambda item: item[0] != "units"):
        if kind.__module__.startswith("hullprice.market"):
            lines += _section(f"## `{name}`", kind, described)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("fields.md").write_text(page(), "utf-8")
