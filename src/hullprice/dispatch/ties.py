"""Undoing what the solver chose only because it cost nothing, so that no price or account depends on it."""

from dataclasses import replace

import numpy as np

from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.formulation.coupling import ConstraintKind


def release_surplus(model: UnitCommitmentModel, plan: FeasibleDispatch) -> FeasibleDispatch:
    """Free reserve is a tie for the solver. Cut it pro rata to what the requirements need."""
    layout, program = model.problem.layout, model.program
    rows, x = plan.rows[plan.rows.of_kind(ConstraintKind.RESERVE)], plan.x.copy()
    for product in layout.reserves.values():
        places = slice(product * layout.periods, (product + 1) * layout.periods)
        offers = model.stacked.supply[places].tocoo()
        free = program.cost[offers.col] == 0
        column, period = offers.col[free], offers.row[free]
        x[column] = np.maximum(x[column], 0.0)
        held = np.bincount(period, x[column], layout.periods)
        spare = held.astype(float)
        counted = rows.matrix[:, places].tocoo()
        slack = rows.matrix @ (model.stacked.supply @ x) - rows.lower
        np.minimum.at(spare, counted.col, np.maximum(slack[counted.row], 0.0))
        x[column] *= (1 - spare / np.maximum(held, 1e-300))[period]
    used = program.matrix @ x
    if (used > program.row_upper + 1e-6).any() or (used < program.row_lower - 1e-6).any():
        # A user's own participant type may tie its reserve to something else.
        return plan
    return replace(model.plan(x, plan.rows), prices=plan.prices, exact=plan.exact)


def release_switches(model: UnitCommitmentModel, plan: FeasibleDispatch) -> FeasibleDispatch:
    """Turn off each switch that is on for nothing, and that no result shows. An idle store is then in neither mode."""
    problem, program, x = model.problem, model.program, plan.x.copy()
    hidden = np.zeros(program.size, dtype=bool)
    for k in [*problem.nonconvex, *(k for k, unit in problem.units.items() if not unit.convex)]:
        submodel, first = problem.submodel(k), model.first[k]
        hidden[first + np.flatnonzero(submodel.integer)] = True
        for terms in submodel.reports.values():
            hidden[first + terms.index[terms.weight != 0]] = False
    free = (program.cost == 0) & (program.quadratic == 0) & (program.lower == 0)
    if not (switches := np.flatnonzero(hidden & free & (x > 0.5))).size:
        return plan
    entries, used = program.matrix[:, switches].tocsc(), program.matrix @ x
    supplies = np.diff(model.stacked.supply[:, switches].tocsc().indptr) > 0
    for number in np.flatnonzero(~supplies).tolist():
        mine = slice(*entries.indptr[number : number + 2])
        rows, column = entries.indices[mine], switches[number]
        without = used[rows] - entries.data[mine] * x[column]
        if (
            np.maximum(program.row_lower[rows] - without, without - program.row_upper[rows]).max(
                initial=0.0
            )
            <= 1e-7
        ):
            x[column], used[rows] = 0.0, without
    return replace(plan, x=x)
