"""One defined price from all those that meet a rule's conditions."""

from collections.abc import Sequence

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.price_sets.polyhedron import PriceCondition
from hullprice.price_sets.price_set import PriceSet
from hullprice.pricing.rule_prices import RulePrices
from hullprice.runtime import Budget

_MOST_NAMED = 4


def choose(
    prices: PriceSet,
    reference: Floats,
    how: str,
    fallback: Prices,
    budget: Budget,
    also: Sequence[PriceCondition] = (),
) -> RulePrices:
    """The prices nearest to `reference`, which `how` says in words. `fallback` is any in the set."""
    try:
        chosen = prices.nearest(reference, budget, also)
    except NoResultError as error:
        return unbroken_tie(fallback, error)
    try:
        loose = prices.loose(chosen, budget)
    except NoResultError as error:
        return RulePrices(
            chosen,
            alternatives=prices,
            notes=[f"it is not known whether the prices are unique: {error}"],
        )
    if not loose.any():
        return RulePrices(chosen, alternatives=prices, unique=True)
    layout = prices.layout
    names = {k: name for name, k in layout.buses.items()} | {
        k: f"{name} reserve" for name, k in layout.reserves.items()
    }
    products = np.flatnonzero(loose.any(axis=1))
    places = [
        f"{names[k]} in {_periods(np.flatnonzero(loose[k]) + 1)}" for k in products[:_MOST_NAMED]
    ]
    if len(products) > _MOST_NAMED:
        places.append(f"{len(products) - _MOST_NAMED} more")
    note = f"the prices are not unique, at least for {'; '.join(places)}. These are {how}"
    return RulePrices(chosen, alternatives=prices, unique=False, notes=[note])


def unbroken_tie(prices: Prices, error: NoResultError) -> RulePrices:
    return RulePrices(
        prices, notes=[f"the tie-break was not applied, so other prices may do as well: {error}"]
    )


def _periods(periods: Ints) -> str:
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = [f"{run[0]}" + (f"-{run[-1]}" if len(run) > 1 else "") for run in runs]
    return f"period{'s' if len(periods) > 1 else ''} {', '.join(spans)}"
