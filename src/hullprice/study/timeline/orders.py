"""One day's orders, among the periods of several days."""

from typing import Any

from hullprice.market import BlockOrder, ConditionalOrder, CurveOrder, FlexibleOrder, Market
from hullprice.market.orders import Order
from hullprice.market.values import spread


def placed(order: Order, case: Market, before: int, periods: int, suffix: str) -> Order:
    """The order in a market of so many `periods`, in which its own case begins after `before` of them.

    The suffix keeps its names apart from those of the other days' orders.
    """
    changes: dict[str, Any] = {"name": order.name + suffix}
    if isinstance(order, BlockOrder):
        after = periods - before - case.periods
        changes |= {
            "profile": (*[0.0] * before, *spread(order.profile, case.periods), *[0.0] * after),
            "parent": order.parent and order.parent + suffix,
            "exclusive_group": order.exclusive_group and order.exclusive_group + suffix,
        }
    elif isinstance(order, FlexibleOrder):
        starts = order._fitting_starts(case.periods, case.hours)
        changes["starts"] = tuple(before + t for t in starts)
    elif isinstance(order, CurveOrder | ConditionalOrder):
        changes["steps"] = tuple(
            step.model_copy(update={"period": before + step.period}) for step in order.steps
        )
    return order.model_copy(update=changes)
