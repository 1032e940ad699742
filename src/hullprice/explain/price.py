"""Why a hull price is what it is: who is indifferent at it, and between what."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.clearing.describe_prices import describe_prices
from hullprice.dual.columns import Pieces
from hullprice.dual.master import MasterSolution
from hullprice.dual.search import DualSettings
from hullprice.errors import InputError
from hullprice.explain.marginal_offers import at_the_edge, lossy_links, marginal_offers
from hullprice.explain.reserve import demand_curves
from hullprice.explain.wording import Explanation, figure, runs
from hullprice.formulation.layout import PriceLayout
from hullprice.market import Market
from hullprice.market.record import suggest
from hullprice.market.topology import components
from hullprice.participants.unit_parameters import TIME_TOLERANCE, UnitParameters
from hullprice.pricing.context import PricingContext
from hullprice.pricing.rules import RULES, chp
from hullprice.problem.parties import Problem
from hullprice.result.parts import Pricing
from hullprice.result.tables import Table
from hullprice.runtime import Budget

_USED = 1e-7
_MOST_NAMED = 12


@dataclass(frozen=True)
class _Option:
    weight: float
    output: Floats
    cost: float
    start_cost: float
    revenue: float


def explain_price(market: Market, period: int, bus: str | None, budget: Budget) -> Explanation:
    problem = Problem(market)
    layout = problem.layout
    if bus is None and len(layout.buses) > 1:
        raise InputError("this market has several buses: choose one with --bus")
    bus = bus or next(iter(layout.buses))
    if bus not in layout.buses:
        raise InputError(f"unknown bus {bus!r}{suggest(bus, layout.buses)}")
    if not 1 <= period <= layout.periods:
        raise InputError(f"the period should be from 1 to {layout.periods}, not {period}")
    budget = budget.reporting_in(layout.money)
    context = PricingContext(problem, DualSettings(), budget)
    priced, t = RULES["chp"].price(context, budget), period - 1
    if priced.status != "optimal" or priced.mix is None:
        raise budget.failure("the hull prices were not found, so they cannot be explained")
    pricing = describe_prices(
        problem, priced, layout.load, seconds=0.0, dual_value=0.0, guarantee=""
    )
    paragraphs = [
        f"The hull price at {bus} in period {period} is {figure(pricing.energy[bus][t])} a MWh."
    ]
    paragraphs += _network(pricing, bus, period, layout.money)
    paragraphs += demand_curves(layout, priced.mix.net, t)

    told = len(paragraphs)
    near = _coupled_buses(problem, pricing, bus, period)
    setters: list[tuple[float, str, list[list[object]]]] = []
    for group, options in _mixed_groups(context, priced.mix, priced.prices.values, t):
        party = problem.parties[context.responder.groups[group][0]]
        at = getattr(party.data, "bus", bus)
        if at in near:
            others = len(context.responder.groups[group]) - 1
            name = party.name + (f" (and {others} like it)" if others else "")
            rows: list[list[object]] = [
                [
                    name,
                    o.weight,
                    o.output[t],
                    runs(np.abs(o.output) > _USED),
                    o.start_cost,
                    o.cost,
                    o.revenue - o.cost,
                ]
                for o in options
            ]
            distance = abs(pricing.energy[at][t] - pricing.energy[bus][t])
            setters.append(
                (
                    distance,
                    _indifference(
                        name,
                        f" at {at}" * (len(layout.buses) > 1),
                        options,
                        pricing.energy[at][t],
                        t,
                        layout,
                    ),
                    rows,
                )
            )
    setters += marginal_offers(context, priced.mix, priced.prices, bus, near, t, budget)
    setters.sort(key=lambda setter: setter[0])
    paragraphs += [text for _, text, _ in setters[:_MOST_NAMED]]
    if len(setters) > _MOST_NAMED:
        paragraphs.append(
            f"{len(setters) - _MOST_NAMED} more participants, at prices further from this one, are marginal too."
        )
    if not setters:
        paragraphs += at_the_edge(context, priced.prices, near, t, budget)
    paragraphs += lossy_links(problem, pricing, near, period)
    low, high = chp.exact_set(context, budget).range(layout.buses[bus], t, budget)
    if low is None or high is None or high - low > 1e-5 * context.default_dual(budget).scale:
        ends = ["no limit" if end is None else figure(end * layout.per_mwh) for end in (low, high)]
        paragraphs.append(
            f"This price is not unique: hull prices here range from {ends[0]} to {ends[1]}."
        )
    elif len(paragraphs) == told:
        paragraphs.append(
            "No participant that trades here is marginal: the price follows from the limits and penalties, and the prices beyond them."
        )
    columns = ["participant", "weight", "output", "runs_in", "start_cost", "cost", "profit"]
    return Explanation(
        paragraphs, Table(columns, [row for _, _, rows in setters[:_MOST_NAMED] for row in rows])
    )


def _network(pricing: Pricing, bus: str, period: int, money: float) -> Iterator[str]:
    if pricing.components:
        parts = {name: series[bus][period - 1] for name, series in pricing.components.items()}
        yield (
            "It is "
            + " plus ".join(
                f"{figure(value)} for {name}"
                for name, value in parts.items()
                if name == "energy" or abs(value) > _USED * money
            )
            + "."
        )
    limits = sorted(
        (limit for limit in pricing.limits if limit.period == period),
        key=lambda limit: -limit.price,
    )
    for limit in limits[:_MOST_NAMED]:
        after = f" after the outage {limit.outage}" if limit.outage else ""
        yield f"The {limit.kind.replace('_', ' ')} {limit.name} is at its limit{after}: one more MW of it is worth {figure(limit.price)}."
    for name, prices in pricing.reserve.items():
        if prices[period - 1] > _USED * money:
            yield f"The requirement for {name} reserve binds, at a price of {figure(prices[period - 1])}."


def _coupled_buses(problem: Problem, pricing: Pricing, bus: str, period: int) -> set[str]:
    """Its island, and those that it trades with over links that are not full."""
    full = {
        limit.name for limit in pricing.limits if limit.kind == "link" and limit.period == period
    }
    edges = [(link.from_bus, link.to_bus) for link in problem.market.links if link.name not in full]
    edges += [(island[0], name) for island in problem.market.islands() for name in island]
    return next(set(group) for group in components(problem.layout.buses, edges) if bus in group)


def _mixed_groups(
    context: PricingContext, mix: MasterSolution, prices: Floats, t: int
) -> Iterator[tuple[int, list[_Option]]]:
    """The groups whose mix has schedules with different outputs in this period."""
    responder, pieces, base = context.responder, mix.columns, mix.centre.schedules
    assert isinstance(pieces, Pieces)
    layout = context.problem.layout
    covering = (mix.weights > _USED) & (pieces.first <= t) & (t <= pieces.last)
    for group in np.unique(pieces.group[covering]).tolist():
        mine, ports = np.flatnonzero(covering & (pieces.group == group)), responder.ports[group]
        weights = mix.weights[mine] / responder.counts[group]
        parameters = context.problem.units.get(responder.groups[group][0])
        options = []
        for weight, piece in [(1 - weights.sum(), None), *zip(weights, mine, strict=True)]:
            supply, cost, state = (
                base.supply[group].copy(),
                base.cost[group].copy(),
                base.state[group].copy(),
            )
            if piece is not None:
                span, source = (
                    slice(pieces.first[piece], pieces.last[piece] + 1),
                    pieces.source[piece],
                )
                supply[:, span] = pieces.schedules.supply[source, :, span]
                cost[span], state[span] = (
                    pieces.schedules.cost[source, span],
                    pieces.schedules.state[source, span],
                )
            output = supply[ports < len(layout.buses)].sum(axis=0)
            on = state > 0 if group < responder.fleet.size else output > _USED
            starts = _start_costs(parameters, on) if parameters else 0.0
            if weight > _USED:
                options.append(
                    _Option(
                        float(weight),
                        output,
                        float(cost.sum()) * layout.money,
                        starts,
                        float((supply * prices[ports]).sum()) * layout.money,
                    )
                )
        options.sort(key=lambda option: option.output[t])
        if options[-1].output[t] - options[0].output[t] > 1e-6:
            yield group, options


def _start_costs(parameters: UnitParameters, on: Bools) -> float:
    total, stopped = 0.0, -parameters.periods_off
    for t in np.flatnonzero(np.diff(on, prepend=parameters.initially_on)).tolist():
        if on[t]:
            tiers = [cost for lag, cost in parameters.tiers if lag <= t - stopped + TIME_TOLERANCE]
            total += [parameters.tiers[0][1], *tiers][-1] + parameters.by_period[
                t % len(parameters.by_period)
            ].start_cost
        stopped = t
    return total


def _indifference(
    name: str, where: str, options: list[_Option], price: float, t: int, layout: PriceLayout
) -> str:
    hours, nothing = layout.hours, 1e-6 * layout.money
    low, high = options[0], options[-1]
    mw = high.output[t] - low.output[t]
    energy, start = mw * hours, high.start_cost - low.start_cost
    more = (high.output - low.output).sum() * hours
    running = high.cost - low.cost - start
    elsewhere = high.revenue - low.revenue - price * energy
    text = (
        f"{name}{where} sets the price: it is indifferent between producing {figure(low.output[t])} MW "
        f"(weight {figure(low.weight)}) and {figure(high.output[t])} MW (weight {figure(high.weight)}). "
    )
    spread = f"{figure(mw)} MW" + (f" for {figure(hours)} h" if hours != 1 else "")
    if abs(elsewhere) < nothing and abs(more - energy) < 1e-6:
        text += f"{figure(price)} is its {figure(running / energy)} a MWh"
        if abs(start) > nothing:
            text += f" {'plus' if start > 0 else 'less'} its start of {figure(abs(start))} spread over {spread}"
        return text + "."
    return text + (
        f"The second schedule adds {figure(running)} in running costs and {figure(start)} in starts, and "
        f"{figure(elsewhere)} in earnings from other periods and reserve. That leaves "
        f"{figure(running + start - elsewhere)} to recover from {spread}, which is {figure(price)} a MWh."
    )
