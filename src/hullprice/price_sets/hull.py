"""All the prices that maximise L."""

from copy import copy
from dataclasses import replace

import numpy as np

from hullprice.dual.master import Master, MasterSolution, price_reach
from hullprice.dual.search import DualSearch
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.price_sets.polyhedron import Polyhedron
from hullprice.price_sets.price_set import PriceSet
from hullprice.runtime import Budget
from hullprice.solver import Program

# The first box, as a share of a typical price. A small one leaves most columns out of the master.
_FIRST = 0.01
_MOST_WIDENINGS = 30


class HullPrices(PriceSet):
    """The master's model lies above L, so at the optimum its duals hold all the hull prices.

    The exact responses either confirm a dual, or give the columns that rule it out.
    """

    def __init__(self, found: DualSearch) -> None:
        """`found` has closed its gap. It is left as it is, but for more schedules in its pool."""
        self.search = search = copy(found)
        nothing = np.zeros(len(search.rows))
        at_best = Polyhedron(search.best.prices, Program.linear(nothing, nothing, nothing))
        super().__init__(search.responder.problem.layout, search.scale, at_best)
        self._first_radius = _FIRST * search.scale
        self._responses = search.best
        search.pool.add(search.best)
        # The last master's cost, and its duals if they are known in this radius of these prices.
        self._value = search.upper
        self._known: tuple[Prices, float, Polyhedron] | None = None

    def _outer(self, radius: float, budget: Budget) -> Polyhedron:
        if self._known and self._known[0] is self.centre and self._known[1] == radius:
            return self._known[2]
        search, centre, asked = self.search, self.centre, radius
        if self._responses.prices is not centre:
            self._responses = search.responder.respond(centre, budget)
        widenings = 0
        while widenings < _MOST_WIDENINGS:
            responses = replace(self._responses, prices=centre.on(search.rows))
            box = np.full(len(search.rows), radius)
            reach = price_reach(responses.prices, box)
            master = Master(
                search.responder, responses, search.pool.columns(responses, reach), reach
            )
            mix = master.solve(box, box, budget)
            if search.offer(mix) and not self._adds_limits(mix):
                self._value, outer = mix.value, Polyhedron(mix.prices, master.dual_steps(mix, box))
                self._known = (centre, asked, outer)
                return outer
            if len(search.rows) == len(box):
                # The master leans on its box, so the centre is near the optimum but not at it.
                radius, widenings = 4 * radius, widenings + 1
        raise NoResultError("the set of hull prices could not be bounded")

    def _adds_limits(self, mix: MasterSolution) -> bool:
        """A limit that the mix meets exactly can have a price, though it never had to be a row."""
        search = self.search
        rows = search.rows.union(search.system.binding(mix.net))
        if len(rows) == len(search.rows):
            return False
        search.use(rows)
        return True

    def _confirm(self, prices: Prices, budget: Budget) -> bool:
        search = self.search
        responses = search.responder.respond(prices, budget)
        rounding = 1e-13 * np.abs(responses.profit).sum() + 1e-8
        known = len(search.pool)
        if responses.value < self._value - rounding:
            search.pool.add(responses)
        if len(search.pool) > known:
            self._known = None
            return False
        self._responses = responses
        return True
