"""A result against its case: the dispatch, then each rule's prices and payments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.audit.operation import Operation
from hullprice.audit.schedules import CHECKS, MW, Inspection
from hullprice.errors import InputError
from hullprice.formulation.model import RESERVE_REPORT
from hullprice.formulation.orders import BlockFamily
from hullprice.formulation.problem import Problem, Role
from hullprice.formulation.rows import Prices
from hullprice.known_prices import multipliers, price_array
from hullprice.market import CurveOrder, Market
from hullprice.result import Result
from hullprice.result.parts import Dispatch, Pricing, Schedule, Settlement
from hullprice.runtime import Budget, Progress, parallel_map
from hullprice.solver import Options, Status, solve


@dataclass(frozen=True)
class _Books:
    """A dispatch as the audit itself finds it."""

    cost: float
    costs: dict[int, float]
    # For each participant, the products that it delivers and how much.
    deliveries: dict[int, list[tuple[int, Floats]]]
    operation: Operation


def audit(market: Market, result: Result, budget: Budget) -> list[str]:
    if result.case.periods != market.periods:
        return [f"the result has {result.case.periods} periods, but the case has {market.periods}"]
    problem, faults = Problem(market), list[str]()
    books = _inspect(problem, result.dispatch, faults, budget) if result.dispatch else None
    for rule, pricing in result.pricing.items():
        budget.report(Progress(f"verifying {rule}"))
        mine: list[str] = []
        own = _inspect(problem, pricing.dispatch, mine, budget) if pricing.dispatch else books
        mine += _check_rule(problem, pricing, own, budget)
        mine += _check_side_payments(problem, rule, pricing, result.dispatch)
        faults += [f"rule {rule}: {fault}" for fault in mine]
    return faults


def _differs(what: str, reported: float, found: float, size: float = 0.0) -> Iterator[str]:
    """`size` is that of the sums behind the figure, whose rounding it inherits."""
    if abs(reported - found) > 2e-3 + 1e-8 * max(abs(found), size):
        yield f"{what} is given as {reported:,.4f}, but is {found:,.4f}"


def _inspect(
    problem: Problem, dispatch: Dispatch, faults: list[str], budget: Budget
) -> _Books | None:
    market, layout = problem.market, problem.layout
    participants = {
        party.name: k for k, party in enumerate(problem.parties) if party.role is Role.PARTICIPANT
    }
    curves = {
        name for name, k in participants.items() if type(problem.parties[k].data) is CurveOrder
    }
    odd = (curves ^ dispatch.orders.keys()) | (
        (participants.keys() - curves) ^ dispatch.units.keys()
    )
    odd |= {
        name
        for name, s in dispatch.units.items()
        if {*map(len, [s.output, s.on or s.output, *s.reserve.values()])} != {layout.periods}
    }
    if odd:
        faults += [
            f"dispatch, {name}: the schedule is missing, unknown to the case or of the wrong length"
            for name in sorted(odd)
        ]
        return None
    costs, deliveries, supplied = {}, {}, dict[str, Floats]()
    for name, k in participants.items():
        who, seen, schedule = problem.parties[k].data, Inspection(market), dispatch.units.get(name)
        if schedule is None:
            seen.curve(who, dispatch.orders[name])
        elif isinstance(who, BlockFamily):
            seen.blocks(who.blocks, schedule)
        else:
            seen.injections[who.bus] = np.array(schedule.output)
            if type(who) in CHECKS:
                CHECKS[type(who)](seen, who, schedule)
            else:
                _by_formulation(problem, k, schedule, seen, budget)
        faults += [f"dispatch, {name}: {fault}" for fault in seen.faults]
        costs[k] = seen.cost
        deliveries[k] = [
            (product, power)
            for bus, power in seen.injections.items()
            for product in layout.energy_products(bus, who.name)
        ]
        if schedule:
            deliveries[k] += [
                (layout.reserves[p], np.array(mw))
                for p, mw in schedule.reserve.items()
                if p in layout.reserves
            ]
        for bus, power in seen.injections.items():
            supplied[bus] = supplied.get(bus, 0.0) + power
    operation = Operation(market, dispatch, supplied)
    faults += [f"dispatch: {fault}" for fault in operation.faults]
    cost = sum(costs.values()) + operation.cost
    faults += _differs("the dispatch's cost", dispatch.cost, cost, sum(map(abs, costs.values())))
    if dispatch.lower_bound is not None and dispatch.lower_bound > dispatch.cost + 1e-6:
        faults.append("the dispatch's lower bound is above its cost")
    return _Books(cost, costs, deliveries, operation)


def _by_formulation(
    problem: Problem, party: int, schedule: Schedule, seen: Inspection, budget: Budget
) -> None:
    """A user's own kind has no other statement of its constraints."""
    program = problem.block([party]).program
    given = {"output": schedule.output, "on": schedule.on, **schedule.details}
    given |= {RESERVE_REPORT + product: held for product, held in schedule.reserve.items()}
    for name, terms in problem.part(party).reports.items():
        values = np.resize(given.get(name) or [0.0], len(terms)) - terms.constant
        program = program.with_rows(
            terms.matrix(program.size), values - MW / 1000, values + MW / 1000
        )
    solution = solve(program, budget)
    budget.check()
    if solution.found:
        seen.cost = solution.objective
    else:
        seen.faults.append("it cannot run this schedule")


def _best_profits(problem: Problem, prices: Floats, budget: Budget) -> Floats:
    """A MILP for each party. Curve orders have no constraint, so one program holds them all."""
    alike: dict[object, list[int]] = {}
    for k, party in enumerate(problem.parties):
        alike.setdefault(
            CurveOrder if type(party.data) is CurveOrder else problem.terms.get(k, k), []
        ).append(k)
    best = np.zeros(len(problem.parties))

    def ask(key: object) -> None:
        parties = alike[key]
        block = problem.block(parties if key is CurveOrder else parties[:1])
        program = replace(block.program, cost=block.program.cost - block.revenue(prices))
        solution = solve(program, budget, Options(heuristics=False))
        budget.check()
        if solution.status is not Status.OPTIMAL:
            raise InputError(f"{problem.parties[parties[0]].name} has no best schedule")
        earned = -block.by_party(program.costs(solution.x), len(best))
        best[parties] = earned[parties if key is CurveOrder else parties[0]]

    parallel_map(ask, alike)
    return best


def _check_rule(
    problem: Problem, pricing: Pricing, books: _Books | None, budget: Budget
) -> Iterator[str]:
    layout = problem.layout
    series = {**pricing.energy, **pricing.reserve}.values()
    if (
        pricing.energy.keys() != layout.buses.keys()
        or pricing.reserve.keys() != layout.reserves.keys()
        or {*map(len, series)} != {layout.periods}
    ):
        yield "its prices are not for this case's buses, reserves and periods"
        return
    implied = multipliers(problem, pricing)
    prices = price_array(problem, pricing)
    prices = np.where(np.isnan(prices), implied.values, prices)
    if (odd := np.abs(prices - implied.values) > 1e-5 + 1e-8 * np.abs(prices).max()).any():
        product, period = np.unravel_index(
            np.argmax(np.abs(prices - implied.values) * odd), odd.shape
        )
        name = {k: name for name, k in (*layout.buses.items(), *layout.reserves.items())}.get(
            int(product)
        )
        yield f"the price of {name} in period {period + 1} does not follow from the shadow prices"
    best = _best_profits(problem, prices, budget)
    size = float(np.abs(best).sum())
    value = float(
        np.vdot(prices, layout.load) + implied.multipliers @ implied.rows.lower - best.sum()
    )
    yield from _differs("dual_value", pricing.dual_value, value, size)
    if pricing.upper_bound is not None and pricing.upper_bound < value - 2e-3 - 1e-8 * size:
        yield "upper_bound is below the dual value"
    if books is not None and pricing.settlement is not None:
        yield from _differs(
            "lost_opportunity", pricing.settlement.lost_opportunity, books.cost - value, size
        )
        yield from _check_payments(problem, pricing.settlement, books, prices, best)
        rent = _congestion_rent(problem, books, prices, implied)
        yield from _differs("congestion_rent", pricing.settlement.congestion_rent, rent, size)


def _congestion_rent(problem: Problem, books: _Books, prices: Floats, implied: Prices) -> float:
    """What the operator keeps from energy, apart from what it pays for fixed losses."""
    meters, balances = set(problem.layout.meters.values()), implied.rows.equal
    metered = sum(
        float(prices[product] @ amount)
        for delivered in books.deliveries.values()
        for product, amount in delivered
        if product in meters
    )
    traded = books.operation.traded
    offsets = implied.multipliers[balances] @ implied.rows.lower[balances]
    return float(offsets - np.vdot(prices[: len(traded)], traded) - metered)


def _check_payments(
    problem: Problem, settlement: Settlement, books: _Books, prices: Floats, best: Floats
) -> Iterator[str]:
    layout = problem.layout
    totals = dict.fromkeys(
        ("make_whole", "participants_lost_opportunity", "reserve_payment", "side_payments"), 0.0
    )
    paid, size = (
        float(np.vdot(prices[: len(layout.buses)], books.operation.served)),
        float(np.abs(best).sum()),
    )
    for name in settlement.participants.keys() - {problem.parties[k].name for k in books.costs}:
        yield f"{name} has an account, but is not in the case"
    for k, cost in books.costs.items():
        party = problem.parties[k]
        if (account := settlement.participants.get(party.name)) is None:
            yield f"{party.name} has no account"
            continue
        earned = [
            (product, float(prices[product] @ amount)) for product, amount in books.deliveries[k]
        ]
        revenue = sum(money for _, money in earned)
        found = {
            "revenue": revenue, "cost": cost, "profit": revenue - cost, "best_profit": best[k],
            "lost_opportunity": best[k] - revenue + cost, "make_whole": max(cost - revenue, 0.0),
        }  # fmt: skip
        for field, value in found.items():
            yield from _differs(
                f"{party.name}, {field}",
                getattr(account, field),
                value,
                abs(revenue) + abs(cost) + abs(best[k]),
            )
        totals["make_whole"] += found["make_whole"]
        totals["participants_lost_opportunity"] += found["lost_opportunity"]
        totals["side_payments"] += account.side_payment
        totals["reserve_payment"] += sum(
            money for product, money in earned if product in layout.reserves.values()
        )
        paid -= revenue * party.buys
    for field, value in (totals | {"load_payment": paid + totals["reserve_payment"]}).items():
        yield from _differs(field, getattr(settlement, field), value, size)
    losses = np.array([account.make_whole for account in settlement.participants.values()])
    if not (losses > 1e-3).sum() <= settlement.at_a_loss <= (losses > 1e-5).sum():
        yield f"at_a_loss is given as {settlement.at_a_loss}, but is {(losses > 1e-4).sum()}"
    parts = (
        settlement.participants_lost_opportunity
        + settlement.congestion_shortfall
        + settlement.reserve_surplus
        + settlement.imbalance_lost_opportunity
    )
    yield from _differs(
        "lost_opportunity, as the sum of its parts,", settlement.lost_opportunity, parts, size
    )


def _check_side_payments(
    problem: Problem, rule: str, pricing: Pricing, dispatch: Dispatch | None
) -> Iterator[str]:
    """Against the rule's own definition. The profits that they rest on are checked above."""
    if pricing.settlement is None or dispatch is None:
        return
    commitment, capacity = (
        pricing.details.get(key) for key in ("commitment_prices", "capacity_prices")
    )
    sizes = {
        problem.parties[k].name: [s.mw[-1] for s in terms.stages]
        for k, terms in problem.terms.items()
    }
    for name, account in pricing.settlement.participants.items():
        due, on = 0.0, dispatch.units[name].on if name in dispatch.units else None
        if commitment is not None and (name in commitment or any(on or ())):
            yield from _differs(
                f"{name}, commitment price", commitment.get(name, 0.0), -account.profit
            )
            due = max(-account.profit, 0.0) if rule == "ip-positive" else -account.profit
        elif capacity is not None and on and len(on) == len(capacity):
            due = problem.layout.hours * float(np.multiply(on, sizes.get(name, 0.0)) @ capacity)
        yield from _differs(f"{name}, side_payment", account.side_payment, due)
