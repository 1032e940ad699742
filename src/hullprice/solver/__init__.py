"""The only place that imports an LP, MILP or QP library."""

from hullprice.runtime import Budget
from hullprice.solver.highs import Highs, Options
from hullprice.solver.program import Program, Solution, Status, side_by_side
from hullprice.solver.reduction import Reduction, reduce

__all__ = [
    "Highs",
    "Options",
    "Program",
    "Reduction",
    "Solution",
    "Status",
    "reduce",
    "side_by_side",
    "solve",
]


def solve(program: Program, budget: Budget, options: Options | None = None) -> Solution:
    options = options or Options()
    if not program.quadratic.any():
        return Highs(program, options).solve(budget)
    from hullprice.solver import quadratic

    method = quadratic.solve_mixed if program.integer.any() else quadratic.solve_continuous
    return method(program, budget, options)
