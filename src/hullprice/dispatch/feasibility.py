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
from hullprice.runtime import Budget
from hullprice.solver import Status

# Prices alone need no dispatch, so they wait for this check only where it is quick.
_MOST_CHOICES = 400
_WORK = 2.0


def check_if_small(problem: Problem, budget: Budget) -> None:
    """Raises InfeasibleError if a small market proves to have no dispatch."""
    choices = len(problem.units) * problem.layout.periods + len(problem.nonconvex)
    if not 0 < choices + problem.convex.program.integer.sum() <= _MOST_CHOICES:
        return
    try:
        model = UnitCommitmentModel(problem, budget)
        feasible = _feasible(model, problem.system, budget.allowing(_WORK))
    except NoResultError:
        return
    if not feasible:
        refuse_dispatch(model, budget)


def refuse_dispatch(model: UnitCommitmentModel, budget: Budget) -> NoReturn:
    layout = model.problem.layout
    refuse_market(
        layout.periods, lambda last: _feasible(model, SystemConstraints(layout, last), budget)
    )


def _feasible(model: UnitCommitmentModel, system: SystemConstraints, budget: Budget) -> bool:
    nothing = np.zeros(model.program.size)
    stacked = replace(
        model.stacked, program=replace(model.program, cost=nothing, quadratic=nothing)
    )
    rows = replace(system.rows, penalty=np.where(np.isinf(system.rows.penalty), np.inf, 0.0))
    solution = solve_coupled(stacked, system, rows, budget).solution
    if solution.status is Status.STOPPED and not solution.found:
        raise budget.failure("the solver could not tell whether there is a dispatch")
    return solution.found
