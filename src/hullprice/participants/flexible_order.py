"""A volume that is accepted whole, once, at any of several times."""

import numpy as np

from hullprice.formulation.model import Model, formulates
from hullprice.market import FlexibleOrder


@formulates(FlexibleOrder)
def _flexible(order: FlexibleOrder, model: Model) -> None:
    periods = model.periods
    length = order.length or max(1, round(1 / model.hours))
    starts = range(1, periods + 1, length) if order.starts is None else order.starts
    fitting = np.array(sorted({t - 1 for t in starts if t - 1 + length <= periods}), dtype=np.int64)
    chosen = model.binary(size=len(fitting))
    power = order.sign * order.quantity * chosen.sum_by(fitting, periods).window(length)
    model.require(chosen.sum() <= 1)
    model.cost(order.price * model.hours * power)
    model.inject(power)
    model.relaxation_is_hull = True
