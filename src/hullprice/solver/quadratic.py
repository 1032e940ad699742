"""Programs with separable convex squares.

An interior-point solver finds the optimum, but only to a tolerance and not at a vertex. A linear
program whose squares are replaced by chords around that point then makes it exactly feasible,
with prices that are exact wherever a flat offer sets them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.runtime import Budget, Stopped, run_abandonable
from hullprice.solver.highs import Highs, Options
from hullprice.solver.program import Program, Solution, Status, side_by_side

_MOST_ROUNDS = 40
# Chords this narrow, as a share of a variable's range, pin its price to that share of its spread.
_NARROW = 1e-7


def solve_interior(program: Program, budget: Budget, tolerance: float = 1e-9) -> Solution | None:
    """A continuous program by Clarabel, to within `tolerance`. None if that fails."""
    import clarabel

    matrix = sparse.vstack([program.matrix, sparse.eye_array(program.size)], format="csr")
    low = np.concatenate([program.row_lower, program.lower])
    high = np.concatenate([program.row_upper, program.upper])
    equal = np.flatnonzero(low == high)
    above = np.flatnonzero((low < high) & np.isfinite(low))
    below = np.flatnonzero((low < high) & np.isfinite(high))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.time_limit = budget.remaining()
    settings.max_threads = 1
    # Network limits make dense blocks, on which the default factorisation is many times slower.
    settings.direct_solve_method = "faer"

    def run() -> clarabel.DefaultSolution:
        return clarabel.DefaultSolver(
            sparse.diags_array(2 * program.quadratic, format="csc"),
            program.cost,
            sparse.vstack([matrix[equal], -matrix[above], matrix[below]], format="csc"),
            np.concatenate([high[equal], -low[above], high[below]]),
            [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))],
            settings,
        ).solve()

    try:
        answer = run_abandonable(run, budget)
    except Stopped:
        return None
    if str(answer.status) not in ("Solved", "AlmostSolved"):
        return None
    x = np.clip(answer.x, program.lower, program.upper)
    signs = np.repeat([-1.0, 1.0, -1.0], [len(equal), len(above), len(below)])
    duals = np.bincount(np.concatenate([equal, above, below]), signs * answer.z, len(low))
    objective = program.objective(x)
    return Solution(
        Status.OPTIMAL, x, duals[: program.row_count].astype(float), objective, objective
    )


def solve_continuous(program: Program, budget: Budget, options: Options) -> Solution:
    """The optimum at a vertex of a fine inner approximation. Squared variables need bounds."""
    squared = np.flatnonzero(program.quadratic)
    low, high = program.lower[squared], program.upper[squared]
    hint = solve_interior(program, budget)
    centre = (low + high) / 2 if hint is None else hint.x[squared]
    width = (high - low) * (0.25 if hint is None else _NARROW)
    for _ in range(_MOST_ROUNDS):
        points = np.clip([low, centre - width, centre + width, high], low, high)
        solution = Highs(with_chords(program, points), options).solve(budget)
        if not solution.found:
            return solution
        x = _gathered(program, solution.x)
        duals = solution.duals
        slope = (program.cost - program.matrix.T @ duals)[squared]
        wanted = np.clip(-slope / (2 * program.quadratic[squared]), low, high)
        miss = np.abs(wanted - x[squared])
        # Each square's distance from its own best answer to the duals is the whole duality gap.
        loss = (slope + program.quadratic[squared] * (x[squared] + wanted)) * (x[squared] - wanted)
        if (miss <= 10 * _NARROW * (high - low) + 1e-7).all():
            break
        centre, width = (wanted + x[squared]) / 2, np.maximum(miss / 4, _NARROW * (high - low))
    objective = program.objective(x)
    return Solution(Status.OPTIMAL, x, duals, objective, objective - float(loss.sum()))


def with_chords(program: Program, points: Floats) -> Program:
    """Each squared variable held at its lower bound, plus one new column for each chord."""
    squared = np.flatnonzero(program.quadratic)
    slopes = program.cost[squared] + program.quadratic[squared] * (points[:-1] + points[1:])
    lengths = np.diff(points, axis=0)
    chords = Program.linear(slopes.ravel(), np.zeros(slopes.size), lengths.ravel())
    matrix = program.matrix.tocsc()
    return replace(
        side_by_side(program.fixing(squared, points[0]), chords),
        matrix=sparse.hstack([matrix] + [matrix[:, squared]] * len(slopes), format="csc"),
        quadratic=np.zeros(program.size + chords.size),
    )


def _gathered(program: Program, x: Floats) -> Floats:
    """A point of `with_chords` as a point of the program."""
    squared = np.flatnonzero(program.quadratic)
    whole = x[: program.size].copy()
    whole[squared] += x[program.size :].reshape(-1, len(squared)).sum(axis=0)
    return whole


def solve_mixed(program: Program, budget: Budget, options: Options) -> Solution:
    """Outer approximation: a MILP on tangents picks the integers, and a QP the next tangents."""
    squared = np.flatnonzero(program.quadratic)
    low, high = program.lower[squared], program.upper[squared]
    points = [low, high]
    relaxed = solve_interior(program.relaxed(), budget)
    if relaxed is not None:
        points.append(relaxed.x[squared])
    if options.start is not None:
        points.append(options.start[squared])
    best, bound, seen = Solution.none(Status.STOPPED), -np.inf, set()
    inner = replace(options, start=None, gap=options.gap / 2, enough=None)
    while True:
        outer = Highs(_with_tangents(program, np.array(points)), inner).solve(budget)
        if not outer.found:
            return replace(best, bound=bound) if best.found else outer
        bound = max(bound, outer.bound)
        choice = np.round(outer.x[: program.size][program.integer])
        fixed = program.fixing(program.integer, choice).relaxed()
        exact = solve_continuous(fixed, budget, Options())
        x = exact.x if exact.found else _gathered(program, outer.x)
        if program.objective(x) < best.objective:
            best = Solution(Status.STOPPED, x, np.zeros(0), program.objective(x), bound)
        best = replace(best, bound=min(bound, best.objective))
        if outer.status is not Status.OPTIMAL:
            return best
        # The tangents at a choice's own optimum price it exactly, so a repeat cannot be beaten.
        closed = best.objective - bound <= (options.gap + 1e-10) * max(1.0, abs(best.objective))
        if closed or choice.tobytes() in seen:
            return replace(best, status=Status.OPTIMAL)
        if options.enough and options.enough(best.objective, best.bound):
            return best
        seen.add(choice.tobytes())
        points.append(x[squared])


def _with_tangents(program: Program, points: Floats) -> Program:
    """Each square replaced by the highest of its tangents at `points`, as chords' columns."""
    squared = np.flatnonzero(program.quadratic)
    points = np.sort(points, axis=0)
    corners = np.vstack([points[0], (points[:-1] + points[1:]) / 2, points[-1]])
    linear = with_chords(program, corners)
    slopes = program.cost[squared] + 2 * program.quadratic[squared] * points
    return replace(
        linear,
        cost=np.concatenate([program.cost, slopes.ravel()]),
        offset=program.offset + float(program.quadratic[squared] @ points[0] ** 2),
    )
