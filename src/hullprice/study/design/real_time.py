"""A day dispatched again, window by window, as what really happens becomes known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hullprice.arrays import Floats
from hullprice.audit.prices import every_price
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.errors import HullpriceError, during
from hullprice.formats.beside.dispatch import as_given
from hullprice.market import Market, Participant, ThermalUnit
from hullprice.market.market import between
from hullprice.market.values import MW_TOLERANCE, at
from hullprice.problem.parties import Problem
from hullprice.result import Result
from hullprice.result.alerts import Kind, about, kind_of
from hullprice.result.given import GivenDispatch
from hullprice.result.parts import Schedule
from hullprice.runtime import Budget, Progress
from hullprice.study.design.holding import Statuses, held_if_possible, holding, slow_units
from hullprice.study.horizon import restarted, spliced

_STOPS_AT_ONCE = {
    "min_up_hours": 0.0,
    "ramp_down": None,
    "stop_limit": None,
    "stop_floor": 0.0,
    "ramps_bind_start_stop": False,
}


@dataclass(frozen=True)
class Windows:
    """In the outturn's periods: how many are kept, and how many more are known."""

    length: int
    look_ahead: int
    fast_hours: float


@dataclass(frozen=True)
class RealTime:
    # The outturn, with the slow units held to what they did.
    market: Market
    schedules: dict[str, Schedule]
    # By rule, product and period, in money for one MW through a period.
    prices: dict[str, Floats]
    warnings: list[str]


def real_time(
    market: Market,
    ahead: Result,
    actual: Market,
    request: Request,
    windows: Windows,
    budget: Budget,
) -> RealTime:
    """Each window looks to the end of the day, at the day-ahead case beyond what is known. So no unit is left stranded."""
    assert ahead.dispatch is not None
    periods, finer = actual.periods, actual.periods // market.periods
    planned = {name: one.on for name, one in ahead.dispatch.units.items() if one.on}
    on = {
        who.name: np.repeat(planned[who.name], finer).astype(bool).tolist()
        for who in slow_units(actual, windows.fast_hours)
        if who.name in planned
    }
    plan, seen = ahead.dispatch.units, None
    if finer == 1 and _same_offers(
        spliced(market, actual, 0, periods, 1), spliced(actual, market, periods, periods, 1)
    ):
        # The two cases differ in their series alone, so the day-ahead dispatch is the plan until one does.
        seen = spliced(actual, market, 0, periods, 1)
    done, prices, warnings = dict[str, Schedule](), dict[str, list[Floats]](), list[str]()
    when = f" on {actual.start[:10]}" if actual.start else ""
    for first in range(0, periods, windows.length):
        budget.report(Progress(f"real time{when}", first + 1))
        kept = min(windows.length, periods - first)
        known = spliced(actual, market, first + kept + windows.look_ahead, periods, finer)
        day, statuses = _with_trips(known, on)
        rest = between(day, first, periods)
        if first:
            rest = _carried(restarted(rest, between(day, 0, first), done), done)
        # With no news the plan stands, rather than give way to another of the same cost.
        standing = as_given(plan) if seen and _same_offers(known, seen) else None
        with during(f"in real time{when}, with period {first + 1} counted as the first"):
            result = _cleared(
                rest,
                {name: one[first:] for name, one in statuses.items()},
                standing,
                request,
                budget,
            )
        assert result.dispatch is not None
        problem, seen = Problem(rest), known
        for rule, part in result.pricing.items():
            prices.setdefault(rule, []).append(every_price(problem, part)[0][:, :kept])
        # A penalty in a period that is not kept may never be paid.
        warnings += [
            about(f"from period {first + 1}", text)
            for text in result.alerts()
            if kind_of(text) not in (Kind.CASE, Kind.PENALTY)
        ]
        units = result.dispatch.units
        done = {
            name: _joined(done.get(name), _part(one, slice(kept))) for name, one in units.items()
        }
        plan = {name: _part(one, slice(kept, None)) for name, one in units.items()}
    whole = {
        rule: np.hstack(parts)
        for rule, parts in prices.items()
        if len(parts) * windows.length >= periods
    }
    did = {name: list(map(bool, done[name].on or ())) for name in on}
    return RealTime(holding(_with_trips(actual, on)[0], did), done, whole, warnings)


def _cleared(
    market: Market,
    statuses: Statuses,
    standing: GivenDispatch | None,
    request: Request,
    budget: Budget,
) -> Result:
    def clear(one: Market, given: GivenDispatch | None = None) -> Result:
        return run(
            one, replace(request, dispatch=given), budget.silent().within(request.time_limit)
        )

    if standing:
        try:
            return clear(holding(market, statuses), standing)
        except HullpriceError:
            budget.check()
    return held_if_possible(clear, market, statuses)


def _same_offers(one: Market, other: Market) -> bool:
    return one.model_copy(update={"warnings": other.warnings}).__dict__ == other.__dict__


def _with_trips(market: Market, on: Statuses) -> tuple[Market, Statuses]:
    """A unit that the outturn holds off against its commitment has tripped. It stops at once, and is held no further."""
    statuses, participants = dict(on), list[Participant]()
    for who in market.participants:
        if isinstance(who, ThermalUnit) and who.commitment and who.name in on:
            pairs = enumerate(zip(who.commitment, on[who.name], strict=True))
            if (
                t := next((t for t, (own, planned) in pairs if own not in (None, planned)), None)
            ) is not None:
                statuses[who.name] = [*on[who.name][:t], *[None] * (market.periods - t)]
                who = who if who.commitment[t] else who.model_copy(update=_STOPS_AT_ONCE)
        participants.append(who)
    return market.model_copy(update={"participants": tuple(participants)}), statuses


def _carried(market: Market, done: dict[str, Schedule]) -> Market:
    """A unit whose output and reserve were above its stop limit stays on. Its initial state does not hold the reserve."""
    upward = [
        product.name
        for product in market.reserves
        if product.direction == "up" and product.ramp_weight is None
    ]
    stay = {}
    for who in market.participants:
        if isinstance(who, ThermalUnit) and who.initially_on and who.stop_limit is not None:
            last = done[who.name]
            held = sum(last.reserve[name][-1] for name in upward if name in last.reserve)
            if last.output[-1] + held > at(who.stop_limit, 0) + MW_TOLERANCE:
                stay[who.name] = [True, *[None] * (market.periods - 1)]
    return holding(market, stay)


def _mapped(change: Any, *schedules: Schedule) -> Schedule:
    """With `change` made to each series. One that a schedule lacks is zero."""
    fields: dict[str, Any] = {"output": change(*(one.output for one in schedules))}
    if schedules[0].on is not None:
        fields["on"] = change(*(one.on for one in schedules))
    for kind in ("reserve", "details"):
        names = dict.fromkeys(name for one in schedules for name in getattr(one, kind))
        fields[kind] = {
            name: change(
                *(getattr(one, kind).get(name, [0.0] * len(one.output)) for one in schedules)
            )
            for name in names
        }
    return Schedule.model_construct(**fields)


def _part(schedule: Schedule, span: slice) -> Schedule:
    return _mapped(lambda series: series[span], schedule)


def _joined(before: Schedule | None, after: Schedule) -> Schedule:
    return after if before is None else _mapped(lambda a, b: a + b, before, after)
