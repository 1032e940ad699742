"""A market whose first periods have their prices already."""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.formulation.layout import PriceLayout
from hullprice.formulation.stacked import Submodel
from hullprice.market import CurveOrder, ThermalUnit
from hullprice.market.values import spread
from hullprice.problem.parties import Problem


def with_settled_past(problem: Problem, past: Floats) -> Problem:
    """A copy with no coupling constraint in the past, where what each party earns is taken off its costs.

    `past` is by product and period, in the case's money for one MW through a period.
    """
    layout, prices = problem.layout, np.zeros(problem.layout.load.shape)
    prices[:, : past.shape[1]] = past
    units = {k: _unit_paid(problem.parties[k].data, layout, prices) for k in problem.units}
    # A curve order ties no period to another, so its past is nothing to the rest.
    others = {
        k: _paid(problem.submodel(k), prices)
        for k in problem.others
        if type(problem.parties[k].data) is not CurveOrder
    }
    system = problem.system.from_period(past.shape[1])
    return problem.with_units(units, system).with_submodels(others)


def _paid(model: Submodel, prices: Floats) -> Submodel:
    place, column, mw = model.supply
    revenue = np.bincount(column, mw * prices.ravel()[place], len(model.cost))
    return replace(model, cost=model.cost - revenue)


def _unit_paid(unit: ThermalUnit, layout: PriceLayout, prices: Floats) -> ThermalUnit:
    """The same for a thermal unit, in its own fields, so that the kernel still serves it."""

    def less(cost: float | tuple[float, ...], products: list[int]) -> tuple[float, ...]:
        earned = prices[products].sum(axis=0) / layout.hours
        return tuple((spread(cost, layout.periods) - earned).tolist())

    offers = tuple(
        offer.model_copy(update={"price": less(offer.price, [layout.reserves[offer.product]])})
        for offer in layout.offers(unit)
    )
    energy = less(unit.marginal_cost, layout.products_of(unit))
    return unit.model_copy(update={"marginal_cost": energy, "reserves": offers})
