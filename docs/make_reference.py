"""Writes reference.md from the library's docstrings. Run it with `make reference`."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import hullprice
from hullprice.market.record import Record

HEAD = """\
# Library reference

This page lists every call and its parameters. It is generated from the docstrings by `make reference`; `help` shows the same. [The library](library.md) has
examples, and [fields](fields.md) has the classes from which a market is built.
"""


def signature(call: object) -> str:
    """Without its annotations, which the table says in words."""
    given = inspect.signature(call).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    return str(inspect.Signature(bare))


def methods(kind: type) -> dict[str, object]:
    """Those for users: the ones whose parameters or result are documented."""
    return {
        name: one
        for name, one in vars(kind).items()
        if inspect.isfunction(one) and name[0] != "_" and "\n---" in (inspect.getdoc(one) or "")
    }


def _entries(body: str) -> Iterator[tuple[str, str]]:
    for entry in re.split(r"\n(?=\S)", body.strip()):
        head, _, meaning = entry.partition("\n")
        yield head, " ".join(meaning.split())


def _text(thing: object, tables: bool = True, told: dict[str, str] | None = None) -> Iterator[str]:
    words, *sections = re.split(r"\n+(\w+)\n-{3,}\n", inspect.getdoc(thing) or "")
    yield words + "\n"
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Returns":
            yield from (
                f"Returns *{kind}*. {meaning}".strip() + "\n" for kind, meaning in _entries(body)
            )
        elif tables:
            yield from _table(title, body, thing.__name__, {} if told is None else told)


def _table(title: str, body: str, call: str, told: dict[str, str]) -> Iterator[str]:
    """`told` has the call that first had each row. Later calls refer to that one."""
    rows, repeated = [], defaultdict(list)
    for head, meaning in _entries(body):
        name, _, kind = head.partition(" : ")
        row = f"| `{name}` | {kind} | {meaning} |"
        if meaning and told.setdefault(row, call) != call:
            repeated[told[row]].append(f"`{name}`")
        else:
            rows.append(row)
    yield "\n".join([f"| {title.lower()[:-1]} | type | meaning |\n|---|---|---|", *rows, ""])
    for first, names in repeated.items():
        yield f"As for [`{first}`](#{first}): {', '.join(names)}.\n"


def _call(level: str, name: str, call: object, told: dict[str, str]) -> Iterator[str]:
    yield f"{level} `{name}`\n\n`{name.rpartition('.')[2]}{signature(call)}`\n"
    yield from _text(call, told=told)


def page() -> str:
    lines, told = [HEAD], {}
    things = {name: getattr(hullprice, name) for name in hullprice.__all__}
    # `clear` has most of the options that other calls share.
    for name, call in ({"clear": hullprice.clear} | things).items():
        if inspect.isfunction(call):
            lines += _call("##", name, call, told)
    for name, kind in things.items():
        if not inspect.isclass(kind):
            continue
        in_fields = kind.__module__.startswith("hullprice.market")
        mine = methods(kind) | (methods(Record) if kind is hullprice.Market else {})
        if mine or not in_fields or kind in (hullprice.Participant, hullprice.ReserveProvider):
            lines += [f"## `{name}`\n", *_text(kind, tables=not in_fields)]
        for method, call in mine.items():
            lines += _call("###", f"{name}.{method}", call, {})
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
