"""Unstabilised cutting planes: go wherever the model is highest."""

from collections.abc import Iterator

import numpy as np

from hullprice.dual.aggregate import AggregateCuts
from hullprice.dual.master import MasterSolution
from hullprice.dual.pool import ColumnPool
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

# Typical prices either side of the best. The model needs some box until it has enough cuts.
_BOX = 10.0
# Iterations without weight after which a schedule is forgotten, which keeps the master small.
_PATIENCE = 40


class UnstabilisedMaster:
    """The model's highest point in a wide box, which is widened whenever it is what binds."""

    def __init__(self, search: DualSearch, pool: ColumnPool | AggregateCuts) -> None:
        self._search, self.pool = search, pool
        self.radius = _BOX * search.scale

    def find(self) -> MasterSolution:
        search, centre = self._search, self._search.best
        self.pool.add(search.last)
        box = np.full(len(search.rows), self.radius)
        mix = search.master(pool=self.pool).solve(box, search.budget)
        search.offer(mix)
        self.pool.age(centre, mix.columns.source[mix.weights > 0], _PATIENCE)
        return mix

    def review(self, mix: MasterSolution, share: float = 1.0) -> None:
        """Widen the box if it held back the last trial, which was good and aimed at this `share` of the mix's promise."""
        search = self._search
        predicted, gain = mix.value - mix.centre.value, search.best.value - mix.centre.value
        if not mix.feasible and (predicted <= search.allowance or gain > 0.99 * share * predicted):
            self.radius *= 4


def kelley(search: DualSearch) -> Iterator[Prices]:
    """One cut an iteration (Kelley, 1960)."""
    return climb(UnstabilisedMaster(search, AggregateCuts(search.responder)))


def dantzig_wolfe(search: DualSearch) -> Iterator[Prices]:
    """One whole schedule for each participant and iteration (Andrianesis et al., 2022)."""
    return climb(UnstabilisedMaster(search, ColumnPool(search.responder, split=False)))


def climb(unstabilised: UnstabilisedMaster) -> Iterator[Prices]:
    while True:
        mix = unstabilised.find()
        yield mix.prices
        unstabilised.review(mix)
