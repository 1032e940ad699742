"""Steps along the imbalance that the best responses leave. They prove no upper bound."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.cuts import room, supergradient
from hullprice.dual.search import Search
from hullprice.formulation.rows import Prices

# Steps without a new best, after which the target is thought too high.
_PATIENCE = 25


def diminishing(search: Search) -> Iterator[Prices]:
    """Lengths that fall as 1/k, counting only the steps that turn back (Kesten, 1958)."""
    turns, before = 1, np.zeros(0)
    while (slope := _ascent(search)) is not None:
        turns += bool(slope[: len(before)] @ before < 0)
        before = slope
        length = 4 * search.scale * np.sqrt(len(slope)) / (turns + 3)
        yield search.last.prices.on(search.rows).moved(length * slope / np.linalg.norm(slope))


def polyak(search: Search) -> Iterator[Prices]:
    """Polyak's step, toward a target above the best value that adapts to what is reached."""
    hope, waited = 0.0, 0
    for k in count():
        if (slope := _ascent(search)) is None:
            return
        hope = hope if k else 0.2 * search.scale * np.abs(slope).sum()
        best = search.best.value
        yield search.last.prices.on(search.rows).moved(
            (best + hope - search.last.value) * slope / (slope @ slope)
        )
        gain = search.last.value - best
        waited = 0 if gain > 0.01 * hope else waited + 1
        if gain > 0.5 * hope:
            hope *= 1.5
        elif waited > _PATIENCE:
            hope, waited = hope / 2, 0
        if hope < 0.1 * search.allowance:
            return


def _ascent(search: Search) -> Floats | None:
    """The supergradient, less what points out of bounds. None, with a proof, at the maximum."""
    slope = supergradient(search, search.last)
    fall, rise = room(search, search.last.prices.on(search.rows).multipliers)
    slope[np.where(slope < 0, fall, rise) <= 0] = 0.0
    if np.abs(slope).max(initial=0.0) > 1e-9:
        return slope
    search.upper = search.last.value
    return None
