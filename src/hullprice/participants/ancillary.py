"""A thermal unit's rows for regulation, and for reserve that has a weight in its ramps."""

import numpy as np

from hullprice.arrays import Floats
from hullprice.formulation.linear import Linear
from hullprice.formulation.model import Model
from hullprice.market import ThermalUnit


def regulate(
    unit: ThermalUnit, model: Model, on: Linear, segments: list[Linear], mw: Floats
) -> None:
    """Let it choose, in each period on, between regulating within a narrower range and not regulating.

    `segments` are its outputs between the points `mw` of its cost curve, by [point, period]. Each of them
    and each reserve is split between the two modes, so that one period's relaxation is its hull.
    """
    series, layout, regulating = model.series, model._layout, model.binary()
    model.require(regulating <= on, (on - regulating)[series(unit.must_regulate) > 0] <= 0)
    model.cost(series(unit.regulation_cost) * model.hours * regulating)
    model.report("regulating", regulating)
    low, high, widths, offers = mw[0], mw[-1], np.diff(mw, axis=0), layout.offers(unit)
    inside = [model.variable(0.0, width) for width in widths]
    outside = [whole - part for whole, part in zip(segments, inside, strict=True)]
    held_inside, held_outside = {}, {}
    for name, amount in model._held.items():
        held_inside[name] = amount
        if not layout.reserve_data[name].regulation:
            held_inside[name] = model.variable(0.0, high - low)
            held_outside[name] = amount - held_inside[name]
    model.require(*(part >= 0 for part in [*outside, *held_outside.values()]))
    narrowed = (
        np.maximum(series(unit.regulation_min), low),
        np.minimum(series(unit.regulation_max), high),
    )
    for mode, parts, held, (least, most) in (
        (regulating, inside, held_inside, narrowed),
        (on - regulating, outside, held_outside, (low, high)),
    ):
        above, (up, down) = sum(parts, 0 * mode), model._by_direction(held)
        model.require(above + up <= (most - low) * mode, above - down >= (least - low) * mode)
        model.require(*(part <= width * mode for part, width in zip(parts, widths, strict=True)))
        for offer in offers:
            if shared := [amount for name, amount in held.items() if name in offer.limited]:
                model.require(sum(shared, -np.minimum(series(offer.limit), high - low) * mode) <= 0)


def weighted_ramps(
    unit: ThermalUnit,
    model: Model,
    above: Linear,
    status: tuple[Linear, Linear, Linear],
    low: Floats,
    high: Floats,
) -> None:
    """The ramp rows once more, with each product at its weight. `above` is output above the minimum.

    They hold across a start and a stop too, with the start and stop limits in place of the ramps.
    """
    weights = [model._layout.reserve_data[name].ramp_weight or 0.0 for name in model._held]
    if not any(weights):
        return
    (on, start, stop), (up, down) = status, model._ramp_use()
    # A weighted MW can use more ramp than the unit has capacity, so limits are cut only at this.
    reach = (2 + max(weights)) * max(high.max(), unit.initial_output or 0.0)
    ramp_up, ramp_down = (
        np.minimum(model.series(ramp) * model.hours, reach)
        for ramp in (unit.ramp_up, unit.ramp_down)
    )
    first, last = (
        np.maximum(np.minimum(model.series(limit), reach) - low, 0.0)
        for limit in (unit.start_limit, unit.stop_limit)
    )
    # Before period 1 the "minimum" is the initial output, with nothing above it.
    lift = low - np.append(unit.initial_output or 0.0, low[:-1])
    change, steady = above - above.lag(), on - start
    known = int(unit.initially_on and unit.initial_output is None)
    model.require(
        (change + up - (ramp_up - lift) * steady - first * start)[known:] <= 0,
        (down - change - (ramp_down + lift) * steady - np.append(0.0, last[:-1]) * stop)[known:]
        <= 0,
    )
