"""Load that the operator sheds, or output that it dumps, at a price."""

from dataclasses import dataclass

import numpy as np

from hullprice.arrays import Floats
from hullprice.formulation.model import Model, formulates
from hullprice.market.values import PerPeriod


@dataclass(frozen=True)
class Imbalance:
    """Unserved load (`sign` 1) or surplus (−1), up to `most` by bus and period."""

    name: str
    sign: float
    price: PerPeriod
    most: Floats


@formulates(Imbalance)
def _imbalance(imbalance: Imbalance, model: Model) -> None:
    """All buses at once, since a grid has thousands."""
    buses = np.flatnonzero(imbalance.most[: len(model._layout.buses)].any(axis=1))
    places = (buses[:, None] * model.periods + np.arange(model.periods)).ravel()
    if len(places):
        used = model.variable(0.0, imbalance.most.ravel()[places], size=len(places))
        model.cost(np.tile(model.series(imbalance.price), len(buses)) * model.hours * used)
        model._supplies.append((0, (imbalance.sign * used).sum_by(places, places[-1] + 1)))
