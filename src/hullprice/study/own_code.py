"""A digest of users' own formulations, so that a study which resumes sees when one was edited."""

import hashlib
from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType
from typing import Any

from hullprice.formats.native.document import sections
from hullprice.formulation.model import formulation_of
from hullprice.market import Market

_PLAIN = (int, float, str, bytes, tuple, list, dict, type(None))


def own_formulations(markets: Sequence[Market] | None) -> bytes:
    """Of the kinds in these markets; with none, of every kind that a case file could hold."""
    kinds: set[type] = set(sections().values())
    if markets is not None:
        kinds = {type(who) for market in markets for who in market.participants}
    digest, seen = hashlib.sha256(), set[int]()
    for kind in sorted(kinds, key=lambda kind: (kind.__module__, kind.__qualname__)):
        for own in (
            formulation_of(kind),
            *(v for base in kind.__mro__ for v in vars(base).values()),
        ):
            if isinstance(own, FunctionType | property):
                for text in _contents(own, seen):
                    digest.update(text.encode())
    return digest.digest()


def _contents(thing: Any, seen: set[int]) -> Iterator[str]:
    """What a function does: its code, and the constants and functions of its own module that it uses."""
    thing = thing.fget if isinstance(thing, property) else thing
    if isinstance(thing, CodeType):
        yield f"{thing.co_code.hex()} {thing.co_names}"
        for constant in thing.co_consts:
            yield from _contents(constant, seen)
    elif isinstance(thing, FunctionType):
        package = (thing.__module__ or "").partition(".")[0]
        if id(thing) not in seen and package not in ("hullprice", "pydantic", "numpy", "scipy"):
            seen.add(id(thing))
            used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            for part in (thing.__code__, thing.__defaults__, *used, *cells):
                yield from _contents(part, seen)
    elif isinstance(thing, _PLAIN) or hasattr(thing, "__array_interface__"):
        yield repr(thing)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
