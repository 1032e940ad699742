"""The extreme-point subdifferential method (Wang, Shanbhag, Zheng, Litvinov and Meyn, 2013).

The shortest vector in the subdifferential is the steepest way up, along an edge if need be. Its
extreme points are found as they are needed: a step that fails yields a new one.
"""

from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.bundle import Bundle, room
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

_LINE_STEPS = 12


def epsd(search: DualSearch) -> Iterator[Prices]:
    bundle, length = Bundle(search), 0.2 * search.scale
    # Responses within this of the best count as ties, or the steps would jam at a kink.
    tie = 1e-3 * max(1.0, abs(search.best.value))
    while True:
        slopes, heights = bundle.at_best()
        fall, rise = room(search, search.best.prices.multipliers)
        near = tie / max(np.abs(slopes).max(), 1.0)
        axes = np.eye(len(fall))
        direction = _shortest(slopes[heights <= tie], axes[fall <= near], -axes[rise <= near])
        size = np.abs(direction).max(initial=0.0)
        if size <= 1e-7 * max(1.0, np.abs(slopes).max()):
            bundle.certify(10 * search.scale + length)
            if tie < 1e-3 * search.allowance or search.closed():
                return
            tie /= 10
            continue
        before = search.best
        yield from _line_search(search, bundle, direction / size, length)
        moved = search.best.prices.multipliers - before.prices.on(search.rows).multipliers
        length = max(np.abs(moved).max(), length / 2)


def _shortest(points: Floats, *rays: Floats) -> Floats:
    """The shortest vector in the hull of `points` plus the cone of `rays`."""
    from scipy.optimize import nnls

    size = max(np.abs(points).max(), 1e-12)
    vectors = np.vstack([points / size, *rays])
    weighted = np.arange(len(vectors)) < len(points)
    target = np.append(np.zeros(points.shape[1]), 1.0)
    weights = nnls(np.vstack([vectors.T, weighted]), target, maxiter=50 * len(vectors) + 100)[0]
    shortest: Floats = size * (weights @ vectors) / weights[weighted].sum()
    return shortest


def _line_search(
    search: DualSearch, bundle: Bundle, direction: Floats, length: float
) -> Iterator[Prices]:
    """The top of a concave piecewise-linear function, where its tangents from each side meet."""
    origin = search.best.prices
    slopes, heights = bundle.at_best()
    left = (search.best.value, float((slopes @ direction)[heights <= heights.min() + 1e-9].min()))
    right = None
    for _ in range(_LINE_STEPS):
        yield origin.moved(length * direction)
        slope = float(bundle.add(search.last)[: len(direction)] @ direction)
        value = search.last.value
        if right is not None and value >= left[0] + left[1] * length - 0.1 * search.allowance:
            return
        if slope > 0:
            left = (value - slope * length, slope)
        else:
            right = (value - slope * length, slope)
        if right is not None and left[1] - right[1] <= 0:
            return
        length = 3 * length if right is None else (right[0] - left[0]) / (left[1] - right[1])
        if length <= 1e-12 * search.scale:
            return
