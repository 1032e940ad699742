"""Unstabilised cutting planes: go wherever the model is highest."""

from collections.abc import Iterator

import numpy as np

from hullprice.dual.aggregate import Aggregate
from hullprice.dual.master import Master, Mix
from hullprice.dual.pool import Pool
from hullprice.dual.search import Search
from hullprice.formulation.coupling import Prices

# Typical prices either side of the best. The model needs some box until it has enough cuts.
_BOX = 10.0
# Iterations without weight after which a schedule is forgotten, which keeps the master small.
_PATIENCE = 40


class Summit:
    """The model's highest point in a wide box, which is widened whenever it is what binds."""

    def __init__(self, search: Search, pool: Pool | Aggregate) -> None:
        self._search, self.pool = search, pool
        self.radius = _BOX * search.scale

    def find(self) -> Mix:
        search, centre = self._search, self._search.best
        self.pool.add(search.last)
        master = Master(search.responder, centre, self.pool.columns(centre), None)
        box = np.full(len(search.rows), self.radius)
        mix = master.solve(box, box, search.budget)
        search.offer(mix)
        self.pool.age(centre, mix.columns.source[mix.weights > 0], _PATIENCE)
        return mix

    def review(self, mix: Mix, share: float = 1.0) -> None:
        """Call once a trial that aimed at this `share` of the mix's promise has been evaluated."""
        search = self._search
        predicted, gain = mix.value - mix.centre.value, search.best.value - mix.centre.value
        if not mix.feasible and (predicted <= search.allowance or gain > 0.99 * share * predicted):
            self.radius *= 4


def kelley(search: Search) -> Iterator[Prices]:
    """One cut an iteration (Kelley, 1960)."""
    return climb(Summit(search, Aggregate(search.responder)))


def dantzig_wolfe(search: Search) -> Iterator[Prices]:
    """One whole schedule for each participant and iteration (Andrianesis et al., 2022)."""
    return climb(Summit(search, Pool(search.responder, split=False)))


def climb(summit: Summit) -> Iterator[Prices]:
    while True:
        mix = summit.find()
        yield mix.prices
        summit.review(mix)
