"""The divisible offers, orders and stores that set a hull price."""

from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.master import MasterSolution
from hullprice.explain.wording import figure, runs
from hullprice.formulation.coupling import Prices
from hullprice.market import ConditionalOrder, Generator, Storage, values
from hullprice.pricing.context import PricingContext
from hullprice.problem.parties import Party, Problem, Role
from hullprice.result.parts import Pricing
from hullprice.runtime import Budget
from hullprice.solver import Program, solve

_USED = 1e-7
_MOST_NAMED = 6


def marginal_offers(
    context: PricingContext,
    mix: MasterSolution,
    prices: Prices,
    bus: str,
    near: set[str],
    t: int,
    budget: Budget,
) -> Iterator[tuple[float, str, list[list[object]]]]:
    """Those at the `near` buses that the mix accepts in part; each with how far its price is from this one."""
    problem, convex = context.problem, context.responder.convex
    layout, stacked, x = problem.layout, convex.stacked, mix.convex
    partial = (x > stacked.program.lower + _USED) & (x < stacked.program.upper - _USED)
    in_part = stacked.by_party(1.0 * (partial & stacked.program.integer), len(problem.parties)) > 0
    slope, named = stacked.program.gradient(x), set[int]()
    for at in sorted(near):
        place = layout.buses[at] * layout.periods + t
        row, price = stacked.supply[[place]].tocoo(), prices.values.ravel()[place]
        for column, amount in zip(row.col.tolist(), row.data.tolist(), strict=True):
            k = int(stacked.owner[column])
            party = problem.parties[k]
            if not partial[column] or party.role is Role.LINK or k in named:
                continue
            mine, why = stacked.owner == k, None
            if convex.loose[column] and abs(slope[column] / amount - price) < 1e-4 * max(
                1.0, abs(price)
            ):
                why = f"its offer of {figure(slope[column] / amount * layout.per_mwh)} a MWh is accepted in part"
            elif in_part[k]:
                why = _breaks_even(party, x[mine & partial & stacked.program.integer][0])
            else:
                why = _trades_off(problem, k, x[mine], prices, place, budget)
            named.add(k)
            if why:
                where = f" at {at}" * (len(layout.buses) > 1)
                distance = abs(price - prices.values[layout.buses[bus], t]) * layout.per_mwh
                yield distance, f"{_name(party)}{where} sets the price: {why}.", []


def _name(party: Party) -> str:
    return party.name.replace("_", " ") if party.role is Role.IMBALANCE else party.name


def _breaks_even(party: Party, weight: float) -> str:
    why = "it breaks even over all its periods"
    if isinstance(party.data, ConditionalOrder):
        why = f"its margin just covers its fixed cost of {figure(party.data.fixed_cost)}"
    return f"{why}, and the mix accepts it with weight {figure(weight)}"


def _trades_off(
    problem: Problem, party: int, x: Floats, prices: Prices, place: int, budget: Budget
) -> str | None:
    """If a party could supply a little more or less at this place and earn the same, what else would change."""
    stacked, layout = problem.stack([party]), problem.layout
    program, revenue = stacked.program, stacked.revenue(prices.values)
    used, slope = program.matrix @ x, program.gradient(x)

    def side(value: Floats, limit: Floats, free: float) -> Floats:
        return np.where(np.abs(value - limit) <= 10 * _USED, 0.0, free)

    # The directions that break no limit which binds. They are bounded only against rounding.
    cone = Program.linear(
        slope - revenue, side(x, program.lower, -1e3), side(x, program.upper, 1e3), program.matrix,
        side(used, program.row_lower, -np.inf), side(used, program.row_upper, np.inf),
    )  # fmt: skip
    for mw in (np.full(1, -1.0), np.full(1, 1.0)):
        step = solve(cone.with_rows(stacked.supply[[place]], mw, mw), budget)
        if not step.objective <= 1e-4 * max(1.0, abs(prices.values.ravel()[place])):
            return None
    change = stacked.supply @ step.x
    change[place] = 0.0
    change = change.reshape(layout.load.shape)
    cost, earned = (
        float(amount) * layout.per_mwh
        for amount in (slope @ step.x, np.vdot(change, prices.values))
    )
    periods = np.abs(change[: len(layout.buses)]).max(axis=0) > 1e-6
    reserve = bool(np.abs(change[list(layout.reserves.values())]).max(initial=0.0) > 1e-6)
    if not (periods.any() or reserve):
        if abs(earned) > 1e-6 * layout.money:
            return f"its offer of {figure(cost)} a MWh, less the {figure(earned)} that an interface pays it, is accepted in part"
        return f"its offer of {figure(cost)} a MWh is accepted in part"
    who = problem.parties[party].data
    tie = (
        "its store ties"
        if isinstance(who, Storage)
        else "its ramp ties"
        if isinstance(who, Generator) and periods.any()
        else "its limits tie"
    )
    others = [f"period{'s' * int(periods.sum() > 1)} {runs(periods)}"] * bool(periods.any()) + [
        "its reserve"
    ] * reserve
    return (
        f"{tie} this output to {' and '.join(others)}. One more MWh here changes its costs by {figure(cost)} "
        f"and its other earnings by {figure(earned)}, which leaves {figure(cost - earned)}"
    )


def at_the_edge(
    context: PricingContext, prices: Prices, near: set[str], t: int, budget: Budget
) -> list[str]:
    """Where the mix takes no offer in part: those whose wish turns on the least change in the price."""
    problem, rows = context.problem, prices.rows
    layout = problem.layout
    places = [layout.buses[bus] * layout.periods + t for bus in near]
    nudge = (
        1e-5
        * context.default_dual(budget).scale
        * (rows.equal & (abs(rows.matrix[:, places]).sum(axis=1) > 0))
    )
    who = np.flatnonzero([party.role is not Role.LINK for party in problem.parties])
    below, above = (
        context.responder.outputs(
            context.responder.respond(prices.moved(sign * nudge), budget), who
        )[:, t]
        for sign in (-1, 1)
    )
    return [
        f"{_name(problem.parties[who[k]])} is at the margin: it would supply {figure(below[k])} MW at a slightly lower price, and {figure(above[k])} MW at a slightly higher one."
        for k in np.flatnonzero(above - below > _USED)[:_MOST_NAMED]
    ]


def lossy_links(problem: Problem, pricing: Pricing, near: set[str], period: int) -> list[str]:
    """Links that break even on a loss or a charge. In a loop, one can set a price by itself."""
    full = {
        limit.name for limit in pricing.limits if limit.kind == "link" and limit.period == period
    }
    losses = {bus.name: values.at(bus.loss_factor, period - 1) for bus in problem.market.buses}
    sentences = []
    for link in problem.market.links:
        charge = values.at(link.charge, period - 1)
        lossy = link.efficiency != 1 or charge or losses[link.from_bus] != losses[link.to_bus]
        if lossy and link.from_bus in near and link.name not in full:
            sentences.append(
                f"The link {link.name} is at the margin: {figure(link.efficiency)} times the price at {link.to_bus} is the price at {link.from_bus} plus its charge of {figure(charge)}."
            )
    return sentences[:_MOST_NAMED]
