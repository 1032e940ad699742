"""The reserve that a unit would hold at some prices, and so what room is worth to it.

Limits are nested, so the best use of any amount of room is to take the products in order of margin,
each as far as its limits allow. The value of room is then concave and piecewise linear.
"""

import numpy as np

from hullprice.arrays import Floats
from hullprice.compilation import compiled
from hullprice.response.kernel.tables import BELOW, OFFLINE, Records, Row, Units, Workspace


@compiled
def rank_offers(units: Units, u: int, prices: Floats, side: int, work: Workspace) -> None:
    """Fill in one side of `work.steps`, in every period."""
    unit, offered = units.unit[u], False
    for p in range(units.ports.shape[1]):
        offered |= _is_on_side(units.ports[u, p], side)
    for t in range(len(work.steps)):
        count = 0
        if offered:
            count = _sort(units, u, unit.first_limits + unit.limits_step * t, prices, t, side, work)
            count = _fill(units, u, count, t, side, work)
        last = work.steps[t, side, count]
        last.port, last.margin, last.end = -1, 0.0, np.inf


@compiled
def _is_on_side(port: Row, side: int) -> bool:
    return port.offline == 1 if side == OFFLINE else port.direction == (-1 if side == BELOW else 1)


@compiled
def _sort(
    units: Units, u: int, row: int, prices: Floats, t: int, side: int, work: Workspace
) -> int:
    """List the ports that pay, best first, and note each port's limit. Returns their number."""
    steps, count = work.steps, 0
    for p in range(units.ports.shape[1]):
        port, offer = units.ports[u, p], units.offers[row, p]
        work.left[p] = offer.offline_limit if side == OFFLINE else offer.limit
        if not _is_on_side(port, side) or prices[port.product, t] < offer.price:
            continue
        margin, k = prices[port.product, t] - offer.price, count
        while k > 0 and steps[t, side, k - 1].margin <= margin:
            steps[t, side, k] = steps[t, side, k - 1]
            k -= 1
        steps[t, side, k].port, steps[t, side, k].margin = p, margin
        count += 1
    return count


@compiled
def _fill(units: Units, u: int, count: int, t: int, side: int, work: Workspace) -> int:
    """Give each listed port all that its limits leave. Returns the number that get any."""
    used, kept = 0.0, 0
    for k in range(count):
        step, amount = work.steps[t, side, k], np.inf
        for other in range(units.ports.shape[1]):
            if units.counts_against[u, step.port, other]:
                amount = min(amount, work.left[other])
        if amount == 0:
            continue
        step.end = used = used + amount
        work.steps[t, side, kept], kept = step, kept + 1
        if amount == np.inf:
            break
        for other in range(units.ports.shape[1]):
            if units.counts_against[u, step.port, other]:
                work.left[other] -= amount
    return kept


@compiled
def value_of_room(steps: Records, t: int, side: int, room: float) -> tuple[float, int]:
    """What so many MW earn, and the step of the last of them. The first step also covers room below zero."""
    value, begun, k = 0.0, 0.0, 0
    while steps[t, side, k].end < room:
        step = steps[t, side, k]
        value, begun, k = value + step.margin * (step.end - begun), step.end, k + 1
    return value + steps[t, side, k].margin * (room - begun), k


@compiled
def step_start(steps: Records, t: int, side: int, k: int) -> float:
    return steps[t, side, k - 1].end if k else -np.inf
