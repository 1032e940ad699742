"""The only place that imports an LP, MILP or QP library."""

from hullprice.runtime import Budget
from hullprice.solver.duality import dual
from hullprice.solver.faces import optimal_dual_steps, optimal_steps, without_noise
from hullprice.solver.highs import Highs, Options
from hullprice.solver.interior import solve_interior
from hullprice.solver.outer_approximation import solve_mixed
from hullprice.solver.program import Program, Solution, Status, side_by_side
from hullprice.solver.quadratic import solve_quadratic, with_chords
from hullprice.solver.reduction import Reduction, reduce
from hullprice.solver.small_tree import SmallTree
from hullprice.solver.tall import LeastSquares, solve_tall
from hullprice.solver.warm import WarmStart

__all__ = [
    "Highs",
    "LeastSquares",
    "Options",
    "Program",
    "Reduction",
    "SmallTree",
    "Solution",
    "Status",
    "WarmStart",
    "dual",
    "optimal_dual_steps",
    "optimal_steps",
    "reduce",
    "side_by_side",
    "solve",
    "solve_interior",
    "solve_tall",
    "with_chords",
    "without_noise",
]


def solve(program: Program, budget: Budget, options: Options | None = None) -> Solution:
    options = options or Options()
    if not program.quadratic.any():
        return Highs(program, options).solve(budget)
    method = solve_mixed if program.integer.any() else solve_quadratic
    return method(program, budget, options)
