"""Continuous programs on Clarabel, whose answers are approximate and only ever guide a step."""

import numpy as np
from scipy import sparse

from hullprice.runtime import Budget, Stopped, run_abandonable
from hullprice.solver.program import Program, Solution, SolveStatus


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
        SolveStatus.OPTIMAL, x, duals[: program.row_count].astype(float), objective, objective
    )
