import numpy as np
import pytest
from pytest import approx
from random_cases import pick

import hullprice as hp
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.settings import Scheduling
from hullprice.dispatch.search.tightening import Root, tightened
from hullprice.dual.maximise import maximise
from hullprice.dual.search import DualSettings
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder
from hullprice.runtime import Budget


def both_models(market):
    problem, budget = Problem(market), Budget()
    search = maximise(Responder(problem, budget), DualSettings(), budget)
    model = UnitCommitmentModel(problem, budget)
    return model, search.best.value, tightened(Root(model, search, search.best.value), budget)


def cost_of(model, choices):
    plan = model.complete(choices, model.problem.system.rows, Budget())
    return np.inf if plan is None else plan.cost


def one_plant_behind_a_line(overload_price, reference):
    return hp.Market(
        periods=1,
        buses=[hp.Bus(name="plant", reference=reference), hp.Bus(name="city", load=500, reference=not reference)],
        lines=[hp.Line(name="L", from_bus="plant", to_bus="city", reactance=0.1, limit=400, overload_price=overload_price)],
        participants=[
            hp.ThermalUnit(name="big", bus="plant", min_output=300, max_output=1200, marginal_cost=10, start_cost=6000),
            hp.Generator(name="peaker", bus="city", max_output=500, marginal_cost=50),
        ],
    )  # fmt: skip


@pytest.mark.parametrize("overload_price", [None, 5000])
@pytest.mark.parametrize("reference", [False, True])
def test_a_plant_behind_a_line_pays_its_whole_start(overload_price, reference, monkeypatch):
    market = one_plant_behind_a_line(overload_price, reference)
    _, hull, root = both_models(market)
    # The mix has a third of the plant on. A dispatch cannot.
    assert [hull, root.bound] == approx([4000 + 2000 + 5000, 4000 + 6000 + 5000], rel=1e-5)
    monkeypatch.setattr(Scheduling, "few_choices", 0)
    result = hp.clear(market, gap=1e-4)
    assert result.dispatch.cost == approx(15_000)
    # The prices are still those of the market as it was given.
    assert result.pricing["chp"].dual_value == approx(11_000)
    assert hp.verify(market, result) == []


def pockets(rng):
    """A triangle, and pockets behind one or two lines with plants, load or wind in them."""
    periods, buses, lines, plants = 3, [], [], []
    for k in range(3):
        buses.append(hp.Bus(name=f"hub {k}", load=rng.uniform(100, 300, periods).tolist()))
        lines.append(
            hp.Line(
                name=f"ring {k}", from_bus=f"hub {k}", to_bus=f"hub {(k + 1) % 3}", reactance=0.1
            )
        )
        plants.append(
            hp.Generator(name=f"peaker {k}", bus=f"hub {k}", max_output=900, marginal_cost=80 + k)
        )
    outages = [hp.Contingency(name="ring", lines=["ring 0"])]
    for k in range(3):
        bus, price, circuits = f"pocket {k}", pick(rng, None, 30, 5000, 5000), pick(rng, 1, 1, 2)
        buses.append(
            hp.Bus(
                name=bus,
                load=pick(rng, 0, 0, 30, 200),
                reference=k == 0 and bool(rng.random() < 0.5),
            )
        )
        lines += [
            hp.Line(
                name=f"{bus} {n}", from_bus=bus, to_bus=f"hub {k}", reactance=rng.uniform(0.1, 0.3),
                limit=rng.uniform(60, 180, periods).tolist(), emergency_limit=pick(rng, None, 190), overload_price=price,
            )
            for n in range(circuits)
        ]  # fmt: skip
        if circuits > 1:
            outages.append(
                hp.Contingency(
                    name=bus, lines=[f"{bus} 0"], overload_price=pick(rng, None, None, 700)
                )
            )
        plants += [
            hp.ThermalUnit(
                name=f"{bus} unit {n}", bus=bus, min_output=pick(rng, 0, 50, 130), max_output=400,
                marginal_cost=rng.uniform(5, 40), no_load_cost=rng.uniform(0, 900), start_cost=rng.uniform(0, 3000),
            )
            for n in range(pick(rng, 1, 1, 1, 2))
        ]  # fmt: skip
        if rng.random() < 0.15:
            plants.append(hp.Generator(name=f"{bus} wind", bus=bus, max_output=40))
    return hp.Market(
        periods=periods, buses=buses, lines=lines, contingencies=outages, participants=plants,
        unserved_load_price=pick(rng, None, 1000), surplus_price=pick(rng, None, None, None, 10),
    )  # fmt: skip


def test_every_commitment_costs_the_same_in_the_tightened_market():
    raised = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        market = pockets(rng)
        try:
            least = hp.clear(market, ["chp"], gap=0).dispatch.cost
        except hp.InfeasibleError:
            continue
        model, hull, root = both_models(market)
        assert root.bound * model.problem.layout.money <= least * (1 + 1e-9)
        raised += root.bound > hull * 1.001
        for share in (0.5, 0.8, 1.0):
            choices = 1.0 * (rng.random(len(model.choices)) < share)
            # A unit that a limit needs is held on in the tightened market. Without it there is no dispatch.
            needed = root.model.program.lower[root.model.choices] > choices
            tight = np.inf if needed.any() else cost_of(root.model, choices)
            assert tight == approx(cost_of(model, choices), rel=1e-8), seed
    assert raised >= 8
