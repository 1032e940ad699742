"""Small programs around a known point: few choices free, and settled outputs held."""

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.whole import Whole
from hullprice.formulation.rows import Prices
from hullprice.solver import Program

# Outputs this many periods either side of a free choice may move to make room for it.
_NEAR = 3
_AT_BOUND = 1e-7


class Folder:
    def __init__(self, whole: Whole, hull: Prices) -> None:
        self._whole, self._hull = whole, hull
        layout, supply = whole.problem.layout, whole.block.supply
        energy = supply[: len(layout.buses) * layout.periods].tocsc()
        # The continuous variables that are energy at one bus in one period.
        self._outputs = np.flatnonzero((np.diff(energy.indptr) == 1) & ~whole.program.integer)
        self._place = energy.indices[energy.indptr[self._outputs]]
        self._sign = energy.data[energy.indptr[self._outputs]]
        self._cell = (whole.block.owner[self._outputs], self._place % layout.periods)
        # Storage values energy by its other periods, so its own cost says nothing.
        tied = np.diff(whole.program.matrix.tocsc().indptr)[self._outputs] > 0
        self._thermal = np.isin(self._cell[0], whole.units)
        self._judged = self._thermal | ~tied

    def around(
        self,
        x: Floats,
        free: Bools,
        depth: int,
        prices: Prices | None = None,
        active: Bools | None = None,
    ) -> Program:
        """Only `free` choices may change, and the `depth` offers on each side of each price.

        The price is half way between the hull's and `prices`. Outside the `active` periods,
        thermal units' outputs are all held.
        """
        whole, program, problem = self._whole, self._whole.program, self._whole.problem
        shape = (len(problem.parties), problem.layout.periods)
        steady = np.ones(shape, dtype=bool)
        changing = _widened(free[: whole.on.size].reshape(whole.on.shape))
        steady[whole.units] = (x[whole.on] > 0.5) & ~changing
        columns, at, period = self._outputs, x[self._outputs], self._cell[1]
        full = at >= program.upper[columns] - _AT_BOUND
        empty = at <= program.lower[columns] + _AT_BOUND
        settled = self._judged & steady[self._cell] & (full | empty)

        price = (self._hull.values + (prices or self._hull).values).ravel()[self._place] / 2
        slope = program.cost[columns] + 2 * program.quadratic[columns] * at
        movable = np.flatnonzero(settled & (full != empty))
        side = (2 * period + (full == (self._sign > 0)))[movable]
        order = np.lexsort((np.abs(slope - price * self._sign)[movable], side))
        rank = np.arange(len(order)) - np.searchsorted(side[order], side[order])
        settled[movable[order[rank < depth * len(problem.system.grid.islands)]]] = False
        if active is not None:
            settled |= ~_widened(active)[period] & self._thermal & steady[self._cell]
        held = whole.choices[~free]
        return program.fixing(
            np.append(held, columns[settled]), np.append(x[held].round(), at[settled])
        )


def _widened(marked: Bools) -> Bools:
    """Also marks the periods near a marked one."""
    wide = marked.copy()
    for shift in range(1, _NEAR + 1):
        wide[..., shift:] |= marked[..., :-shift]
        wide[..., :-shift] |= marked[..., shift:]
    return wide
