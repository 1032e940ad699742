"""Dispatches and prices, cut and put together in time."""

from collections.abc import Callable, Mapping
from typing import Any

from hullprice.formulation.held import TIMELESS, is_series
from hullprice.result import groups
from hullprice.result.parts import Dispatch, Pricing, Schedule

Schedules = Mapping[str, Schedule]


def schedules_of(dispatch: Dispatch, periods: int) -> dict[str, Schedule]:
    """Every participant's, a curve order's too."""
    outputs = groups.outputs(dispatch, periods)
    curves = {name: Schedule(output=outputs[name].tolist()) for name in dispatch.orders}
    return dispatch.units | curves


def part(schedules: Schedules, span: slice) -> dict[str, Schedule]:
    """The schedules in some of their periods."""
    return {name: _mapped(lambda series: series[span], one) for name, one in schedules.items()}


def followed(before: Schedules, after: Schedules) -> dict[str, Schedule]:
    """Each schedule of `before`, if there are any yet, and then that of `after`."""
    return {
        name: _mapped(lambda a, b: a + b, before[name], one) if before else one
        for name, one in after.items()
    }


def _mapped(change: Callable[..., Any], *schedules: Schedule) -> Schedule:
    """The schedule with `change` made to each series, of which one that it lacks is zero.

    Only what settles the schedule is kept. Where there is a state, the details follow from it, and so
    does a variable with no time. A state that is no series is the last schedule's.
    """
    last = schedules[-1]
    fields: dict[str, Any] = {"output": change(*(one.output for one in schedules))}
    if last.on is not None:
        fields["on"] = change(*(one.on for one in schedules))
    for kind in ("reserve", "state" if last.state else "details"):
        names = dict.fromkeys(name for one in schedules for name in getattr(one, kind))
        fields[kind] = {
            name: change(
                *(getattr(one, kind).get(name, [0.0] * len(one.output)) for one in schedules)
            )
            if kind != "state" or is_series(name)
            else last.state.get(name, [])
            for name in names
            if kind != "state" or name[0] != TIMELESS
        }
    return Schedule.model_construct(**fields)


def prices_in(pricing: Pricing, first: int, end: int) -> Pricing:
    """A copy with the prices and shadow prices of these periods alone, counted from 1 again."""
    cut: dict[str, Any] = {
        kind: {name: series[first:end] for name, series in getattr(pricing, kind).items()}
        for kind in ("energy", "reserve")
    }
    cut["limits"] = [
        limit.model_copy(update={"period": limit.period - first})
        for limit in pricing.limits
        if first < limit.period <= end
    ]
    return pricing.model_copy(update=cut)


def prices_followed(pricing: Pricing, periods: int, later: Pricing) -> Pricing:
    """A copy with the prices of its first so many periods, and then those of `later`."""
    first = prices_in(pricing, 0, periods)
    whole: dict[str, Any] = {
        kind: {
            name: series + getattr(later, kind)[name]
            for name, series in getattr(first, kind).items()
        }
        for kind in ("energy", "reserve")
    }
    whole["limits"] = first.limits + [
        limit.model_copy(update={"period": limit.period + periods}) for limit in later.limits
    ]
    return pricing.model_copy(update=whole)
