"""Branch and bound on a warm linear program, for a MILP that needs few nodes, perhaps at many costs.

The solver's own MILP takes as long to set up as twenty warm solves.
"""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.runtime import Budget
from hullprice.solver.highs import Highs, Options
from hullprice.solver.program import Program, Solution, SolveStatus

_MOST_NODES = 60
_WHOLE, _BROKEN = 1e-9, 1e-8


class SmallTree:
    def __init__(self, program: Program) -> None:
        self._program, self._integers = program, np.flatnonzero(program.integer)
        self._solver = Highs(program.relaxed(), Options(presolve=False))
        self._pattern = abs(program.matrix[:, self._integers]).T.tocsr()
        self._branched = False

    def solve(self, cost: Floats, budget: Budget, proven: bool = True) -> Solution | None:
        """The optimum; or None if there is none, or it takes too many nodes to prove.

        If it need not be `proven`, the first solution found will do.
        """
        program, integers = self._program, self._integers
        self._solver.set_cost(cost)
        best: Solution | None = None
        waiting = [(-np.inf, program.lower[integers], program.upper[integers])]
        for node in range(_MOST_NODES):
            cutoff = np.inf if best is None else best.objective - 1e-9 - 1e-13 * abs(best.objective)
            waiting = [one for one in waiting if one[0] < cutoff]
            if not waiting or (best and not proven):
                return best
            _, lower, upper = waiting.pop()
            if node or self._branched:
                self._solver.set_bounds(integers, lower, upper)
                self._branched = node > 0
            relaxed = self._solver.solve(budget)
            if relaxed.status not in (SolveStatus.OPTIMAL, SolveStatus.INFEASIBLE):
                return None
            if relaxed.objective >= cutoff:
                continue
            x, culprit = self._rounded(relaxed.x, cost)
            if culprit is None:
                best = replace(relaxed, x=x, duals=np.zeros(0))
                continue
            value, here = relaxed.x[integers[culprit]], np.arange(len(integers)) == culprit
            down = (relaxed.objective, lower, np.where(here, np.floor(value), upper))
            up = (relaxed.objective, np.where(here, np.ceil(value), lower), upper)
            waiting += [down, up] if value % 1 >= 0.5 else [up, down]
        return None

    def _rounded(self, x: Floats, cost: Floats) -> tuple[Floats, int | None]:
        """`x` with its integers rounded up; and, if that breaks a row or costs more, one to branch on.

        A switch that costs nothing is often only as far on as its variable needs. Rounding it up is free.
        """
        program, integers = self._program, self._integers
        whole, values = x.copy(), x[integers]
        whole[integers] = np.ceil(values - _WHOLE)
        used, fractionality = program.matrix @ whole, np.abs(values - values.round())
        broken = (used < program.row_lower - _BROKEN) | (used > program.row_upper + _BROKEN)
        blamed = (fractionality > 0) & (
            (self._pattern @ broken > 0) | ((fractionality > _WHOLE) & (cost[integers] != 0))
        )
        return whole, int(
            np.argmax(np.where(blamed, fractionality, -1.0))
        ) if blamed.any() else None
