"""Small programs around a known point: few choices free, and settled outputs held."""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.whole import Whole
from hullprice.formulation.rows import Prices
from hullprice.solver import Program

# Outputs this many periods either side of a free choice may move to make room for it.
_NEAR = 3
_AT_BOUND = 1e-7


class Folder:
    def __init__(self, whole: Whole, prices: Prices, scale: float) -> None:
        self._whole, self._prices, self._scale = whole, prices, scale
        layout, supply = whole.problem.layout, whole.block.supply
        periods = layout.periods
        energy = supply[: len(layout.buses) * periods].tocsc()
        # The continuous variables that are energy at one bus in one period.
        single = (np.diff(energy.indptr) == 1) & ~whole.program.integer
        self._outputs = np.flatnonzero(single)
        self._place = energy.indices[energy.indptr[self._outputs]]
        self._sign = energy.data[energy.indptr[self._outputs]]
        self._owner, self._period = whole.block.owner[self._outputs], self._place % periods
        # Storage values energy by its other periods, so its own cost says nothing.
        tied = np.diff(whole.program.matrix.tocsc().indptr)[self._outputs] > 0
        self._thermal = np.isin(self._owner, whole.units)
        self._judged = self._thermal | ~tied

    def around(
        self,
        x: Floats,
        free: Bools,
        width: float,
        prices: Prices | None,
        active: Bools | None = None,
    ) -> Program:
        """Only `free` choices may change, and outputs whose offer is within `width` of the price.

        `width` is a share of the price, which is anywhere between the hull's and `prices`.
        Outside the `active` periods, thermal units' outputs are all held.
        """
        whole, program = self._whole, self._whole.program
        held = whole.choices[~free]
        program = program.fixing(held, x[held].round())
        if width == np.inf:
            return program

        layout = whole.problem.layout
        values = np.stack([p.values for p in (self._prices, prices or self._prices)])
        reserve = values[:, layout.products - len(layout.reserves) :].max(axis=(0, 1), initial=0.0)
        low, high = values.min(axis=0), values.max(axis=0)
        slack = width * np.maximum(np.abs(high), self._scale)
        low, high = (low - reserve - slack).ravel(), (high + slack).ravel()
        columns, at = self._outputs, x[self._outputs]
        slope = program.cost[columns] + 2 * program.quadratic[columns] * at
        earns = np.sort([low[self._place] * self._sign, high[self._place] * self._sign], axis=0)
        settled = (slope < earns[0]) & (at >= program.upper[columns] - _AT_BOUND)
        settled |= (slope > earns[1]) & (at <= program.lower[columns] + _AT_BOUND)
        if active is not None:
            settled |= ~widened(active)[self._period] & self._thermal

        changing = np.zeros((len(whole.problem.parties), layout.periods), dtype=bool)
        changing[whole.units] = widened(free[: whole.on.size].reshape(whole.on.shape))
        settled &= self._judged & ~changing[self._owner, self._period]
        lower, upper = program.lower, program.upper
        lower[columns[settled]] = upper[columns[settled]] = at[settled]
        return replace(program, lower=lower, upper=upper)


def widened(marked: Bools) -> Bools:
    """Also marks the periods near a marked one."""
    wide = marked.copy()
    for shift in range(1, _NEAR + 1):
        wide[..., shift:] |= marked[..., :-shift]
        wide[..., :-shift] |= marked[..., shift:]
    return wide
