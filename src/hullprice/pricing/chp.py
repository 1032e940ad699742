"""Convex hull prices: the maximum of the Lagrangian dual."""

from hullprice.dual.methods import AUTO
from hullprice.dual.search import Settings
from hullprice.pricing.rule import Context, Priced, Rule
from hullprice.runtime import Budget


def _price(context: Context, budget: Budget) -> Priced:
    search = context.hull(budget)
    method = search.settings.method
    return Priced(
        search.best.prices,
        AUTO if method == "auto" else method,
        search.status,
        len(search.trace),
        search.proven,
        search.trace,
        rent_is_best=search.status == "optimal"
        and search.settings.tolerance <= Settings().tolerance,
    )


RULES = [
    Rule(
        "chp",
        "No prices leave less lost opportunity, on any dispatch.",
        _price,
        needs_dispatch=False,
    )
]
