"""Writes reference.md from the library's docstrings. Run it with `make reference`."""

import inspect
import re
from collections.abc import Container, Iterator
from pathlib import Path

import hullprice
from hullprice import options
from hullprice.market.record import Record

HEAD = """\
# Library reference

This page lists every call of the library. A keyword that is not described here, such as `time_limit`, is
[the command's option](command.md) of that name; `help` gives them all, with their types. [The library](library.md) has examples, and
[fields](fields.md) has the classes from which a market is built.

<!-- Written by make_reference.py from the docstrings. -->
"""


def signature(call: object) -> str:
    """Without its annotations, which `help` says in words."""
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


def _is_shared(meaning: str) -> bool:
    """Whether a parameter is one that commands have too, or one that refers to another call's."""
    shared = [one.meaning for one in vars(options).values() if isinstance(one, options.Shared)]
    return meaning in shared or meaning.startswith("As for")


def _text(thing: object, elsewhere: Container[str] = ()) -> Iterator[str]:
    """A docstring as Markdown, without the parameters and attributes that are described `elsewhere`."""
    words, *sections = re.split(r"\n+(\w+)\n-{3,}\n", inspect.getdoc(thing) or "")
    lines, returns = [], []
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        for head, meaning in _entries(body):
            name = head.partition(" : ")[0]
            if title == "Returns" and meaning:
                returns.append(f"Returns *{head}*. {meaning}\n")
            elif meaning and name not in elsewhere and not _is_shared(meaning):
                lines.append(f"- `{name}`: {meaning}")
    yield from (words + "\n", *lines, *([""] if lines else []), *returns)


def page() -> str:
    lines, things = [HEAD], {name: getattr(hullprice, name) for name in hullprice.__all__}
    for name, call in things.items():
        if inspect.isfunction(call):
            lines += [f"## `{name}{signature(call)}`\n", *_text(call)]
    for name, kind in things.items():
        if not inspect.isclass(kind):
            continue
        in_fields = kind.__module__.startswith("hullprice.market")
        mine = methods(kind) | (methods(Record) if kind is hullprice.Market else {})
        if mine or not in_fields or kind in (hullprice.Participant, hullprice.ReserveProvider):
            # Other pages have the fields of a case and of a result.
            lines += [f"## `{name}`\n", *_text(kind, getattr(kind, "model_fields", ()))]
        for method, call in mine.items():
            lines += [f"### `{name}.{method}{signature(call)}`\n", *_text(call)]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
