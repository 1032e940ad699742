"""Releasing reserve that nobody asked for."""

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
