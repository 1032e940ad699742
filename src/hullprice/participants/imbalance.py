"""Load that the operator sheds, or output that it dumps, at a price."""

from dataclasses import dataclass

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
    for bus, product in model._layout.buses.items():
        if imbalance.most[product].any():
            used = model.variable(0.0, imbalance.most[product])
            model.cost(model.series(imbalance.price) * model.hours * used)
            model._supply(product, imbalance.sign * used)
            model.report(bus, used)
