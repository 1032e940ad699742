"""The proximal bundle method: the model's gain, less a charge on the square of the step."""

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


def proximal(search: DualSearch) -> Iterator[Prices]:
    pool, length = search.pool, 0.2 * search.scale
    stride = length / max(np.abs(supergradient(search, search.best)).max(initial=0.0), 1e-9)
    seen: deque[Floats] = deque(maxlen=20)
    while True:
        pool.add(search.last)
        seen.append(search.last.convex)
        centre = search.best
        # A box a few steps wide rarely binds. Its linear program gives the bound and the limits.
        radius = np.full(len(search.rows), 4 * length)
        reach = price_reach(centre.prices, radius)
        master = Master(search.responder, centre, pool.columns(centre, reach), reach)
        mix = master.solve(radius, radius, search.budget)
        search.offer(mix)
        pool.age(centre, master.columns.source, _PATIENCE)
        step = None
        if mix.value - centre.value > 10 * search.allowance:
            step = CuttingPlaneModel(master, radius, length, seen).climb(stride, search.budget)
        if step is None:
            step = mix.prices.multipliers - centre.prices.multipliers
        yield centre.prices.moved(step)
        search.shed(mix)
        gain = search.last.value - centre.value
        stride *= 3.0 if gain > 0 else 0.8 if gain < centre.value - mix.value else 1.0
        length = max(np.abs(step).max(initial=0.0), length / 2, 1e-6 * search.scale)
