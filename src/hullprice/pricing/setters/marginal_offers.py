"""The divisible offers, orders and stores that set a hull price."""

from collections.abc import Container, Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.master import MasterSolution
from hullprice.formulation.coupling import Prices
from hullprice.market import ConditionalOrder, Generator, Storage, values
from hullprice.pricing.context import PricingContext
from hullprice.problem.parties import Party, Problem, Role
from hullprice.result.parts import Pricing
from hullprice.result.wording import figure, money, runs
from hullprice.runtime import Budget
from hullprice.solver import directions, solve

_USED = 1e-7
_MOST_NAMED = 6


class MarginalOffers:
    """The divisible offers that the mix accepts in part."""

    def __init__(
        self, context: PricingContext, mix: MasterSolution, prices: Prices, most_traced: float
    ) -> None:
        """Following an offer through its own limits takes two linear programs, so only `most_traced` are."""
        self._problem, self._convex = context.problem, context.responder.convex
        self._x, self._prices, self._left = mix.convex, prices, most_traced
        stacked, layout = self._convex.stacked, self._problem.layout
        program = stacked.program
        self._partial = (self._x > program.lower + _USED) & (self._x < program.upper - _USED)
        self._slope = program.gradient(self._x)
        # By party, the weight with which a whole order is accepted.
        chosen = np.flatnonzero(self._partial & program.integer)[::-1]
        self._weights = dict(
            zip(stacked.owner[chosen].tolist(), self._x[chosen].tolist(), strict=True)
        )
        self._columns = np.flatnonzero(self._partial)
        self._entries = stacked.supply[: len(layout.buses) * layout.periods][
            :, self._columns
        ].tocoo()
        self._buses = list(layout.buses)

    def in_period(
        self, t: int, budget: Budget, near: Container[str] | None = None
    ) -> Iterator[tuple[str, str]]:
        """Each one's bus, and a sentence."""
        problem, entries, named = self._problem, self._entries, set[tuple[int, str]]()
        for entry in np.flatnonzero(entries.row % problem.layout.periods == t).tolist():
            place, column = int(entries.row[entry]), int(self._columns[entries.col[entry]])
            k = int(self._convex.stacked.owner[column])
            bus = self._buses[place // problem.layout.periods]
            party = problem.parties[k]
            if party.role is Role.LINK or (k, bus) in named or not (near is None or bus in near):
                continue
            named.add((k, bus))
            if why := self._reason(k, column, place, entries.data[entry], budget):
                yield bus, f"{_name(party)}{f' at {bus}' if len(self._buses) > 1 else ''} {why}."

    def _reason(self, k: int, column: int, place: int, amount: float, budget: Budget) -> str | None:
        problem = self._problem
        offer = self._slope[column] / amount
        price = self._prices.values.ravel()[place]
        if self._convex.loose[column] and abs(offer - price) < 1e-4 * max(1.0, abs(price)):
            return f"sets the price: its offer of {money(offer * problem.layout.per_mwh)} a MWh is accepted in part"
        if k in self._weights:
            return f"sets the price: {_breaks_even(problem.parties[k], self._weights[k])}"
        if self._left <= 0:
            return "runs between its limits, and may set the price"
        self._left -= 1
        why = _trades_off(
            problem, k, self._x[self._convex.stacked.owner == k], self._prices, place, budget
        )
        return why and f"sets the price: {why}"


def _name(party: Party) -> str:
    return party.name.replace("_", " ") if party.role is Role.IMBALANCE else party.name


def _breaks_even(party: Party, weight: float) -> str:
    why = "it breaks even over all its periods"
    if isinstance(party.data, ConditionalOrder):
        why = f"its margin just covers its fixed cost of {money(party.data.fixed_cost)}"
    return f"{why}, and the convexified market accepts it with weight {figure(weight)}"


def _trades_off(
    problem: Problem, party: int, x: Floats, prices: Prices, place: int, budget: Budget
) -> str | None:
    """If a party could supply a little more or less at this place and earn the same, what else would change."""
    stacked, layout = problem.stack([party]), problem.layout
    program, revenue = stacked.program, stacked.revenue(prices.values)
    slope = program.gradient(x)
    cone = directions(program, x, slope - revenue)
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
            return f"its offer of {money(cost)} a MWh, less the {money(earned)} that an interface pays it, is accepted in part"
        return f"its offer of {money(cost)} a MWh is accepted in part"
    who = problem.parties[party].data
    tie = (
        "its store ties"
        if isinstance(who, Storage)
        else "its max_daily_energy ties"
        if getattr(who, "max_daily_energy", None) is not None and periods.any()
        else "its ramp ties"
        if isinstance(who, Generator) and periods.any()
        else "its limits tie"
    )
    others = (
        [f"period{'s' if periods.sum() > 1 else ''} {runs(periods)}"] if periods.any() else []
    ) + ["its reserve"] * reserve
    return (
        f"{tie} this output to {' and '.join(others)}. One more MWh here changes its costs by {money(cost)} "
        f"and its other earnings by {money(earned)}, which leaves {money(cost - earned)}"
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
    market, t, sentences = problem.market, period - 1, []
    for link in (link for link in market.links if link.from_bus in near):
        charge = values.at(link.charge, t)
        ends = (market.buses[problem.layout.buses[bus]] for bus in (link.from_bus, link.to_bus))
        if (
            link.efficiency == 1
            and not charge
            and len({values.at(bus.loss_factor, t) for bus in ends}) == 1
        ):
            continue
        if not any(
            (limit.kind, limit.name, limit.period) == ("link", link.name, period)
            for limit in pricing.limits
        ):
            share = f"{figure(link.efficiency)} times " if link.efficiency != 1 else ""
            plus = f" plus its charge of {money(charge)}" if charge else ""
            sentences.append(
                f"The link {link.name} is at the margin: {share}the price at {link.to_bus} is the price at {link.from_bus}{plus}."
            )
    return sentences[:_MOST_NAMED]
