"""Conditions on the prices that keep one party content with its cleared schedule."""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.formulation.coupling import Prices
from hullprice.price_sets.polyhedron import PriceCondition, on_prices
from hullprice.pricing.settlement import NEGLIGIBLE
from hullprice.response.general import MilpResponse
from hullprice.runtime import Budget


class Incentive:
    """What one party would rather do at some prices.

    With `same_status`, a thermal unit's alternatives keep it on and off as it was cleared.
    """

    def __init__(
        self,
        model: UnitCommitmentModel,
        plan: FeasibleDispatch,
        party: int,
        same_status: bool = False,
    ) -> None:
        self.name = model.problem.parties[party].name
        self._response = response = MilpResponse(model.problem, party)
        stacked, first = response.stacked, model.first[party]
        self._x: Floats = plan.x[first : first + stacked.program.size]
        if same_status:
            on = model.problem.submodel(party).reports["on"].index[:, 0]
            response.stacked = replace(
                stacked, program=stacked.program.fixing(on, self._x[on].round())
            )

    def profit(self, prices: Prices) -> float:
        stacked = self._response.stacked
        return float(stacked.revenue(prices.values) @ self._x) - stacked.program.objective(self._x)

    def no_loss(self) -> PriceCondition:
        return self._at_least(np.zeros(len(self._x)))

    def deviation_cut(self, prices: Prices, budget: Budget) -> PriceCondition | None:
        """If another schedule earns more at these prices, the condition that it should not."""
        best = self._response.solve(prices.values, budget)
        if -best.objective <= self.profit(prices) + NEGLIGIBLE + 1e-9 * abs(best.objective):
            return None
        return self._at_least(best.x)

    def _at_least(self, other: Floats) -> PriceCondition:
        stacked = self._response.stacked
        dearer = stacked.program.objective(self._x) - stacked.program.objective(other)
        return PriceCondition(
            on_prices(stacked.supply @ (self._x - other)), dearer - NEGLIGIBLE / 100
        )
