"""Small programs around a known point: few choices free, and settled outputs held."""

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.settings import SubMilps
from hullprice.dispatch.search.unit_columns import UnitColumns, widened
from hullprice.formulation.coupling import Prices
from hullprice.solver import Program

_AT_BOUND = 1e-7


class Restriction:
    def __init__(self, model: UnitCommitmentModel, unit_columns: UnitColumns, hull: Prices) -> None:
        self._model, self._unit_columns, self._hull = model, unit_columns, hull
        self._large = model.on.size > SubMilps.large
        layout, supply = model.problem.layout, model.stacked.supply
        energy = supply[: len(layout.buses) * layout.periods].tocsc()
        # The continuous variables that are energy at one bus in one period.
        self._outputs = np.flatnonzero((np.diff(energy.indptr) == 1) & ~model.program.integer)
        self._place = energy.indices[energy.indptr[self._outputs]]
        self._sign = energy.data[energy.indptr[self._outputs]]
        self._unit, self._period = unit_columns.row[self._outputs], self._place % layout.periods
        self._thermal = self._unit >= 0
        # Storage values energy by its other periods, so its own cost says nothing.
        tied = np.diff(model.program.matrix.tocsc().indptr)[self._outputs] > 0
        self._judged = self._thermal | ~tied

    def around(
        self,
        x: Floats,
        free: Bools,
        depth: int,
        prices: Prices | None = None,
        active: Bools | None = None,
    ) -> Program:
        """The small program around the point `x`.

        Only `free` choices may change, and the `depth` offers on each side of each price.

        The price is half way between the hull's and `prices`. Outside the `active` periods,
        thermal units are held altogether. Nothing is held where `x` is NaN.
        """
        model, unit_columns = self._model, self._unit_columns
        open_statuses = free[: model.on.size].reshape(model.on.shape)
        steady = (x[model.on] > 0.5) & ~widened(open_statuses)
        settled, marginal = self._offers(x, steady, depth, prices, self._large)
        still = steady & ~self._marked(marginal) if self._large else np.zeros_like(steady)
        if active is not None:
            still |= steady & ~widened(active)
        unchanged = np.append(~open_statuses.any(axis=1), False)[unit_columns.row]
        held = np.concatenate(
            [
                self._outputs[settled],
                unit_columns.within(still),
                np.flatnonzero(unit_columns.consequences & unchanged),
            ]
        )
        held, chosen = held[~np.isnan(x[held])], model.choices[~free]
        columns = np.append(chosen, held)
        values = np.where(model.program.integer[columns], x[columns].round(), x[columns])
        return model.program.fixing(columns, values)

    def _offers(
        self, x: Floats, steady: Bools, depth: int, prices: Prices | None, partial: bool
    ) -> tuple[Bools, Ints]:
        """Which offers may be held where they are, and which are near enough to the price to move.

        An offer is a variable that is energy at one bus in one period. Those that are full and those
        that are empty are ranked apart, in each period, by |marginal cost − price|. The first `depth`
        of each are marginal, for each island. The rest that are full or empty are settled. Only units
        that are `steady` (by [unit, period]: on, and with no free status nearby) take part, and
        offers that are partly taken only if `partial`. Returns a
        mask over the offers, and the places of the marginal ones among them.
        """
        program, columns, thermal = self._model.program, self._outputs, self._thermal
        at, candidate = x[columns], self._judged.copy()
        candidate[thermal] = steady[self._unit[thermal], self._period[thermal]]
        full = at >= program.upper[columns] - _AT_BOUND
        empty = at <= program.lower[columns] + _AT_BOUND
        price = (self._hull.values + (prices or self._hull).values).ravel()[self._place] / 2
        slope = program.cost[columns] + 2 * program.quadratic[columns] * at
        movable = np.flatnonzero(candidate & (~(full & empty) if partial else full != empty))
        side = (2 * self._period + (full == (self._sign > 0)))[movable]
        order = np.lexsort((np.abs(slope - price * self._sign)[movable], side))
        rank = np.arange(len(order)) - np.searchsorted(side[order], side[order])
        marginal = movable[order[rank < depth * len(self._model.problem.system.grid.islands)]]
        settled = candidate & (full | empty)
        settled[marginal] = False
        return settled, marginal

    def _marked(self, offers: Ints) -> Bools:
        marked, mine = np.zeros(self._model.on.shape, dtype=bool), offers[self._thermal[offers]]
        marked[self._unit[mine], self._period[mine]] = True
        return marked
