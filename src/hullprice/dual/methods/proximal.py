"""Bundle methods that step to the model's most gain, less a charge on the square of the step."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.bundle import supergradient
from hullprice.dual.cutting_plane_model import CuttingPlaneModel
from hullprice.dual.master import MasterSolution
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

# Iterations after which a schedule that the master has no use for is forgotten.
_PATIENCE = 8
# A level's first share of the gap, and what a level step that gains nothing leaves of it.
_LEVEL_SHARE = 0.5


class NearbyModel:
    """The model within a box a few steps wide. That rarely binds, and its linear program gives the bound and the limits."""

    def __init__(self, search: DualSearch) -> None:
        self._search, self._length = search, 0.2 * search.scale
        self._seen: deque[Floats] = deque(maxlen=20)
        steepest = np.abs(supergradient(search, search.best)).max(initial=0.0)
        self.first_stride = self._length / max(steepest, 1e-9)

    def solve(self) -> tuple[MasterSolution, CuttingPlaneModel | None]:
        """Its highest point; and the model itself, unless what is left to gain is too little for a QP to see."""
        search, pool, centre = self._search, self._search.pool, self._search.best
        pool.add(search.last)
        self._seen.append(search.last.convex)
        radius = np.full(len(search.rows), 4 * self._length)
        master = search.master(radius)
        mix = master.solve(radius, search.budget)
        search.offer(mix)
        pool.age(centre, master.columns.source, _PATIENCE)
        if mix.value - centre.value <= 10 * search.allowance:
            return mix, None
        return mix, CuttingPlaneModel(master, radius, self._length, self._seen)

    def stepped(self, mix: MasterSolution, step: Floats) -> None:
        self._search.shed(mix)
        longest = np.abs(step).max(initial=0.0)
        self._length = max(longest, self._length / 2, 1e-6 * self._search.scale)


def proximal(search: DualSearch) -> Iterator[Prices]:
    """The charge falls after a step that gains, and rises after one that loses more than was promised."""
    nearby = NearbyModel(search)
    stride = nearby.first_stride
    while True:
        mix, model = nearby.solve()
        centre, step = mix.centre, model.climb(stride, search.budget) if model else None
        if step is None:
            step = mix.prices.multipliers - centre.prices.multipliers
        yield centre.prices.moved(step)
        nearby.stepped(mix, step)
        gain = search.last.value - centre.value
        stride *= 3.0 if gain > 0 else 0.8 if gain < centre.value - mix.value else 1.0


def doubly_stabilised(search: DualSearch) -> Iterator[Prices]:
    """Each step must also reach a level, whose multiplier tunes the charge (de Oliveira and Solodov, 2016)."""
    nearby = NearbyModel(search)
    stride, level = nearby.first_stride, np.inf
    while True:
        mix, model = nearby.solve()
        # The gap is that within the box, so the level is always in reach.
        centre, gap = mix.centre, mix.value - mix.centre.value
        level = min(level, _LEVEL_SHARE * gap)
        found = model.climb_to(level, stride, search.budget) if model else None
        to_highest = mix.prices.multipliers - centre.prices.multipliers
        step, promise, stretch = found or (to_highest, gap, 1.0)
        yield centre.prices.moved(step)
        nearby.stepped(mix, step)
        if search.last.value > centre.value:
            # The box moves with the centre, and so the gap is measured afresh.
            stride, level = stride * stretch, np.inf
        elif stretch > 1.01:
            level *= _LEVEL_SHARE
        elif found:
            stride *= max(level / max(promise, level), 0.1)
