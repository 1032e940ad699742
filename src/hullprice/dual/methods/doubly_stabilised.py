"""The doubly stabilised bundle method (de Oliveira and Solodov, 2016): a proximal step that must reach a level."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.bundle import supergradient
from hullprice.dual.cutting_plane_model import CuttingPlaneModel
from hullprice.dual.master import Master, price_reach
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

_PATIENCE = 8
# The level's first share of the gap, and what a level step that gains nothing leaves of it.
_SHARE = 0.5


def doubly_stabilised(search: DualSearch) -> Iterator[Prices]:
    """The level's multiplier says how much longer the stride should have been, so the method tunes itself."""
    pool, length, level = search.pool, 0.2 * search.scale, np.inf
    stride = length / max(np.abs(supergradient(search, search.best)).max(initial=0.0), 1e-9)
    seen: deque[Floats] = deque(maxlen=20)
    while True:
        pool.add(search.last)
        seen.append(search.last.convex)
        centre = search.best
        # The gap is measured in a box a few steps wide, so the level is always within reach.
        radius = np.full(len(search.rows), 4 * length)
        reach = price_reach(centre.prices, radius)
        master = Master(search.responder, centre, pool.columns(centre, reach), reach)
        mix = master.solve(radius, radius, search.budget)
        search.offer(mix)
        pool.age(centre, master.columns.source, _PATIENCE)
        gap, found = mix.value - centre.value, None
        level = min(level, _SHARE * gap)
        if gap > 10 * search.allowance:
            found = CuttingPlaneModel(master, radius, length, seen).climb_to(
                level, stride, search.budget
            )
        step, promise, stretch = found or (
            mix.prices.multipliers - centre.prices.multipliers,
            gap,
            1.0,
        )
        yield centre.prices.moved(step)
        search.shed(mix)
        if search.last.value > centre.value:
            # The box moves with the centre, and so the gap is measured afresh.
            stride, level = stride * stretch, np.inf
        elif stretch > 1.01:
            level *= _SHARE
        elif found:
            stride *= max(level / max(promise, level), 0.1)
        length = max(np.abs(step).max(initial=0.0), length / 2, 1e-6 * search.scale)
