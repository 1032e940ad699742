"""A first point of a MILP, by rounding one variable at a time on a warm linear program.

The solver's own MILP makes cuts before it looks for a point, and on the dense rows of a market
that can take ten seconds. This takes a few pivots a step.
"""

import numpy as np

from hullprice.runtime import Budget
from hullprice.solver.highs import Highs, Options
from hullprice.solver.program import Program, Solution, SolveStatus

_WHOLE = 1e-6
# A variable with more than this fraction is first tried rounded up.
_UP = 0.3
# The other way is tried too if a step costs more than this share of all those before it.
_SMALL_RISE = 0.03


def lp_dive(program: Program, tolerance: float, budget: Budget) -> Solution:
    """Look for an integer point by diving on the linear relaxation.

    It has no point if it meets a dead end. A step that costs less than `tolerance` is taken at once.
    """
    integers, solver = np.flatnonzero(program.integer), Highs(program.relaxed(), Options())
    lower, upper = program.lower[integers], program.upper[integers]
    # A variable's largest coefficient is about the MW that it decides.
    size = abs(program.matrix.tocsc()[:, integers]).max(axis=0).toarray().ravel() + 1.0

    def bounded(k: int, low: float, high: float) -> tuple[Solution, float, float]:
        solver.set_bounds(integers[k : k + 1], np.array([low]), np.array([high]))
        return solver.solve(budget, trusting=True), low, high

    root = node = solver.solve(budget)
    while node.found:
        values = node.x[integers]
        fractionality = np.abs(values - values.round())
        if (fractionality <= _WHOLE).all():
            return Solution(
                SolveStatus.STOPPED, node.x, np.zeros(0), node.objective, root.objective
            )
        k = int(np.argmax(np.sqrt(fractionality) * size * (fractionality > _WHOLE)))
        sides = [(np.ceil(values[k]), upper[k]), (lower[k], np.floor(values[k]))]
        likely, other = sides if values[k] % 1 > _UP else sides[::-1]
        best = bounded(k, *likely)
        if best[0].objective - node.objective > tolerance + _SMALL_RISE * (
            node.objective - root.objective
        ):
            best = min(bounded(k, *other), best, key=lambda tried: tried[0].objective)
        node, lower[k], upper[k] = best
        solver.set_bounds(integers[k : k + 1], lower[k : k + 1], upper[k : k + 1])
    return Solution.none(SolveStatus.STOPPED)
