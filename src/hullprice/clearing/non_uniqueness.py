"""Ranges of hull prices, and the choice among them."""

from collections.abc import Sequence
from dataclasses import replace

from hullprice.clearing.request import ALL, Request
from hullprice.dual.optimal_set import OptimalSet
from hullprice.errors import InputError, NoResultError
from hullprice.formulation.layout import Layout
from hullprice.known_prices import price_array
from hullprice.market.record import suggest
from hullprice.pricing.rule import Context, Priced
from hullprice.result.parts import PriceRange
from hullprice.runtime import Budget, Progress


def places(layout: Layout, wanted: Sequence[str]) -> list[tuple[str, int, int]]:
    """The name, product and period that each of `all`, `BUS`, `BUS:3`, `BUS:3-5` or `3-5` means."""
    products = {**layout.reserves, **layout.buses}
    chosen = []
    for text in wanted:
        name, _, span = text.rpartition(":")
        if text in products or not span.replace("-", "", 1).isdecimal():
            name, span = text, f"1-{layout.periods}"
        if name not in products and name not in (ALL, ""):
            raise InputError(
                f"ranges: unknown bus or reserve product {name!r}{suggest(name, products)}"
            )
        first, _, last = span.partition("-")
        if not 1 <= int(first or 0) <= int(last or first) <= layout.periods:
            raise InputError(
                f"ranges: the periods of {text!r} should be from 1 to {layout.periods}"
            )
        for one in [name] if name in products else layout.buses:
            chosen += [(one, products[one], t) for t in range(int(first) - 1, int(last or first))]
    return list(dict.fromkeys(chosen))


def explore(
    context: Context, priced: Priced, request: Request, budget: Budget
) -> tuple[Priced, list[PriceRange], list[str]]:
    """The chosen hull prices, the ranges found, and warnings about what was not."""
    layout, ranges = context.problem.layout, list[PriceRange]()
    try:
        optimal = OptimalSet(context.hull(budget), budget)
        if request.tie_break:
            if request.reference is None:
                prices = optimal.least_payment()
            else:
                prices = optimal.nearest(price_array(context.problem, request.reference))
            if prices is None:
                raise NoResultError("the hull prices can fall without limit")
            priced = replace(priced, prices=prices, details={"tie_break": request.tie_break})
        for count, (name, product, period) in enumerate(places(layout, request.ranges), 1):
            budget.report(Progress("ranges", count))
            low, high = (
                None if p is None else p / layout.hours
                for p in optimal.range(product * layout.periods + period)
            )
            ranges.append(PriceRange(name=name, period=period + 1, low=low, high=high))
    except NoResultError as error:
        what = (
            "the tie-break was not applied"
            if request.tie_break and not priced.details
            else "some ranges are missing"
        )
        return priced, ranges, [f"{what}: {error}"]
    return priced, ranges, []
