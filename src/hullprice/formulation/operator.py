"""What the operator itself schedules: flows on links, and load shed or output dumped at a price."""

from dataclasses import dataclass

import numpy as np

from hullprice.arrays import Floats
from hullprice.formulation.model import Model, formulates
from hullprice.market import Link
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


@formulates(Link)
def _link(link: Link, model: Model) -> None:
    layout = model._layout
    forward = model.series(link.limit)
    back = forward if link.reverse_limit is None else model.series(link.reverse_limit)
    flow = model.variable(np.negative(back), forward)
    model.cost(model.series(link.charge) * model.hours * flow)
    model._supply(layout.buses[link.from_bus], -flow)
    model._supply(layout.buses[link.to_bus], link.efficiency * flow)
    if ("link", link.name) in layout.meters:
        model._supply(layout.meters["link", link.name], flow)
    model.report("flow", flow)
