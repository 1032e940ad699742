"""What every reader of another program's format shares: its fields, and what is wrong with them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np

from hullprice.arrays import Floats
from hullprice.errors import InputError
from hullprice.formats.native.document import assemble, sections
from hullprice.market import Market, Participant
from hullprice.market.limits import MAX_PERIODS, NETWORK, size_faults
from hullprice.market.record import Record

REQUIRED: Any = object()
# MW, for a line that has no limit in some periods or after an outage, though it has one otherwise.
NO_LIMIT = 1e8
# MW or MWh, for a plant or store of infinite size. Any larger, and its best profit would be all rounding.
_UNBOUNDED = 1e7
_MOST_NAMED = 4


class Translation:
    """A market being built, with every problem and everything that cannot be modelled."""

    def __init__(self, ignore_unsupported: bool = False, day: date | None = None) -> None:
        self._ignore, self.day = ignore_unsupported, day
        self.warnings: list[str] = []
        self.problems: list[str] = []
        self.parts: dict[str, list[Any]] = {}
        self._unsupported: dict[str, list[str]] = {}
        self._names: set[tuple[str, str]] = set()
        self._sections = {kind: name for name, kind in sections().items()}
        self._unread: set[str] = set()
        self._remarks: dict[str, list[str]] = {}

    def unsupported(self, what: str, where: str = "") -> None:
        self._unsupported.setdefault(what, []).extend([where] if where else [])

    def remark(self, what: str, where: str) -> None:
        """One warning for all the places of which it is true."""
        self._remarks.setdefault(what, []).append(where)

    def bounded(self, size: float, where: str) -> float:
        """A capacity, with a stand-in if it is infinite: a best profit needs one."""
        if abs(size) != np.inf:
            return size
        self.remark(f"an infinite capacity is read as {_UNBOUNDED:,.0f}", where)
        return float(np.sign(size) * _UNBOUNDED)

    @contextmanager
    def item(self, place: str, words: Mapping[str, str] | None = None) -> Iterator[None]:
        """Note a fault and go on. `words` gives the file's own names for the market's fields."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                told = re.sub(r"\w+", lambda word: (words or {}).get(word[0], word[0]), problem)
                self.problems.append(f"{place}: {told}" if place else told)

    def add(self, kind: type[Record], name: str, tag: str = "", /, **fields: Any) -> str:
        """Other formats let things of different kinds share a name; `tag` then tells them apart."""
        part = "participants" if issubclass(kind, Participant) else self._sections[kind]
        if (part, name) in self._names and tag:
            name = f"{name} ({tag})"
        self._names.add((part, name))
        data = {key: compact(value) for key, value in fields.items() if value is not None}
        self.parts.setdefault(part, []).append(kind.parse({"name": name, **data}))
        return name

    def check_keys(self, fields: "Fields", harmless: Collection[str]) -> None:
        """A near miss of a field that is read is a fault. The rest, the format's own program skips."""
        for key in fields.data.keys() - fields.asked:
            if key not in harmless:
                folded = {name.lower(): name for name in fields.asked - fields.data.keys()}
                if close := get_close_matches(key.lower().strip(), folded, n=1, cutoff=0.85):
                    raise InputError(f"unknown field {key!r} (did you mean {folded[close[0]]!r}?)")
                self._unread.add(key)

    def with_warnings(self, market: Market) -> Market:
        return market.model_copy(
            update={"warnings": tuple(dict.fromkeys([*market.warnings, *self.warnings]))}
        )

    def market(self, **settings: Any) -> Market:
        lines = [naming(what, places) for what, places in self._unsupported.items()]
        self.warnings += [naming(what, places) for what, places in self._remarks.items()]
        problems = list(self.problems)
        if self._ignore:
            self.warnings += [f"not modelled, and left out: {line}" for line in lines]
        elif lines:
            problems += [f"not modelled: {line}" for line in lines]
            problems[-1] += ". --ignore-unsupported goes on without"
        if self._unread:
            self.warnings.append(
                f"fields that the format does not define were not read: {', '.join(sorted(self._unread))}"
            )
        given = {key: compact(value) for key, value in settings.items() if value is not None}
        return assemble({**self.parts, **given}, problems)


def naming(what: str, places: Sequence[str]) -> str:
    places = list(dict.fromkeys(places))
    more = f" and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    return what + (f" ({', '.join(places[:_MOST_NAMED])}{more})" if places else "")


def coordinates(east: Any, north: Any) -> dict[str, float]:
    """A bus's fields, if these are a place on the globe. Formats use 0, 0 for none."""
    numbers = {type(east), type(north)} <= {int, float}
    if numbers and (east or north) and abs(east) <= 360 and abs(north) <= 90:
        return {"longitude": east, "latitude": north}
    return {}


def compact(value: Any) -> Any:
    """An array as one number if it is constant, and otherwise as a list."""
    if isinstance(value, dict):
        return {key: compact(item) for key, item in value.items()}
    if not isinstance(value, np.ndarray):
        return value
    return value.flat[0].item() if value.size and (value == value.flat[0]).all() else value.tolist()


def to_number(value: Any, what: str) -> float:
    try:
        number = float("nan") if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if not np.isfinite(number):
        raise InputError(f"{what}: should be a finite number, not {repr(value)[:40]}")
    return number


def to_list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what}: should be a list, not {repr(value)[:40]}")
    return value


def checked_periods(count: float) -> int:
    if not 1 <= count <= MAX_PERIODS or abs(count - round(count)) > 1e-9:
        raise InputError(
            f"the horizon should be a whole number of periods, from 1 to {MAX_PERIODS:,}, not {count:g}"
        )
    return round(count)


def no_loads(buses: Collection[Any], periods: int) -> dict[str, Floats]:
    """A series for each bus to add loads to, unless there would be too many."""
    if faults := list(size_faults(NETWORK, len(buses), periods)):
        raise InputError(*faults)
    return {str(bus): np.zeros(periods) for bus in buses}


class Fields:
    """One JSON object, read with checks. A null is a field left out."""

    def __init__(self, data: Any, periods: int = 1) -> None:
        if not isinstance(data, dict):
            raise InputError(f"should be an object, not {repr(data)[:40]}")
        self.data: dict[str, Any] = data
        self.periods = periods
        self.asked: set[str] = set()

    def get(self, key: str, default: Any = None) -> Any:
        self.asked.add(key)
        value = self.data.get(key)
        if value is None and default is REQUIRED:
            close = get_close_matches(key, self.data.keys() - self.asked, n=1, cutoff=0.8)
            raise InputError(
                f"{key}: is missing" + (f" (is {close[0]!r} a misspelling?)" if close else "")
            )
        return default if value is None else value

    def name(self, key: str) -> str:
        return str(self.get(key, REQUIRED))

    def label(self, *keys: str) -> str | None:
        """The first of these that is given. Writers put "None" for one that is not."""
        values = [self.get(key) for key in keys]
        return next(
            (str(v) for v in values if isinstance(v, str | int) and v not in ("", "None")), None
        )

    def number(self, key: str, default: Any = REQUIRED) -> Any:
        value = self.get(key, default)
        return None if value is None else to_number(value, key)

    def series(self, key: str, default: Any = REQUIRED) -> Any:
        """An array with one number a period, or None."""
        value = self.get(key, default)
        return value if value is None or isinstance(value, np.ndarray) else self.numbers(value, key)

    def numbers(self, value: Any, what: str) -> Floats:
        if not isinstance(value, list | dict):
            return np.full(self.periods, to_number(value, what))
        return np.array(
            [
                to_number(item, f"{what}, period {t}")
                for t, item in enumerate(self.each(value, what), 1)
            ]
        )

    def flags(self, key: str, default: bool | None = None) -> list[bool | None]:
        values = self.each(self.get(key, default), key)
        if any(value not in (0, 1, None) for value in values):
            raise InputError(f"{key}: should be true or false (or 1 or 0)")
        return [None if value is None else bool(value) for value in values]

    def each(self, value: Any, what: str) -> Sequence[Any]:
        """A value for each period: one repeated, a list, or Egret's wrapping of a list."""
        if isinstance(value, dict) and value.get("data_type") == "time_series":
            value = to_list(value.get("values"), what)
        if isinstance(value, list) and len(value) != self.periods:
            raise InputError(
                f"{what} has {len(value)} values, but there are {self.periods} periods"
            )
        return value if isinstance(value, list) else [value] * self.periods

    def members(self, key: str) -> dict[str, Any]:
        value = self.get(key, {})
        if not isinstance(value, dict):
            raise InputError(f"{key}: should be an object, not {repr(value)[:40]}")
        return value


def extended(
    points: list[tuple[float, float]], low: float, high: float
) -> list[tuple[float, float]]:
    """A curve whose end segments are drawn out to cover the limits, as Egret and MATPOWER do."""
    points = list(dict.fromkeys(points))
    for end, inner, limit, short in ((0, 1, low, 1), (-1, -2, high, -1)):
        if (
            len(points) > 1
            and short * (points[end][0] - limit) > 0
            and points[end][0] != points[inner][0]
        ):
            (x, y), (u, v) = points[end], points[inner]
            points[end] = (limit, y + (v - y) * (limit - x) / (u - x))
    return points


def cost_fields(curves: Sequence[Sequence[tuple[float, float]]]) -> dict[str, Any]:
    """One curve if it is the same in every period."""
    same = all(curve == curves[0] for curve in curves)
    return {"cost_curve": curves[0]} if same else {"cost_curves": curves}
