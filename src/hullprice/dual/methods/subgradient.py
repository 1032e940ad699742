"""Steps along the imbalance that the best responses leave. They prove an upper bound only by landing on the maximum."""

from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.bundle import Bundle, room, supergradient
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

# Steps without a new best, after which the target is thought too high.
_PATIENCE = 25


def diminishing(search: DualSearch) -> Iterator[Prices]:
    """Lengths that fall as 1/k, counting only the steps that turn back (Kesten, 1958)."""
    turns = 1
    before: Floats = np.zeros(0)
    while (slope := _ascent(search)) is not None:
        direction = _bent(slope, before)
        turns += bool(slope[: len(before)] @ before < 0)
        before, length = direction, 4 * search.scale * np.sqrt(len(slope)) / (turns + 3)
        step = length * direction / np.linalg.norm(direction)
        yield search.last.prices.on(search.rows).moved(step)


def polyak(search: DualSearch) -> Iterator[Prices]:
    """Polyak's step, toward a target above the best value that adapts to what is reached."""
    target_gain, waited = 0.0, 0
    direction: Floats = np.zeros(0)
    while (slope := _ascent(search)) is not None:
        target_gain = target_gain or 0.2 * search.scale * np.abs(slope).sum()
        best, direction = search.best.value, _bent(slope, direction)
        step = (best + target_gain - search.last.value) * direction / (direction @ direction)
        yield search.last.prices.on(search.rows).moved(step)
        gain = search.last.value - best
        waited = 0 if gain > 0.01 * target_gain else waited + 1
        if gain > 0.5 * target_gain:
            target_gain *= 1.5
        elif waited > _PATIENCE:
            # A target that is too high throws the steps far away, so go back to the best.
            target_gain, waited, direction = target_gain / 2, 0, np.zeros(0)
            yield search.best.prices
        if target_gain < 0.1 * search.allowance:
            return


def _bent(slope: Floats, before: Floats) -> Floats:
    """The slope, less what undoes the last step (Camerini, Fratta and Maffioli, 1975).

    Without that it would zigzag up a narrow ridge. A step straight back is left as it is.
    """
    before = np.append(before, np.zeros(len(slope) - len(before)))
    if (turn := slope @ before) >= 0:
        return slope
    bent: Floats = slope - turn / (before @ before) * before
    return bent if bent @ bent > 1e-3 * (slope @ slope) else slope


def _ascent(search: DualSearch) -> Floats | None:
    """The supergradient, less what points out of bounds. None, with a proof, at the maximum."""
    slope = supergradient(search, search.last)
    fall, rise = room(search, search.last.prices.on(search.rows).multipliers)
    slope[np.where(slope < 0, fall, rise) <= 0] = 0.0
    if np.abs(slope).max(initial=0.0) > 1e-9:
        return slope
    Bundle(search).certify(search.scale)
    return None
