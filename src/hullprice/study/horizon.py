"""Markets cut, joined and restarted in time, for rolling studies."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from hullprice.errors import InputError
from hullprice.market import Demand, Generator, Market, Participant, Storage, ThermalUnit
from hullprice.market.copies import one_by_one
from hullprice.market.orders import Order
from hullprice.market.record import Record, series_fields
from hullprice.market.values import at, spread
from hullprice.result.parts import Schedule

R = TypeVar("R", bound=Record)

# What a later day says of these is overtaken by the dispatch, or applies only at its own end.
_AT_THE_ENDS = {
    "initially_on",
    "initial_hours",
    "initial_output",
    "initial_level",
    "min_final_level",
    "max_final_level",
    "periods",
    "start",
    "warnings",
}


def prepared(market: Market, cut: bool) -> Market:
    """Each identical plant on its own, since each has its own state; final levels as levels."""
    participants: list[Participant] = []
    for who in market.participants:
        if type(who) not in (ThermalUnit, Generator, Storage, Demand) and (
            cut or not isinstance(who, Order)
        ):
            why = (
                "an order cannot be cut or joined in time"
                if isinstance(who, Order)
                else "its state is not known"
            )
            raise InputError(f"{who.name} cannot be in a rolling study: {why}")
        if isinstance(who, Storage):
            if who.cyclic:
                raise InputError(f"{who.name} cannot be in a rolling study: it is cyclic")
            low, high = spread(who.min_level, market.periods), spread(who.max_level, market.periods)
            low[-1], high[-1] = (
                max(low[-1], who.min_final_level),
                min(high[-1], spread(who.max_final_level, 1)[0]),
            )
            who = who.replace(
                min_level=low.tolist(),
                max_level=high.tolist(),
                min_final_level=min(low.min(), 0.0),
                max_final_level=None,
            )
        participants.append(who)
    return one_by_one(market.replace(participants=participants))


def spliced(actual: R, forecast: R, known: int, periods: int, finer: int) -> R:
    """The actual record, but with the forecast's series from period `known` on. Each of those covers `finer` periods."""

    def series(mine: Any, theirs: Any) -> Any:
        if isinstance(mine, dict):
            return {key: series(one, theirs.get(key, one)) for key, one in mine.items()}
        if mine is None or theirs is None or (mine == theirs and not isinstance(mine, tuple)):
            return mine
        return tuple(at(mine, t) if t < known else at(theirs, t // finer) for t in range(periods))

    changes: dict[str, Any] = {}
    for name, mine in vars(actual).items():
        theirs = getattr(forecast, name)
        if name == "commitment":
            mine, theirs = mine or (None,) * periods, theirs or (None,) * periods
        if name in series_fields(type(actual)):
            changes[name] = series(mine, theirs)
        elif isinstance(mine, tuple) and mine and isinstance(mine[0], Record):
            others = dict(zip(_keys(theirs or (), order=False), theirs or (), strict=True))
            changes[name] = tuple(
                spliced(item, others[key], known, periods, finer) if key in others else item
                for key, item in zip(_keys(mine, order=False), mine, strict=True)
            )
    return actual.model_copy(update=changes)


def joined(market: Market, later: Market) -> Market:
    lengths = (market.periods, later.periods)
    return _joined(market, later, lengths).model_copy(update={"periods": sum(lengths)})


def _joined(first: R, second: R, lengths: tuple[int, int]) -> R:
    def series(a: Any, b: Any, name: str) -> Any:
        if isinstance(a, dict):
            return {key: series(a.get(key, 0.0), b.get(key, 0.0), name) for key in {**a, **b}}
        if a == b and not isinstance(a, tuple):
            return a
        if name != "commitment" and (a is None or b is None):
            raise InputError(
                f"a look-ahead needs {name} of {getattr(first, 'name', 'the market')} on both days, or neither"
            )
        return tuple(
            value
            for part, count in zip((a, b), lengths, strict=True)
            for value in (part if isinstance(part, tuple) else (part,) * count)
        )

    changes: dict[str, Any] = {}
    for name in type(first).model_fields.keys() - _AT_THE_ENDS:
        a, b = getattr(first, name), getattr(second, name)
        if name in series_fields(type(first)):
            changes[name] = series(a, b, name)
        elif isinstance(a, tuple) and a and isinstance(a[0], Record) and _keys(a) == _keys(b or ()):
            theirs = dict(zip(_keys(b, order=False), b, strict=True))
            changes[name] = tuple(
                _joined(item, theirs[key], lengths)
                for key, item in zip(_keys(a, order=False), a, strict=True)
            )
        elif a != b:
            raise InputError(
                f"a look-ahead needs the same {name} of {getattr(first, 'name', 'the market')} on both days"
            )
    return first.model_copy(update=changes)


def _keys(items: tuple[Record, ...], order: bool = True) -> list[str]:
    keys = [
        f"{type(item).__name__} {getattr(item, 'name', position)}"
        for position, item in enumerate(items)
    ]
    return sorted(keys) if order else keys


def restarted(market: Market, yesterday: Market, schedules: Mapping[str, Schedule]) -> Market:
    """The market with the states and levels in which yesterday's schedules ended."""
    before = {who.name: who for who in yesterday.participants}

    def carried(who: Participant) -> Participant:
        old, schedule = before.get(who.name), schedules.get(who.name)
        if schedule is None or type(old) is not type(who):
            return who
        if isinstance(who, Storage):
            lowest = np.min(who.min_level, initial=0.0)
            return who.replace(initial_level=max(schedule.details["level"][-1], lowest))
        if isinstance(old, ThermalUnit) and schedule.on:
            on = bool(schedule.on[-1])
            changes = np.flatnonzero(np.diff(schedule.on, prepend=old.initially_on))
            hours: float | None = (yesterday.periods - changes.max(initial=0)) * yesterday.hours
            if not len(changes):
                hours = (
                    None
                    if old.initial_hours is None
                    else old.initial_hours + yesterday.periods * yesterday.hours
                )
            return who.replace(
                initially_on=on,
                initial_hours=hours,
                initial_output=max(schedule.output[-1], 0.0) if on else None,
            )
        return (
            who.replace(initial_output=schedule.output[-1]) if isinstance(who, Generator) else who
        )

    return market.replace(participants=[carried(who) for who in market.participants])
