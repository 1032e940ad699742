"""The cheapest outputs for a commitment too large for one linear program.

Only the outputs near the price are free at first. The kernel then asks each unit, with its
commitment fixed, whether it would move at the program's prices, and those that would are set
free. When none would, the prices are duals of the whole program.
"""

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.model import Plan, Whole
from hullprice.dispatch.search.unit_columns import Cells, widened
from hullprice.formulation.coupling import Prices, Rows
from hullprice.response.fleet import Fleet, kernel_refusal
from hullprice.response.schedules import Schedules, port_table
from hullprice.runtime import Budget


class Outputs:
    def __init__(self, whole: Whole, cells: Cells) -> None:
        self._whole, self._cells = whole, cells
        units = list(whole.problem.terms.values())
        self._served = np.array([kernel_refusal(unit) is None for unit in units], dtype=bool)
        served = [unit for unit, fast in zip(units, self._served, strict=True) if fast]
        self._ports = port_table([[product for product, _ in unit.ports] for unit in units])
        self._fleet = Fleet(
            served, whole.on.shape[1], self._ports.shape[1], whole.problem.layout.money
        )

    def cheapest(self, x: Floats, live: Bools, rows: Rows, budget: Budget) -> Plan | None:
        """`x` is a dispatch, and `live` the cells, by unit and period, to set free first."""
        whole, cells, plan = self._whole, self._cells, None
        committed = whole.committed(x)
        live = live | ~self._served[:, None]
        while True:
            held = cells.within(~live)
            outcome = whole.solve(committed.fixing(held, x[held]), rows, budget)
            if outcome.prices is None:
                # Limits that `x` breaks may need more room than the live cells give.
                return plan or whole.polish(x, rows, budget)
            x, rows = outcome.solution.x, outcome.rows
            restless, moves = self._wishes(x, outcome.prices)
            restless &= ~live.all(axis=1)
            plan = whole.plan(x, rows, outcome.prices, exact=not restless.any())
            if plan.exact:
                return plan
            more = widened(moves, 1) & restless[:, None] & ~live
            live = live | more | (restless & ~more.any(axis=1))[:, None]

    def _wishes(self, x: Floats, prices: Prices) -> tuple[Bools, Bools]:
        """The units that could earn more on their commitment, and the cells they would change."""
        whole, cells, served = self._whole, self._cells, self._served
        on, shape = x[whole.on].round(), (self._ports.shape[1], whole.on.shape[1])
        best, wanted = np.zeros(self._fleet.size), Schedules.empty(self._fleet.size, *shape)
        self._fleet.respond(prices.values, best, wanted, on[served].astype(np.int8))
        supply = np.zeros((len(on), *shape))
        supply[served] = wanted.supply
        change = cells.values(on, supply, self._ports) - x[cells.columns]
        margin = (whole.block.revenue(prices.values) - whole.program.cost)[cells.columns]
        gain = np.bincount(cells.unit, margin * change, len(on))
        moves, moved = np.zeros(on.shape, dtype=bool), np.abs(change * margin) > 1e-9
        moves[cells.unit[moved], cells.period[moved]] = True
        return served & (gain > 1e-5), moves
