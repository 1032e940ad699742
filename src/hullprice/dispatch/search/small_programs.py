"""Programs in which most of the market is held still: to round a mix, and to improve a dispatch."""

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.economic_dispatch import EconomicDispatch
from hullprice.dispatch.search.incumbent import EXACT
from hullprice.dispatch.search.nodes import Solved
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.restriction import Restriction
from hullprice.dispatch.search.settings import Moves, SubMilps
from hullprice.dispatch.search.unit_columns import UnitColumns, widened
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.problem.coupled import CoupledSolution
from hullprice.runtime import Budget
from hullprice.solver import Options


def cheapest(score: Floats, size: float) -> Bools:
    """Marks so many of the lowest finite scores."""
    free = np.zeros(len(score), dtype=bool)
    free[np.argsort(score, kind="stable")[: int(size)]] = True
    return free & np.isfinite(score)


class SmallPrograms:
    """What the jobs solve. It changes nothing, so all lanes share it."""

    def __init__(self, model: UnitCommitmentModel, hull: Prices) -> None:
        self._model, self.units, self._hull = model, UnitColumns(model), hull
        self._restriction = Restriction(model, self.units, hull)

    def can_round(self, node: Solved) -> bool:
        """Whether its fractional choices lie in few enough periods for one MILP."""
        active = self._periods_of(node.fractionality > 0)
        return active is None or active.sum() <= 2 * SubMilps.most_periods

    def rounded(
        self, node: Solved, rows: CouplingConstraints, allowance: float, budget: Budget
    ) -> FeasibleDispatch | None:
        """A dispatch near a node's mix, which frees the fractional choices and those that could stand in for them."""
        model, prices, fractional = self._model, node.search.best.prices, node.fractionality > 0
        assert node.search.mix is not None
        x = node.choices.point(node.search.mix, node.mix[0], self.units)
        active = self._periods_of(fractional)
        node.choices.restrict(())
        regret = np.full(len(fractional), np.inf)
        if fractional.any():
            regrets = ChoiceRegrets(model, node.choices, prices, budget, active)
            regret = regrets.near(x, np.inf)
            if active is not None:
                regret[: model.on.size].reshape(model.on.shape)[:, ~active] = np.inf
        size, depth = SubMilps.choices // 2 + 2 * int(fractional.sum()), SubMilps.offers
        rows, best = rows.union(prices.rows), None
        # The MILPs' work is counted from here. On a large market the regrets alone would use it up.
        budget = budget.allowing(np.inf)

        def enough(cost: float, bound: float) -> bool:
            late = cost < np.inf and budget.meter.done > SubMilps.rounding_work
            return late or cost - bound <= allowance

        options = Options(EXACT, enough=enough, brief=True, dive=0.1 * allowance)
        while budget.meter.done < SubMilps.most_rounding_work and size < 8 * len(regret):
            free = cheapest(regret, size) | fractional
            program = self._restriction.around(x, free, depth, prices, active)
            limited = budget.allowing(SubMilps.most_rounding_work)
            outcome = model.solve(program, rows, limited, options, once=True)
            rows = outcome.rows
            budget.check()
            if not outcome.solution.found:
                # What is missing is room to move, of which large units have most.
                regret = regret / model.sizes[node.choices.owner]
                size, depth, active = 2 * size, 3 * depth, None
            elif plan := self._plan(outcome, prices, budget):
                best, rows = plan if best is None or plan.cost < best.cost else best, plan.rows
                # Otherwise the choices were made in ignorance of limits that turned out to be dear.
                surprise = plan.cost - outcome.solution.objective
                if surprise <= max(allowance, plan.cost - node.bound) / 2:
                    break
        return best

    def improved(
        self,
        plan: FeasibleDispatch,
        free: Bools,
        active: Bools | None,
        rows: CouplingConstraints,
        gap: float,
        work: float,
        budget: Budget,
    ) -> tuple[CoupledSolution, FeasibleDispatch | None]:
        """The best with only the `free` choices changed that so much work finds; and its dispatch, if it is cheaper."""
        program = self._restriction.around(plan.x, free, SubMilps.offers, plan.prices, active)
        options = Options(gap, plan.x, brief=True)
        outcome = self._model.solve(program, rows, budget.allowing(work), options, once=True)
        cheaper = outcome.solution.objective < plan.cost - EXACT * max(1.0, abs(plan.cost))
        return outcome, self._plan(outcome, plan.prices, budget) if cheaper else None

    def polished(
        self,
        x: Floats,
        prices: Prices | None,
        rows: CouplingConstraints,
        budget: Budget,
        near: float = Moves.near_polishing,
    ) -> FeasibleDispatch | None:
        """The cheapest outputs for the commitments in `x`."""
        model, plan = self._model, None
        if not model.program.quadratic.any():
            x = np.where(model.program.integer, x.round(), x)
            dispatch = EconomicDispatch(self.units, x, prices or self._hull, budget, near)
            plan = dispatch.cheapest(x[model.choices], budget)
        return plan or model.polish(x, rows, budget)

    def _plan(
        self, outcome: CoupledSolution, prices: Prices | None, budget: Budget
    ) -> FeasibleDispatch | None:
        if outcome.breaks_limits:
            return self.polished(outcome.solution.x, prices, outcome.rows, budget, Moves.near)
        return self._model.plan(outcome.solution.x, outcome.rows, prices)

    def _periods_of(self, marked: Bools) -> Bools | None:
        """Those of these choices and next to them; None if some of the choices have no period."""
        on = self._model.on
        if marked[on.size :].any():
            return None
        return widened(marked[: on.size].reshape(on.shape).sum(axis=0) > 0, 1)
