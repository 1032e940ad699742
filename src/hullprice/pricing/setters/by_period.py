"""The setters of every price, for a result to keep."""

from collections.abc import Iterator

from hullprice.dual.columns import Pieces
from hullprice.market.topology import components
from hullprice.pricing.context import PricingContext
from hullprice.pricing.rule_prices import RulePrices
from hullprice.pricing.setters.indifference import indifferent
from hullprice.pricing.setters.marginal_offers import MarginalOffers, lossy_links
from hullprice.pricing.setters.reserve import demand_curves
from hullprice.problem.parties import Problem
from hullprice.result.parts import Pricing, Setters
from hullprice.runtime import Budget

# A run has time to follow only so many stores and ramps through their periods. `explain` follows all.
_MOST_TRACED = 24


def trading_groups(
    problem: Problem, pricing: Pricing, period: int, islands: list[list[str]]
) -> list[list[str]]:
    """Islands, joined over the links that are not full."""
    if not problem.market.links:
        return islands
    full = {
        limit.name for limit in pricing.limits if limit.kind == "link" and limit.period == period
    }
    island = {bus: k for k, some in enumerate(islands) for bus in some}
    edges = [
        (island[link.from_bus], island[link.to_bus])
        for link in problem.market.links
        if link.name not in full
    ]
    return [
        [bus for k in group for bus in islands[k]]
        for group in components(range(len(islands)), edges)
    ]


def all_setters(
    context: PricingContext, priced: RulePrices, pricing: Pricing, budget: Budget
) -> Iterator[Setters]:
    """Nothing, unless these are the proven hull prices."""
    problem, mix = context.problem, priced.mix
    if mix is None or priced.alternatives is None or not isinstance(mix.columns, Pieces):
        return
    offers = MarginalOffers(context, mix, priced.prices, _MOST_TRACED)
    islands = problem.market.islands()
    for t in range(problem.layout.periods):
        found = [(bus, text) for bus, text, _ in indifferent(context, mix, priced.prices.values, t)]
        found += offers.in_period(t, budget)
        curves = list(demand_curves(problem.layout, mix.net, t))
        groups = trading_groups(problem, pricing, t + 1, islands)
        largest = max(groups, key=len)
        for group in groups:
            near = set(group)
            yield Setters(
                period=t + 1,
                buses=[] if group is largest else group,
                reserves=curves,
                sentences=[pair for pair in found if pair[0] in near],
                links=lossy_links(problem, pricing, near, t + 1),
            )
