"""A digest of all that decides a market's figures, by which a result knows its case.

Results keep it, so the digest of a given market must be the same in every release. A field at its
default is left out, which lets a release add fields. It does not depend on labels, on the order of
named things, on whether a constant series is written once or for each period, or on whether
identical plants have a `count`.
"""

import hashlib
import json
import struct
from functools import cache
from itertools import chain, groupby
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from hullprice.market.copies import one_by_one
from hullprice.market.market import Market
from hullprice.market.network import Bus
from hullprice.market.participant import Participant, ReserveOffer
from hullprice.market.plants import DAILY_LIMITS, Plant
from hullprice.market.record import Named, Record, paired_fields, series_fields

_TWO_FLOATS = struct.Struct("<2d")
_LABELS = {
    Market: {"start", "time_zone", "currency", "warnings"},
    Participant: {"technology", "owner"},
    Bus: {"longitude", "latitude"},
}


def fingerprint(market: Market) -> str:
    data = _plain(one_by_one(market))
    if any(np.any(bus.loss_factor) or np.any(bus.loss_offset) for bus in market.buses):
        # An island with no reference takes its losses from its first bus, so that order matters.
        data["first buses"] = sorted(island[0] for island in market.islands())
    if any(
        getattr(who, limit, None) is not None
        for who in market.participants
        if isinstance(who, Plant)
        for limit in DAILY_LIMITS
    ):
        # The start and the clocks then decide where each limit begins again.
        data["new days"] = np.flatnonzero(np.diff(market._days()))
    text = json.dumps(data, sort_keys=True, default=_as_json, check_circular=False)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(record: Record) -> dict[str, Any]:
    data = {}
    for name, default, per_period, paired in _fields(type(record)):
        value = record.__dict__[name]
        if value is not default:
            value = _collapsed(value) if per_period else value
            if paired:
                value = tuple((key, _collapsed(series)) for key, series in value)
            if isinstance(value, np.ndarray) or value != default:
                data[name] = _value(value)
    return data


@cache
def _fields(kind: type[Record]) -> list[tuple[str, Any, bool, bool]]:
    """Each field that is no label, with its default, whether it is a series, and whether it holds pairs."""
    labels = {
        name
        for owner, names in _LABELS.items()
        if issubclass(kind, owner)
        for name in names
        # A user's own kind may have a field of this name that is no label.
        if kind.model_fields[name].annotation == owner.model_fields[name].annotation
    }
    return [
        (name, field.default, name in series_fields(kind), name in paired_fields(kind))
        for name, field in kind.model_fields.items()
        if name not in labels
    ]


def _collapsed(series: Any) -> Any:
    if isinstance(series, dict):
        return {key: _collapsed(one) for key, one in series.items()}
    constant = isinstance(series, tuple) and series and series.count(series[0]) == len(series)
    return series[0] if constant else series


def _value(value: Any) -> Any:
    """A field's value for JSON. A book has very many records, so each is made plain only as it is written."""
    if isinstance(value, (int, float)):
        # So 1 is 1.0, and there is no negative zero.
        return value + 0.0
    if isinstance(value, dict):
        return {str(key): _value(one) for key, one in value.items()}
    if not isinstance(value, tuple | list):
        return value
    kinds = set(map(type, value))
    if kinds == {float}:
        # Far quicker than printing each number.
        return struct.pack(f"<{len(value)}d", *[one + 0.0 for one in value]).hex()
    if kinds == {tuple}:
        if set(map(len, value)) == {2} and set(map(type, chain.from_iterable(value))) == {float}:
            return [_TWO_FLOATS.pack(x + 0.0, y + 0.0).hex() for x, y in value]
        # A unit's curve is often the same from one period to the next.
        return [plain for one, same in groupby(value) for plain in [_value(one)] * len(list(same))]
    if not (value and isinstance(value[0], Record)):
        return [_value(one) for one in value]
    if isinstance(value[0], Named):
        return {item.name: (type(item).__name__, item) for item in value}
    if isinstance(value[0], ReserveOffer):
        return {offer.product: offer for offer in value}
    return value


def _as_json(value: Any) -> Any:
    """A record, or a field of a user's own kind that JSON cannot hold. Of a function or the like, only the type counts."""
    if isinstance(value, Record):
        return _plain(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return value.tolist()
    return to_jsonable_python(value, fallback=lambda one: type(one).__name__)
