"""Prices as variables, for the rules that choose them rather than read them from a dual."""

import numpy as np

from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.formulation.coupling import CouplingConstraints
from hullprice.solver import Program


def multiplier_program(
    model: UnitCommitmentModel, plan: FeasibleDispatch
) -> tuple[CouplingConstraints, Program]:
    """A variable for each row that may have a price: no limit has one unless it binds."""
    system = model.problem.system
    rows = system.rows.union(system.binding(plan.net))
    shared, first = rows.shortfalls
    floor = np.where(rows.equal, -np.inf, 0.0)
    program = Program.linear(
        np.zeros(len(rows)),
        floor,
        np.full(len(rows), np.inf),
        shared.T.tocsr(),
        None,
        rows.penalty[first],
    )
    return rows, program
