"""Programs with few variables and a great many rows, few of which bind.

A set of prices on a grid has some hundreds of multipliers, and a row for each bus and period. Only
the rows that an answer breaks are brought in.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Bools, Floats, Ints, Sparse
from hullprice.runtime import Budget
from hullprice.solver.highs import Highs, Options
from hullprice.solver.program import Program, Solution, SolveStatus

_MET = 1e-7
_MOST_NEW, _MOST_ROUNDS, _MOST_PULLS = 200, 200, 50
# The weight of the pull toward the last answer, as a share of the largest weight.
_RIDGE = 1e-3


def solve_tall(program: Program, budget: Budget) -> Solution:
    """A linear program whose rows nearly hold at zero. The solution has no duals."""
    slack = np.minimum(-program.row_lower, program.row_upper)
    order, count = np.argsort(slack, kind="stable"), max(2000, 3 * program.size)
    used = np.zeros(program.row_count, dtype=bool)
    while True:
        used[order[:count]] = True
        solution = Highs(program.subset(np.arange(program.size), used), Options()).solve(budget)
        if solution.status is SolveStatus.UNBOUNDED and not used.all():
            count *= 4
            continue
        if not solution.found or not len(broken := _broken(program, solution.x, used)):
            return Solution(
                solution.status, solution.x, np.zeros(0), solution.objective, solution.bound
            )
        used[broken] = True


class LeastSquares:
    """The feasible x with the least ‖matrix x + offset‖, for a program that goes on gaining rows.

    With the equalities eliminated and the squares factorised, this is the shortest vector that meets
    some inequalities, which is one non-negative least squares (Lawson and Hanson, 1974, chapter 23).
    Some variables are in no square, so each solve is also pulled a little toward the last answer,
    until that stops moving.
    """

    def __init__(self, program: Program, matrix: Sparse, offset: Floats) -> None:
        from scipy.linalg import solve_triangular

        whole = _bounds_as_rows(program)
        equal = whole.row_lower == whole.row_upper
        left, sizes, right = np.linalg.svd(
            np.vstack([whole.matrix[equal].toarray(), np.zeros(program.size)])
        )
        rank = int((sizes > 1e-9).sum())
        origin = right[:rank].T @ (left[:-1, :rank].T @ whole.row_lower[equal] / sizes[:rank])
        free = right[rank:].T
        squares = matrix @ free
        ridge = _RIDGE * max(np.abs(squares).max(initial=0.0), 1.0) * np.eye(free.shape[1])
        basis, factor = np.linalg.qr(np.vstack([squares, ridge]))
        # x = centre + axes × z, and the objective is ‖z‖².
        self._axes = solve_triangular(factor, free.T, trans="T").T if free.size else free
        self._centre = origin - self._axes @ (basis[: len(offset)].T @ (matrix @ origin + offset))
        self._pull = basis[len(offset) :].T @ ridge @ free.T
        self._matrix, self._offset, self._last = matrix, offset, origin
        self._equal, self._binding = np.flatnonzero(equal), np.zeros(0, dtype=np.int64)

    def solve(self, program: Program, budget: Budget) -> Floats | None:
        """`program` is the first one with any more rows. None if rounding spoils the answer."""
        whole = _bounds_as_rows(program)
        for _ in range(_MOST_PULLS):
            x = self._nearest(whole, self._centre + self._axes @ (self._pull @ self._last), budget)
            if x is None:
                return None
            moved, self._last = np.linalg.norm(self._matrix @ (x - self._last)), x
            if moved <= 1e-9 * (1 + np.linalg.norm(self._matrix @ x + self._offset)):
                return x
        return None

    def _nearest(self, whole: Program, centre: Floats, budget: Budget) -> Floats | None:
        used = self._binding
        for _ in range(_MOST_ROUNDS):
            budget.check()
            rows = whole.matrix[used]
            normals, at_centre = rows @ self._axes, rows @ centre
            least = np.append(whole.row_lower[used] - at_centre, at_centre - whole.row_upper[used])
            real = np.isfinite(least)
            found = _shortest(np.vstack([normals, -normals])[real], least[real])
            if found is None:
                return None
            z, priced = found
            x: Floats = centre + self._axes @ z
            known = np.zeros(whole.row_count, dtype=bool)
            known[used] = known[self._equal] = True
            # The rows that bind give this same answer, and so each round's is further than the last.
            self._binding = np.unique(np.tile(used, 2)[real][priced])
            if not len(broken := _broken(whole, x, known)):
                return x if whole.violation(x) <= _MET else None
            used = np.append(self._binding, broken)
        return None


def _bounds_as_rows(program: Program) -> Program:
    return replace(
        program,
        matrix=sparse.vstack(
            [sparse.eye_array(program.size, format="csr"), program.matrix], format="csr"
        ),
        row_lower=np.append(program.lower, program.row_lower),
        row_upper=np.append(program.upper, program.row_upper),
    )


def _shortest(normals: Floats, least: Floats) -> tuple[Floats, Ints] | None:
    """The shortest z with `normals` z ≥ `least`, and the rows that hold it there."""
    from scipy.optimize import nnls

    # A little room keeps rounding from making opposed rows contradict each other.
    least, lengths = least - _MET / 100, np.linalg.norm(normals, axis=1)
    real = lengths > 1e-11
    normals, least = normals[real] / lengths[real, None], least[real] / lengths[real]
    if (unit := least.max(initial=0.0)) == 0:
        return np.zeros(normals.shape[1]), np.zeros(0, dtype=np.int64)
    system = np.vstack([normals.T, least / unit])
    target = np.append(np.zeros(len(system) - 1), 1.0)
    try:
        weights = nnls(system, target, maxiter=20 * len(least))[0]
    except RuntimeError:
        return None
    residual = system @ weights - target
    if residual[-1] > -1e-12:
        return None
    return -unit * residual[:-1] / residual[-1], np.flatnonzero(real)[weights > 0]


def _broken(program: Program, x: Floats, known: Bools) -> Ints:
    """The rows, other than those known, that x breaks most."""
    used = program.matrix @ x
    excess = np.maximum(program.row_lower - used, used - program.row_upper)
    broken = np.flatnonzero((excess > _MET / 2) & ~known)
    return broken[np.argsort(-excess[broken], kind="stable")[:_MOST_NEW]]
