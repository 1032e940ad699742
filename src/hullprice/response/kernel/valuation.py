"""What each period is worth to one unit, and lower bounds on its cost from each period on."""

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.compilation import compiled
from hullprice.participants.unit_parameters import TIME_TOLERANCE
from hullprice.response.kernel.tables import F, Records, Row, S, Units, X


@compiled
def limits_in(units: Units, unit: Row, t: int) -> Row:
    return units.limits[unit.first_limits + unit.limits_step * t]


@compiled
def output_price(now: Row) -> float:
    """What one more MW of output earns, with the reserve that it takes up and makes room for."""
    return now.energy - now.up + now.down


@compiled
def value_periods(units: Units, u: int, prices: Floats, period: Records) -> None:
    """Fill in each period's price of energy and best margins on reserve. `prices` is by [product, period]."""
    unit = units.unit[u]
    for t in range(prices.shape[1]):
        now, row = period[t], unit.first_limits + unit.limits_step * t
        now.energy = now.up = now.down = 0.0
        now.up_port = now.down_port = -1
        for p in range(units.ports.shape[1]):
            port = units.ports[u, p]
            if port.product < 0:
                break
            margin = prices[port.product, t] - units.offers[row, p].price
            if port.direction == 0:
                now.energy += margin
            elif port.direction > 0 and margin >= now.up:
                now.up, now.up_port = margin, p
            elif port.direction < 0 and margin >= now.down:
                now.down, now.down_port = margin, p


@compiled
def _best_period(curves: Floats, limits: Row, now: Row) -> float:
    """The least cost of a period on, if nothing tied it to the others."""
    price, k = output_price(now), limits.first_point
    while k < limits.last_point and curves[k, S] < price:
        k += 1
    return curves[k, F] - price * curves[k, X] - now.up * limits.high + now.down * limits.low


@compiled
def look_ahead(units: Units, unit: Row, fixed: Ints, period: Records) -> None:
    """Bound the cost from each period on, with ramps, start limits and the minimum down time ignored.

    if_on[t] = min(best[t] + if_on[t + 1], stop cost + if_off[t + 1])
    if_off[t] = min(if_off[t + 1], cheapest start + Σ best over the minimum run + if_on after it)
    """
    periods = len(fixed)
    period[0].running = 0.0
    for t in range(periods):
        period[t + 1].running = period[t].running + _best_period(
            units.curves, limits_in(units, unit, t), period[t]
        )
    cheapest = np.inf
    for k in range(unit.first_tier, unit.last_tier + 1):
        cheapest = min(cheapest, units.tiers[k].cost)
    period[periods].if_on = period[periods].if_off = 0.0
    for t in range(periods - 1, -1, -1):
        now, after, limits = period[t], period[t + 1], limits_in(units, unit, t)
        release = period[min(periods, t + unit.min_up)]
        rest = np.inf if fixed[t] == 1 else after.if_off
        stay = start = np.inf
        if fixed[t] != 0:
            stay = after.running - now.running + after.if_on
            start = release.running - now.running + release.if_on
        now.if_on = min(stay, rest + limits.stop_cost)
        now.if_off = min(rest, start + cheapest + limits.start_cost)


@compiled
def start_cost(tiers: Records, unit: Row, periods_off: float) -> float:
    """The part of a start's cost that depends on the time off."""
    k = unit.first_tier
    while k < unit.last_tier and tiers[k + 1].periods_off <= periods_off + TIME_TOLERANCE:
        k += 1
    return tiers[k].cost
