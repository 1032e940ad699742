"""The analytic centre cutting plane method (Goffin and Vial; Stevens, 2016, 3.3.1)."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.bundle import Bundle, room
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices
from hullprice.runtime import Budget

_BOX = 10.0
_CERTIFY_EVERY = 5
_NEWTON_STEPS = 50


def accpm(search: DualSearch) -> Iterator[Prices]:
    """Try the centre of the prices at which no cut rules out beating the best value."""
    bundle, radius = Bundle(search), _BOX * search.scale
    origin = search.best.prices
    for iteration in count(1):
        best = search.best.prices
        slopes, heights = bundle.at_best()
        fall, rise = room(search, best.multipliers)
        away = best.multipliers - origin.on(search.rows).multipliers
        if np.abs(away).max(initial=0.0) > 0.8 * radius:
            radius *= 4
        unit = np.eye(len(away))
        norms = np.maximum(np.linalg.norm(slopes, axis=1), 1e-12)
        # Steps d from the best prices, with faces @ d + slack > 0.
        faces = np.vstack([slopes / norms[:, None], unit, -unit])
        down, up = np.minimum(fall, radius + away), np.minimum(rise, radius - away)
        slack = np.concatenate([heights / norms, down, up])
        uphill = slopes[np.argmin(heights)]
        start = _mid_point(faces, slack, uphill)
        step = _centre(faces, slack + 1e-9 * search.scale, start, search.budget)
        if iteration % _CERTIFY_EVERY == 0:
            bundle.certify(radius)
        yield best.moved(step)
        bundle.add(search.last)


def _mid_point(faces: Floats, slack: Floats, direction: Floats) -> Floats:
    """Half way along the supergradient to the first face in its path."""
    closing = faces @ direction
    blocking = closing < 0
    distance = (slack[blocking] / -closing[blocking]).min() if blocking.any() else 0.0
    return direction * float(distance) / 2


def _centre(faces: Floats, slack: Floats, point: Floats, budget: Budget) -> Floats:
    """Newton's method on the log barrier, from a point that need not be inside."""
    gap = faces @ point + slack
    if (gap <= 1e-7 * np.median(gap)).any():
        gap = np.maximum(gap, 1e-3 * np.median(np.abs(gap)) + 1e-300)
    for _ in range(_NEWTON_STEPS):
        budget.check()
        outside = faces @ point + slack - gap
        move = np.linalg.lstsq(faces / gap[:, None], 1 - outside / gap, rcond=None)[0]
        change = (faces @ move + outside) / gap
        length = min(1.0, 0.8 / max(-change.min(), 1e-12))
        point, gap = point + length * move, gap * (1 + length * change)
        if np.linalg.norm(change) < 1e-2:
            break
    return point
