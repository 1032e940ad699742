"""Generators, storage and price-sensitive demand."""

import numpy as np

from hullprice.arrays import Floats
from hullprice.formulation.algebra import Linear
from hullprice.formulation.costs import running_cost
from hullprice.formulation.model import Model, formulates
from hullprice.formulation.thermal import breakpoints
from hullprice.market import Demand, Generator, Storage


@formulates(Generator)
def _generator(plant: Generator, model: Model) -> None:
    hours = model.hours
    low, high = model.series(plant.min_output), model.series(plant.max_output)
    output = model.variable(low, high, quadratic_cost=model.series(plant.quadratic_cost) * hours)
    if plant.cost_curve or plant.cost_curves or plant.fuels:
        curves = [running_cost(plant, model._layout.market, t) for t in range(model.periods)]
        mw, slopes, minimum_cost = breakpoints(curves, model.periods)
        total = Linear.of(low)
        for length, slope in zip(np.diff(mw, axis=0), slopes, strict=True):
            segment = model.variable(0.0, length)
            model.cost(slope * segment)
            total = total + segment
        model.cost(Linear.of(minimum_cost))
        model.require(output == total)
    else:
        rate = model.series(plant.marginal_cost) * output + model.series(plant.no_load_cost)
        model.cost(rate * hours)
    model.inject(output)

    up, down = model.hold_reserve(plant, high - low)
    if up.index.size or down.index.size:
        model.require(output + up <= high, output - down >= low)
    for ramp, sign, held in ((plant.ramp_up, 1.0, up), (plant.ramp_down, -1.0, down)):
        if ramp is not None:
            change = output - output.lag(outside=plant.initial_output or 0.0)
            excess = sign * change + held - model.series(ramp) * hours
            model.require(excess[int(plant.initial_output is None) :] <= 0)


@formulates(Storage)
def _storage(store: Storage, model: Model) -> None:
    hours, series = model.hours, model.series
    most_in, most_out = series(store.max_charge), series(store.max_discharge)
    charge, discharge = model.variable(0.0, most_in), model.variable(0.0, most_out)
    floor, ceiling = series(store.min_level), series(store.max_level)
    level = model.variable(floor, ceiling)
    inflow = model.variable(0.0, series(store.inflow))
    kept_in, kept_out = series(store.charge_efficiency), series(store.discharge_efficiency)
    before = (
        level[np.arange(model.periods) - 1] if store.cyclic else level.lag(1, store.initial_level)
    )
    gain = kept_in * charge - discharge / kept_out + inflow
    model.require(
        level == series(store.retention) ** hours * before + gain * hours,
        level[-1] >= store.min_final_level,
    )
    if store.max_final_level is not None:
        model.require(level[-1] <= store.max_final_level)
    model.cost(
        (series(store.charge_cost) * charge + series(store.discharge_cost) * discharge) * hours
    )
    model.inject(discharge - charge)
    for name, values in (("charge", charge), ("discharge", discharge), ("level", level)):
        model.report(name, values)

    least_in, least_out = series(store.min_charge), series(store.min_discharge)
    exclusive = series(store.exclusive) > 0
    if exclusive.any() or least_in.any() or least_out.any():
        charging = _switched(model, charge, least_in, most_in)
        discharging = _switched(model, discharge, least_out, most_out)
        model.require((charging + discharging)[exclusive] <= 1)

    up, down = model.hold_reserve(store, most_in + most_out)
    if up.index.size or down.index.size:
        # Reserve needs both the power and, for one whole period, the energy or the room.
        model.require(
            discharge - charge + up <= most_out,
            charge - discharge + down <= most_in,
            level - up * hours / kept_out >= floor,
            level + down * hours * kept_in <= ceiling,
        )


def _switched(model: Model, power: Linear, least: Floats, most: Floats) -> Linear:
    on = model.binary()
    model.require(power >= least * on, power <= most * on)
    return on


def curvature(quantity: Floats, price: Floats, end_price: Floats) -> Floats:
    """The cost of the square of a volume whose price moves in a line between two ends."""
    half_slope: Floats = np.abs(end_price - price) / (2 * np.where(quantity > 0, quantity, np.inf))
    return half_slope


@formulates(Demand)
def _demand(demand: Demand, model: Model) -> None:
    served = Linear.of(np.zeros(model.periods))
    for step in demand.steps:
        quantity, price = model.series(step.quantity), model.series(step.price)
        end_price = price if step.end_price is None else model.series(step.end_price)
        squared = curvature(quantity, price, end_price) * model.hours
        taken = model.variable(0.0, quantity, quadratic_cost=squared)
        model.cost(-price * model.hours * taken)
        served = served + taken
    model.inject(-served)
