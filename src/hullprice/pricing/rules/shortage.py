"""The dispatch in which load may go unserved at its price: the semi-Lagrangian subproblem."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.formulation.stacked import StackedModel
from hullprice.pricing.context import PricingContext
from hullprice.problem.coupled import solve_coupled
from hullprice.runtime import Budget
from hullprice.solver import Options, Program, SolveStatus


class ShortageDispatch:
    """The dispatch with a priced shortage of each product, and of capacity if that has a price."""

    def __init__(self, context: PricingContext, capacity: bool, budget: Budget) -> None:
        model, layout = context.model(budget), context.problem.layout
        self._system = context.problem.system
        self._rows = context.plan.rows
        self._size = model.program.size
        product = np.arange(layout.size) // layout.periods
        self.places = np.flatnonzero(~np.isin(product, list(layout.meters.values())))
        count = len(self.places)
        program = model.program
        # Committed capacity, by unit and period. With no capacity price it has no periods.
        self.capacity = np.zeros((len(model.units), 0))
        if capacity:
            on = context.plan.x[model.on].round()
            sizes = [
                [s.mw[-1] for s in t.by_period] + 0 * on[0] for t in context.problem.units.values()
            ]
            self.capacity = on * sizes
            program = program.fixing(model.on[on == 0], 0.0)
        self.committed = self.capacity.sum(axis=0)
        width = count + len(self.committed)
        shortages = Program.linear(np.zeros(width), np.zeros(width), np.full(width, np.inf))
        supply = sparse.csr_array(
            (np.ones(count), (self.places, np.arange(count))), (layout.size, width)
        )
        stacked = replace(model.stacked, program=program).beside(
            StackedModel(shortages, supply, np.zeros(width, np.int64))
        )
        unit, period = np.nonzero(self.capacity)
        periods = np.arange(len(self.committed))
        entries = (
            np.append(period, periods),
            np.append(model.on[unit, period], self._size + count + periods),
        )
        values = np.append(self.capacity[unit, period], np.ones(len(periods)))
        matrix = sparse.csr_array((values, entries), (len(periods), stacked.program.size))
        self._stacked = replace(
            stacked, program=stacked.program.with_rows(matrix, self.committed, self.committed)
        )

    def cheapest(self, prices: Floats | None, budget: Budget) -> tuple[float, Floats, Floats]:
        """The best dispatch at these prices of shortage, or with none: its cost, point and shortages."""
        program = self._stacked.program
        shortages = np.arange(self._size, program.size)
        if prices is None:
            program = program.fixing(shortages, 0.0)
        else:
            program = replace(program, cost=np.append(program.cost[: self._size], prices))
        for fixing in (True, False):
            stacked = replace(self._stacked, program=program)
            outcome = solve_coupled(
                stacked, self._system, self._rows, budget, Options(heuristics=False)
            )
            if outcome.solution.status is not SolveStatus.OPTIMAL:
                raise budget.failure(
                    f"the semi-Lagrangian program is {outcome.solution.status.value}"
                )
            x, self._rows = outcome.solution.x, outcome.rows
            if fixing:
                # A cut must be exact, and a MILP's solution is so only to its tolerance.
                program = program.fixing(program.integer, x[program.integer].round()).relaxed()
        cost = outcome.solution.objective - float(program.cost[shortages] @ x[shortages])
        return cost, x[: self._size], x[shortages]
