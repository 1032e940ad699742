"""Convex piecewise-linear functions of a unit's output. Each is `count` rows from `first` of an array."""

import numpy as np

from hullprice.arrays import Floats
from hullprice.compilation import compiled
from hullprice.response.kernel.reserve import step_start, value_of_room
from hullprice.response.kernel.tables import ABOVE, BELOW, F, Records, Row, S, Workspace, X

# Outputs closer than this, in MW, are one point.
CLOSE = 1e-9
# The slack with which a limit counts as met. It matches the solver's.
REACH = 1e-7


@compiled
def carry(
    first: int, count: int, up: float, down: float, cap: float, low: float, t: int, work: Workspace
) -> int:
    """The least cost so far of reaching each output x in period t, less the value of its reserve.

    W(x) = min over y in [x − up, x + down] of V(y) − h↑(min(cap, y + up) − x) − h↓(x − max(low, y − down))

    V is the function of the earlier output y, and h↑ and h↓ are the values of room. Each term is convex
    in x, in y or in x − y, so as x rises the best y either stays or rises with it. The walk starts at
    the lowest x and y, and takes whichever of those two ways is cheaper, as far as the next bend.
    Writes W to `work.reach` and each stay to `work.links`, and returns the number of points.
    """
    source, reach, steps, state = work.points, work.reach, work.steps, work.state[0]
    k, last, size, stayed = first, first + count - 1, 0, True
    y, change = source[first, X], -down
    link = work.links[state.links]
    link.earlier, link.first, link.last, state.links = y, y - down, y - down, state.links + 1
    link.slope = 1.0
    above, below = min(cap, y + up) - (y - down), min(y - down - low, 0.0)
    (value_above, i), j = value_of_room(steps, t, ABOVE, above), 0
    value = source[first, F] - value_above - steps[t, BELOW, 0].margin * below
    while True:
        reach[size, X], reach[size, F], reach[size, S] = y + change, value, 0.0
        if k == last and change >= up:
            return size + 1
        # If y rises too, the room above shrinks only under the cap, and that below grows only over `low`.
        shrinks, grows = y >= cap - up, y < low + down
        loss, gain = steps[t, ABOVE, i].margin, steps[t, BELOW, j].margin
        slope = source[k, S] + loss * shrinks - gain * grows
        stays = k == last or (change < up and loss - gain <= slope)
        if stays:
            slope, length, shrinks, grows, stop = loss - gain, up - change, True, True, y
        else:
            stop = min(
                source[k + 1, X], np.inf if shrinks else cap - up, low + down if grows else np.inf
            )
            length = stop - y
        to_bend_above = above - step_start(steps, t, ABOVE, i) if shrinks else np.inf
        to_bend_below = steps[t, BELOW, j].end - below if grows else np.inf
        move = max(0.0, min(length, to_bend_above, to_bend_below))
        if stays:
            if not stayed:
                link = work.links[state.links]
                link.earlier, link.first, link.slope = y, y + change, 1.0
                state.links += 1
            change = up if move == length else change + move
            work.links[state.links - 1].last = y + change
        else:
            y = stop if move == length else y + move
            k += y >= source[k + 1, X]
        above, below, stayed = above - move * shrinks, below + move * grows, stays
        i, j = i - (move >= to_bend_above), j + (move >= to_bend_below)
        reach[size, S], value, size = slope, value + slope * move, size + 1


@compiled
def earlier_output(links: Records, node: Row, x: float) -> float:
    """The y from which `carry` reached x."""
    k = node.first_link
    while k < node.last_link and links[k + 1].first <= x:
        k += 1
    link = links[k]
    return max(
        0.0, link.earlier + link.slope * (min(0.0, x - link.first) + max(0.0, x - link.last))
    )


@compiled
def add_period(
    reach: Floats,
    size: int,
    curve: Floats,
    limits: Row,
    bottom: float,
    top: float,
    now: Row,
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
    i, j, last, price = 0, limits.first_point, limits.last_point, now.energy
    while i < size - 1 and reach[i + 1, X] <= x:
        i += 1
    while j < last and curve[j + 1, X] <= x:
        j += 1
    value = reach[i, F] + reach[i, S] * (x - reach[i, X])
    value += curve[j, F] + curve[j, S] * (x - curve[j, X]) - price * x + now.offline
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


@compiled
def stays_below(points: Floats, a: int, count: int, x: float, value: float, slope: float) -> float:
    """How far from x function a is defined and no higher than a line through `value`; −∞ if not even at x."""
    last = a + count - 1
    if x < points[a, X] - CLOSE or x > points[last, X] + CLOSE:
        return -np.inf
    while a < last and points[a + 1, X] <= x:
        a += 1
    room = value + 1e-9 + 1e-13 * abs(value) - points[a, F] - points[a, S] * (x - points[a, X])
    if room < 0:
        return -np.inf
    for k in range(a, last):
        rise = (points[k, S] - slope) * (points[k + 1, X] - x)
        if rise > room:
            return x + room / (points[k, S] - slope)
        x, room = points[k + 1, X], room - rise
    return x
