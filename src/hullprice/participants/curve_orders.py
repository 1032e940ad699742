"""Step and interpolated curves, any part of which may be accepted."""

from collections.abc import Sequence

import numpy as np

from hullprice.arrays import Ints
from hullprice.formulation.layout import PriceLayout
from hullprice.formulation.stacked import Entries, Submodel
from hullprice.market import CurveOrder
from hullprice.participants.demand import curvature


def curve_orders(orders: Sequence[CurveOrder], layout: PriceLayout) -> tuple[Submodel, Ints]:
    """All curves at once, since a book has them by the hundred thousand; and each step's order."""
    table = [
        (
            position,
            order.sign,
            layout.buses[order.bus] * layout.periods + step.period - 1,
            step.quantity,
            step.price,
            step.price if step.end_price is None else step.end_price,
        )
        for position, order in enumerate(orders)
        for step in order.steps
    ]
    owner, sign, place, quantity, price, end_price = np.array(table).reshape(-1, 6).T
    none = np.zeros(0, dtype=np.int64)
    part = Submodel(
        cost=sign * price * layout.hours,
        quadratic=curvature(quantity, price, end_price) * layout.hours,
        lower=np.zeros(len(table)),
        upper=quantity,
        integer=np.zeros(len(table), dtype=bool),
        period=place.astype(np.int64) % layout.periods,
        constraints=Entries(none, none, np.zeros(0)),
        row_lower=np.zeros(0),
        row_upper=np.zeros(0),
        supply=Entries(place.astype(np.int64), np.arange(len(table)), sign),
        reports={},
        relaxation_is_hull=True,
    )
    return part, owner.astype(np.int64)
