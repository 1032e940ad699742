"""Markets in which a mix of schedules meets the load, but no one schedule each does."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dual.feasibility import refuse_market
from hullprice.errors import NoResultError
from hullprice.network.constraints import SystemConstraints
from hullprice.problem.coupled import solve_coupled
from hullprice.problem.parties import Problem
from hullprice.response.general import MilpResponse
from hullprice.runtime import Budget
from hullprice.solver import SolveStatus

# Prices alone need no dispatch, so they wait for this check only where it is quick.
_MOST_CHOICES = 400
_WORK = 2.0


def is_small(problem: Problem) -> bool:
    """Whether its MILP is quick to solve whole."""
    return _choices(problem) <= _MOST_CHOICES


def _choices(problem: Problem) -> int:
    others = len(problem.nonconvex) + int(problem.convex.program.integer.sum())
    return len(problem.units) * problem.layout.periods + others


def check_if_small(problem: Problem, budget: Budget) -> None:
    """Raises InfeasibleError if a small market proves to have no dispatch."""
    if 0 < _choices(problem) <= _MOST_CHOICES:
        # Where that cannot be settled quickly, the prices are still those of the mix.
        try:
            check_dispatch(problem, budget, _WORK)
        except NoResultError as error:
            budget.went_on("the check that there is a dispatch", error)


def check_dispatch(problem: Problem, budget: Budget, work: float) -> None:
    """Raises InfeasibleError if the MILP has no solution, and Stopped if so much work does not tell."""
    model = UnitCommitmentModel(problem, budget)
    if not _feasible(model, problem.system, budget.allowing(work)):
        refuse_dispatch(model, budget)


def refuse_dispatch(model: UnitCommitmentModel, budget: Budget) -> NoReturn:
    """The market has no dispatch. Name a participant that has no schedule, or else the first period at fault."""
    problem, layout = model.problem, model.problem.layout

    def feasible_through(last: int) -> bool:
        return _feasible(model, SystemConstraints(layout, last), budget)

    if not feasible_through(0):
        for k in np.unique(model.stacked.owner).tolist():
            MilpResponse(problem, k).solve(0 * layout.load, budget)
    refuse_market(layout.periods, feasible_through)


def _feasible(model: UnitCommitmentModel, system: SystemConstraints, budget: Budget) -> bool:
    nothing = np.zeros(model.program.size)
    stacked = replace(
        model.stacked, program=replace(model.program, cost=nothing, quadratic=nothing)
    )
    rows = replace(system.rows, penalty=np.where(np.isinf(system.rows.penalty), np.inf, 0.0))
    solution = solve_coupled(stacked, system, rows, budget).solution
    if solution.status is SolveStatus.STOPPED and not solution.found:
        raise budget.failure("the solver could not tell whether there is a dispatch")
    return solution.found
