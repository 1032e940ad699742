from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hullprice as hp
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search import branch_and_price
from hullprice.dispatch.search.branch_and_price import BranchAndPrice
from hullprice.dispatch.search.incumbent import GapTarget, Incumbent
from hullprice.dual.maximise import maximise
from hullprice.dual.search import DualSettings
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder
from hullprice.runtime import Budget


@pytest.mark.parametrize("seed, buses", [(0, 1), (1, 1), (2, 3), (3, 3)])
def test_a_whole_tree_closes_on_the_milps_optimum_from_below(seed, buses, monkeypatch):
    monkeypatch.setattr(branch_and_price, "_PATIENCE", np.inf)
    market = hp.synthetic_units(7, 4, buses=buses, seed=seed)
    twin = next(who for who in market.participants if isinstance(who, hp.ThermalUnit))
    market = market.replace(participants=[*market.participants, twin.replace(name="twin")])
    least = hp.clear(market, gap=0).dispatch.cost

    problem, budget = Problem(market), Budget()
    root, model = (
        maximise(Responder(problem, budget), DualSettings(), budget),
        UnitCommitmentModel(problem, budget),
    )
    assert root.best.value < least * (1 - 1e-4)
    incumbent = Incumbent(problem.system, root.best.value, GapTarget(0.0), budget)
    # The start is the dispatch with the most units on, which is far from the best.
    crowded = model.program.cost.copy()
    crowded[model.on] -= 1e6
    program = replace(model.program, cost=crowded)
    incumbent.offer(
        model.polish(model.solve(program, root.rows, budget).solution.x, root.rows, budget)
    )

    tree = BranchAndPrice(model, root, incumbent, budget)
    while tree.promising() and incumbent.gap > 2e-5:
        tree.dive(budget)
        assert incumbent.bound <= least * (1 + 1e-9)
    assert [incumbent.bound, incumbent.plan.cost] == approx([least, least], rel=3e-5)
