"""Conditions on the prices that keep one party content with its cleared schedule."""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import Plan, Whole
from hullprice.formulation.coupling import Prices
from hullprice.price_sets.polyhedron import Cut, on_prices
from hullprice.pricing.settlement import NEGLIGIBLE
from hullprice.response.general import MilpResponse
from hullprice.runtime import Budget


class Incentive:
    """With `same_status`, a thermal unit's alternatives keep it on and off as it was cleared."""

    def __init__(self, whole: Whole, plan: Plan, party: int, same_status: bool = False) -> None:
        self.name = whole.problem.parties[party].name
        self._response = response = MilpResponse(whole.problem, party)
        block, first = response.block, whole.first[party]
        self._x: Floats = plan.x[first : first + block.program.size]
        if same_status:
            on = whole.problem.part(party).reports["on"].index[:, 0]
            response.block = replace(block, program=block.program.fixing(on, self._x[on].round()))

    def profit(self, prices: Prices) -> float:
        block = self._response.block
        return float(block.revenue(prices.values) @ self._x) - block.program.objective(self._x)

    def no_loss(self) -> Cut:
        return self._at_least(np.zeros(len(self._x)))

    def temptation(self, prices: Prices, budget: Budget) -> Cut | None:
        """If another schedule earns more at these prices, the condition that it should not."""
        best = self._response.solve(prices.values, budget)
        if -best.objective <= self.profit(prices) + NEGLIGIBLE + 1e-9 * abs(best.objective):
            return None
        return self._at_least(best.x)

    def _at_least(self, other: Floats) -> Cut:
        block = self._response.block
        dearer = block.program.objective(self._x) - block.program.objective(other)
        return Cut(on_prices(block.supply @ (self._x - other)), dearer - NEGLIGIBLE / 100)
