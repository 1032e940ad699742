"""Prices as variables, for the rules that choose them rather than read them from a dual."""

import numpy as np

from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.formulation.coupling import CouplingConstraints
from hullprice.problem.parties import Role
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


def respecting_links(
    multipliers: Program,
    model: UnitCommitmentModel,
    plan: FeasibleDispatch,
    rows: CouplingConstraints,
) -> Program:
    """The multipliers' program with a condition for each link.

    A link, like any limit, may have a shadow price only where it is full.
    """
    program, stacked = model.program, model.stacked
    links = np.array([party.role is Role.LINK for party in model.problem.parties], dtype=bool)
    flows = np.flatnonzero(links[stacked.owner])
    flow, charge = plan.x[flows], program.cost[flows]
    return multipliers.with_rows(
        (rows.matrix @ stacked.supply[:, flows]).T,
        np.where(flow <= program.lower[flows] + 1e-6, -np.inf, charge),
        np.where(flow >= program.upper[flows] - 1e-6, np.inf, charge),
    )
