"""An offer's segments as a curve of total cost."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hullprice.market.values import MW_TOLERANCE

# A step's price is within this share of the sloped offer that it stands for, or this much money if that is more.
SHARE, MONEY = 0.01, 0.25
# MW. Any narrower step would be the solver's rounding.
_NARROWEST = 1e-3


class Curve(NamedTuple):
    # MW and money an hour, from the minimum to the maximum.
    points: tuple[tuple[float, float], ...]
    # The most by which a step's price differs from the offer's, and the price there.
    error: tuple[float, float]
    # Whether the last price had to be drawn out to the maximum.
    extended: bool


def cost_curve(
    ends: Sequence[float], prices: Sequence[float], sloped: bool, low: float, high: float
) -> Curve:
    """An offer's segments as a cost curve.

    Each segment ends at so many MW. Its price is flat, or if `sloped` moves in a line from the price before.

    The first price holds from zero, and below it; the last holds on to the maximum. A sloped segment is cut
    into steps at their mean prices, so the cost is exact wherever a step ends.
    """
    left = min(low, 0.0)
    points, error, cost = list[tuple[float, float]](), (0.0, 0.0), left * prices[0]
    before = [prices[0], *prices[:-1]] if sloped else prices
    segments = [*zip(ends, before, prices, strict=True), (high, prices[-1], prices[-1])]
    for end, first, last in segments:
        if end <= left:
            continue
        slope = (last - first) / (end - left)
        origin = left
        for right in _cuts(left, min(end, high), low, first, slope):
            if left >= low and not points:
                points.append((low, cost))
            price = first + slope * ((left + right) / 2 - origin)
            cost += price * (right - left)
            if left >= low:
                error = max(error, (abs(slope) * (right - left) / 2, price))
                points.append((right, cost))
            left = right
    return Curve(tuple(points) or ((low, cost),), error, ends[-1] < high - MW_TOLERANCE)


def _cuts(left: float, right: float, low: float, price: float, slope: float) -> Iterator[float]:
    """Where the steps of one segment end. All that lies below the minimum is one."""
    at = left
    if left < low:
        yield (at := min(low, right))
    while at < right:
        here = abs(price + slope * (at - left))
        allowed = max(MONEY, SHARE * here / (1 + 2 * SHARE))
        width = max(2 * allowed / abs(slope), _NARROWEST) if slope else math.inf
        # The rest is shared equally, so that no sliver is left at the end.
        steps = math.ceil((right - at) / width)
        yield (at := right if steps <= 1 else at + (right - at) / steps)
