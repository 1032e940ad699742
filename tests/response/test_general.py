"""Participants outside the kernel: warm responses against a MILP, and splicing against their own constraints."""

import numpy as np
import pytest
from pytest import approx
from random_cases import random_unit

import hullprice as hp
from hullprice.errors import InfeasibleError
from hullprice.examples import combined_cycle
from hullprice.problem.parties import Problem
from hullprice.response.general import MilpResponse, WarmResponse
from hullprice.response.party_model import PartyModel
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget

PERIODS = 10
KINDS = {
    "store": lambda rng: hp.Storage(
        name="S", max_charge=20, max_discharge=30, max_level=rng.uniform(20, 90), charge_efficiency=0.8,
        exclusive=True, min_discharge=rng.choice([0, 10]),
    ),
    "combined cycle": lambda rng: combined_cycle.market().participants[0],
    "falling costs": lambda rng: random_unit(rng, PERIODS, "U", (), False, True),
}  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_warm_responses_are_the_milps_and_splice_where_their_states_agree(kind):
    rng, spliced = np.random.default_rng(3), 0
    for _ in range(12):
        try:
            problem = Problem(hp.Market(periods=PERIODS, participants=[KINDS[kind](rng)]))
            cold, warm, model = (
                MilpResponse(problem, 0),
                WarmResponse(problem, 0),
                PartyModel(problem, 0),
            )
            cold.solve(np.zeros((1, PERIODS)), Budget())
        except InfeasibleError:
            continue
        schedules = ScheduleArrays.empty(4, 1, PERIODS)
        for row in range(4):
            prices = rng.uniform(-40, 110, (1, PERIODS))
            found = warm.solve(prices, Budget())
            assert found.objective == approx(
                cold.solve(prices, Budget()).objective, rel=1e-8, abs=1e-4
            )
            model.write(found.x, schedules, row)
        for row, cut in np.argwhere(schedules.state[1:, :-1] == schedules.state[0, :-1]):
            joined = schedules[np.array([0])]
            joined.splice(0, slice(cut + 1, PERIODS), schedules, row + 1)
            x = joined.solution[0].x
            assert model.stacked.program.violation(x) < 1e-6
            assert model.stacked.supply @ x == approx(joined.supply.ravel(), abs=1e-6)
            assert model.stacked.program.objective(x) == approx(joined.cost.sum(), abs=1e-5)
            spliced += 1
    assert spliced > 20
