"""The cheapest outputs for a commitment too large for one linear program.

Only the outputs near the price are free at first. The kernel then asks each unit, with its
commitment fixed, whether it would move at the program's prices, and those that would are set
free. When none would, the prices are duals of the whole program.
"""

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.unit_columns import UnitColumns, widened
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.response.fleet import Fleet
from hullprice.response.schedules import ScheduleArrays, port_table
from hullprice.runtime import Budget


class EconomicDispatch:
    def __init__(self, model: UnitCommitmentModel, unit_columns: UnitColumns) -> None:
        self._model, self._unit_columns = model, unit_columns
        units = list(model.problem.units.values())
        self._served = np.array([unit.in_kernel for unit in units], dtype=bool)
        self._ports = port_table([[product for product, _ in unit.ports] for unit in units])
        self._fleet = Fleet(model.problem, model.units[self._served].tolist(), self._ports.shape[1])

    def cheapest(
        self, x: Floats, live: Bools, rows: CouplingConstraints, budget: Budget
    ) -> FeasibleDispatch | None:
        """`x` is a dispatch, and `live` the unit-periods to set free first."""
        model, unit_columns, plan = self._model, self._unit_columns, None
        committed = model.committed(x)
        live = live | ~self._served[:, None]
        while True:
            held = unit_columns.within(~live)
            outcome = model.solve(committed.fixing(held, x[held]), rows, budget)
            if outcome.prices is None:
                # Limits that `x` breaks may need more room than the live ones give.
                return plan or model.polish(x, rows, budget)
            x, rows = outcome.solution.x, outcome.rows
            restless, moves = self._wishes(x, outcome.prices, budget)
            restless &= ~live.all(axis=1)
            plan = model.plan(x, rows, outcome.prices, exact=not restless.any())
            if plan.exact:
                return plan
            more = widened(moves, 1) & restless[:, None] & ~live
            live = live | more | (restless & ~more.any(axis=1))[:, None]

    def _wishes(self, x: Floats, prices: Prices, budget: Budget) -> tuple[Bools, Bools]:
        """The units that could earn more on their commitment, and the periods they would change."""
        model, unit_columns, served = self._model, self._unit_columns, self._served
        on, shape = x[model.on].round(), (self._ports.shape[1], model.on.shape[1])
        wanted = ScheduleArrays.empty(self._fleet.size, *shape)
        self._fleet.respond(prices.values, wanted, budget, commitment=on[served].astype(np.int8))
        supply = np.zeros((len(on), *shape))
        supply[served] = wanted.supply
        change = unit_columns.values(on, supply, self._ports) - x[unit_columns.columns]
        margin = (model.stacked.revenue(prices.values) - model.program.cost)[unit_columns.columns]
        gain = np.bincount(unit_columns.unit, margin * change, len(on))
        moves, moved = np.zeros(on.shape, dtype=bool), np.abs(change * margin) > 1e-9
        moves[unit_columns.unit[moved], unit_columns.period[moved]] = True
        return served & (gain > 1e-5), moves
