"""Parties and the rows that tie them together, as one program."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Sparse
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.formulation.stacked import StackedModel
from hullprice.network.constraints import SystemConstraints
from hullprice.runtime import Budget
from hullprice.solver import (
    Options,
    Program,
    Solution,
    SolveStatus,
    reduce,
    side_by_side,
    solve,
    with_counts,
)

# The nominal seconds that folding out fixed variables takes, and more for each coefficient.
_WORK, _WORK_A_COEFFICIENT = 4e-3, 3e-8


def couple(program: Program, supply: Sparse, rows: CouplingConstraints, need: Floats) -> Program:
    """`program` with a column for each shortfall, and then `rows` on its supply less `need`."""
    columns, first = rows.shortfalls
    size = len(first)
    shortfalls = Program.linear(rows.penalty[first], np.zeros(size), np.full(size, np.inf))
    lower = rows.lower + rows.matrix @ need
    return side_by_side(program, shortfalls).with_rows(
        sparse.hstack([rows.matrix @ supply, columns], format="csr"),
        lower,
        np.where(rows.equal, lower, np.inf),
    )


@dataclass(frozen=True)
class CoupledSolution:
    """A solution of the market's program.

    `solution.x` is over the stacked model's variables. `rows` has grown by the limits that it met.
    """

    solution: Solution
    rows: CouplingConstraints
    prices: Prices | None = None
    breaks_limits: bool = False


def solve_coupled(
    stacked: StackedModel,
    system: SystemConstraints,
    rows: CouplingConstraints,
    budget: Budget,
    options: Options | None = None,
    once: bool = False,
    alike: Sparse | None = None,
) -> CoupledSolution:
    """Solve, adding the limits that the answer breaks until it breaks none, or just `once`.

    Each row of `alike` marks binaries that can nearly stand in for one another, so that the solver may branch on their count.
    """
    options, layout = options or Options(), system.layout
    reduction = reduce(stacked.program)
    budget.meter.add(_WORK + _WORK_A_COEFFICIENT * stacked.program.matrix.nnz)
    if reduction is None:
        return CoupledSolution(Solution.none(SolveStatus.INFEASIBLE), rows)
    inner = reduction.program
    supply = stacked.supply[:, reduction.columns]
    need = layout.load.ravel() - stacked.supply @ reduction.fixed
    columns, start, found = reduction.columns, options.start, options.found
    bound = -np.inf
    if found:
        options = replace(options, found=lambda x: found(reduction.expand(x[: inner.size])))
    while True:
        program, point = couple(inner, supply, rows, need), None
        if start is not None:
            point = np.append(start[columns], rows.shortfall(supply @ start[columns] - need))
        if alike is not None:
            program, point = with_counts(program, alike[:, columns], point)
        solution = solve(program, budget, replace(options, start=point))
        bound = max(bound, solution.bound)
        if not solution.found:
            return CoupledSolution(replace(solution, bound=bound), rows)
        x = solution.x[: inner.size]
        broken = system.violated((supply @ x - need).reshape(-1, layout.periods), rows)
        if broken is None:
            break
        rows = CouplingConstraints.stack(rows, broken)
        if once:
            return CoupledSolution(
                replace(solution, x=reduction.expand(x)), rows, breaks_limits=True
            )
    prices = None
    if not inner.integer.any():
        prices = Prices(rows, rows.admissible(solution.duals[inner.row_count :]), layout.periods)
    return CoupledSolution(replace(solution, x=reduction.expand(x), bound=bound), rows, prices)
