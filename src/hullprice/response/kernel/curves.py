"""Convex piecewise-linear functions of a unit's output. Each is `count` rows from `first` of an array."""

import numpy as np

from hullprice.arrays import Floats
from hullprice.compilation import compiled
from hullprice.response.kernel.tables import F, S, X

# Outputs closer than this, in MW, are one point.
CLOSE = 1e-9
# The slack with which a limit counts as met. It matches the solver's.
REACH = 1e-7


@compiled
def carry(
    source: Floats,
    first: int,
    count: int,
    up: float,
    down: float,
    cap: float,
    low: float,
    up_value: float,
    down_value: float,
    reach: Floats,
) -> tuple[int, float]:
    """The least cost so far of reaching each output a period later, written to `reach`.

    The best upward reserve is min(cap, x + up) less the new output, and the best downward reserve
    the new output less max(low, x − down). Their terms in the old output x are convex, and are
    added here. Returns the number of points and the x at which the sum is least.
    """
    x = source[first, X]
    value = source[first, F] - up_value * min(cap, x + up) + down_value * max(low, x - down)
    up_hinge = cap - up if up_value > 0 else -np.inf
    down_hinge = low + down if down_value > 0 else np.inf
    shift, least, turned, size = -down, x, False, 0
    for k in range(first, first + count - 1):
        end = source[k + 1, X]
        while x < end:
            stop, slope = end, source[k, S]
            if x < up_hinge:
                stop, slope = min(stop, up_hinge), slope - up_value
            if x < down_hinge:
                stop = min(stop, down_hinge)
            else:
                slope += down_value
            if slope >= 0 and not turned:
                # Falling to the cheapest point is free for `down` to its left and `up` to its right.
                reach[size, X], reach[size, F], reach[size, S] = x + shift, value, 0.0
                shift, least, turned, size = up, x, True, size + 1
            reach[size, X], reach[size, F], reach[size, S] = x + shift, value, slope
            value += slope * (stop - x)
            x, size = stop, size + 1
    if not turned:
        reach[size, X], reach[size, F], reach[size, S] = x + shift, value, 0.0
        least, size = x, size + 1
    reach[size, X], reach[size, F], reach[size, S] = x + up, value, 0.0
    return size + 1, least


@compiled
def add_period(
    reach: Floats,
    size: int,
    curve: Floats,
    first: int,
    last: int,
    bottom: float,
    top: float,
    price: float,
    target: Floats,
    at: int,
) -> tuple[int, float, float]:
    """Clip `reach` to the period's limits and add its cost less its revenue, into `target`.

    Returns the number of points (none if no output can be reached), the least value and its output.
    """
    x, end = max(bottom, reach[0, X]), min(top, reach[size - 1, X])
    if x > end + REACH:
        return 0, np.inf, 0.0
    x = min(x, top)
    i, j = 0, first
    while i < size - 1 and reach[i + 1, X] <= x:
        i += 1
    while j < last and curve[j + 1, X] <= x:
        j += 1
    value = reach[i, F] + reach[i, S] * (x - reach[i, X])
    value += curve[j, F] + curve[j, S] * (x - curve[j, X]) - price * x
    least, best, count = value, x, 0
    while x < end - CLOSE:
        stop = min(end, reach[i + 1, X], curve[j + 1, X])
        slope = reach[i, S] + curve[j, S] - price
        if stop > x + CLOSE:
            target[at + count, X], target[at + count, F], target[at + count, S] = x, value, slope
            count += 1
        value += slope * (stop - x)
        x = stop
        if value < least:
            least, best = value, x
        if reach[i + 1, X] <= x:
            i += 1
        if curve[j + 1, X] <= x:
            j += 1
    target[at + count, X], target[at + count, F], target[at + count, S] = x, value, 0.0
    return count + 1, least, best


@compiled
def dominates(points: Floats, a: int, a_count: int, b: int, b_count: int) -> bool:
    """Whether function a is defined and no higher wherever b is defined."""
    a_last, b_last = a + a_count - 1, b + b_count - 1
    if points[a, X] > points[b, X] + CLOSE or points[a_last, X] < points[b_last, X] - CLOSE:
        return False
    # Between two points of b it is straight and a is convex, so those points settle it.
    for k in range(b, b_last + 1):
        x = points[k, X]
        while a < a_last and points[a + 1, X] <= x:
            a += 1
        if points[a, F] + points[a, S] * (x - points[a, X]) > points[k, F] + 1e-10:
            return False
    return True
