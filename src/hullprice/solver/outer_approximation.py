"""Mixed-integer programs with separable convex squares (Duran and Grossmann, 1986).

A MILP with tangents in place of the squares picks the integers and gives a bound. The quadratic
program with those integers fixed gives their true cost, and the next tangents.
"""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.runtime import Budget
from hullprice.solver.highs import Highs, Options
from hullprice.solver.interior import solve_interior
from hullprice.solver.program import Program, Solution, SolveStatus
from hullprice.solver.quadratic import gathered, solve_quadratic, with_chords

# Where the first tangents touch, as shares of a variable's size either side of the relaxed optimum.
_FIRST_TANGENTS = (-0.3, -0.05, 0.0, 0.05, 0.3)


def solve_mixed(program: Program, budget: Budget, options: Options) -> Solution:
    """Solve a program with integers and squares, by outer approximation.

    Each round tries new integers or ends, so the rounds need no limit.
    """
    squared = np.flatnonzero(program.quadratic)
    low, high = program.lower[squared], program.upper[squared]
    points = [low, high]
    if relaxed := solve_interior(program.relaxed(), budget):
        centre = relaxed.x[squared]
        size = np.minimum(high - low, np.abs(centre) + 1.0)
        points += [np.clip(centre + share * size, low, high) for share in _FIRST_TANGENTS]
    if options.start is not None:
        points.append(options.start[squared])
    best, bound, seen = Solution.none(SolveStatus.STOPPED), -np.inf, set()
    inner = replace(options, start=None, found=None, gap=options.gap / 2)
    while True:
        linear, owner = _with_tangents(program, np.array(points))
        outer = Highs(linear, inner).solve(budget)
        if not outer.found:
            return replace(best, bound=bound) if best.found else outer
        bound = max(bound, outer.bound)
        choice = np.round(outer.x[: program.size][program.integer]) + 0.0
        exact = solve_quadratic(
            program.fixing(program.integer, choice).relaxed(), budget, Options()
        )
        x = exact.x if exact.found else gathered(program, owner, outer.x)
        if program.objective(x) < best.objective:
            best = Solution(SolveStatus.STOPPED, x, np.zeros(0), program.objective(x), bound)
            if options.found:
                options.found(x)
        best = replace(best, bound=min(bound, best.objective))
        if best.objective - bound <= (options.gap + 1e-10) * max(1.0, abs(best.objective)):
            return replace(best, status=SolveStatus.OPTIMAL)
        if choice.tobytes() in seen:
            # The tangents at a choice's own optimum price it exactly, so the MILP's status holds.
            return replace(best, status=outer.status)
        if budget.spent() or (options.enough and options.enough(best.objective, best.bound)):
            return best
        if not exact.found and any(np.array_equal(x[squared], point) for point in points):
            return best
        if exact.found:
            seen.add(choice.tobytes())
        points.append(x[squared])


def _with_tangents(program: Program, points: Floats) -> tuple[Program, Ints]:
    """Each square replaced by the highest of its tangents at `points`, as chords' columns."""
    squared = np.flatnonzero(program.quadratic)
    points = np.sort(points, axis=0)
    corners = np.vstack([points[0], (points[:-1] + points[1:]) / 2, points[-1]])
    return with_chords(
        program, corners, program.cost[squared] + 2 * program.quadratic[squared] * points
    )
