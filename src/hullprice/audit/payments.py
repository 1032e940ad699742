"""A rule's settlement: each account, each total, and what the rule pays beside its prices."""

from collections.abc import Iterator

import numpy as np

from hullprice.audit.books import Books
from hullprice.audit.findings import Tolerance
from hullprice.audit.prices import Valuation, consumption
from hullprice.audit.programs import BestProfits
from hullprice.formulation.coupling import ConstraintKind
from hullprice.problem.parties import Problem, Role
from hullprice.result.parts import Dispatch, Pricing, Settlement

_SELF_FUNDED = ("zero-sum", "van-vyve", "generalised-uplift")


def settlement_faults(
    problem: Problem, settlement: Settlement, books: Books, value: Valuation, profits: BestProfits
) -> Iterator[str]:
    tolerance, prices, best = Tolerance(problem.layout.money), value.prices, value.best
    reserves = set(problem.layout.reserves.values())
    totals = dict.fromkeys(
        (
            "make_whole",
            "participants_lost_opportunity",
            "reserve_payment",
            "side_payments",
            "supplier_revenue",
        ),
        0.0,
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
            "lost_opportunity": best[k] - revenue + cost, "make_whole": max(cost - revenue - account.carried, 0.0),
        }  # fmt: skip
        size = abs(revenue) + abs(cost) + abs(best[k])
        for field, amount in found.items():
            yield from tolerance.differs(
                f"{party.name}, {field}", getattr(account, field), amount, size
            )
        if account.preferred and profits.with_output(k, account.preferred, prices) < best[
            k
        ] - tolerance.of(size):
            yield f"{party.name}: its preferred output would not earn its best profit"
        totals["make_whole"] += found["make_whole"]
        totals["participants_lost_opportunity"] += found["lost_opportunity"]
        totals["side_payments"] += account.side_payment
        totals["reserve_payment"] += sum(money for product, money in earned if product in reserves)
        totals["supplier_revenue"] += revenue * (not party.buys)
    totals |= _operators_totals(problem, books, value, totals)
    if settlement.link_charges is not None:
        totals["link_charges"] = charges = books.operation.link_charges
        totals["supplier_revenue"] += charges
        totals["congestion_rent"] -= charges
    for field, amount in totals.items():
        if (given := getattr(settlement, field)) is not None:
            yield from tolerance.differs(field, given, amount, value.size + books.size)
    losses = np.array([account.make_whole for account in settlement.participants.values()])
    low, high = sorted((1.0, tolerance.money))
    if not (losses > 1e-3 * high).sum() <= settlement.at_a_loss <= (losses > 1e-5 * low).sum():
        yield f"at_a_loss is given as {settlement.at_a_loss}, but is {(losses > 1e-4 * tolerance.money).sum()}"


def _operators_totals(
    problem: Problem, books: Books, value: Valuation, totals: dict[str, float]
) -> dict[str, float]:
    """The totals that are no sum over participants. `totals` has those that are."""
    layout, operation, prices, rows = (
        problem.layout,
        books.operation,
        value.prices,
        value.implied.rows,
    )
    energy, meters = prices[: len(layout.buses)], set(layout.meters.values())
    metered = sum(
        float(prices[product] @ amount)
        for delivered in books.deliveries.values()
        for product, amount in delivered
        if product in meters
    )
    losses, required = (
        float(value.implied.multipliers[chosen] @ rows.lower[chosen])
        for chosen in (rows.equal, rows.of_kind(ConstraintKind.RESERVE))
    )
    shed = layout.load[: len(energy)] - operation.served
    imbalances = [party.role is Role.IMBALANCE for party in problem.parties]
    imbalance = value.best[imbalances].sum() - np.vdot(energy, shed - operation.dumped)
    imbalance += operation.penalties("unserved_load") + operation.penalties("surplus")
    surplus = totals["reserve_payment"] - required + operation.penalties("reserve_shortfall")
    surplus += value.best[[party.role is Role.SHORTFALL for party in problem.parties]].sum()
    lost = books.cost - value.dual_value
    return {
        "load_payment": float(np.vdot(energy, consumption(problem, books)))
        + totals["reserve_payment"],
        "congestion_rent": losses - float(np.vdot(energy, operation.traded)) - metered,
        "loss_rent": -losses,
        "dumping_rent": -float(np.vdot(energy, operation.dumped)),
        "lost_opportunity": lost,
        "imbalance_lost_opportunity": imbalance,
        "reserve_surplus": surplus,
        "congestion_shortfall": lost
        - totals["participants_lost_opportunity"]
        - imbalance
        - surplus,
    }


def side_payment_faults(
    problem: Problem, rule: str, pricing: Pricing, dispatch: Dispatch
) -> Iterator[str]:
    """Against the rule's own definition. The profits that they rest on are checked elsewhere."""
    assert pricing.settlement is not None
    differs = Tolerance(problem.layout.money).differs
    commitment, capacity = (
        pricing.details.get(key) for key in ("commitment_prices", "capacity_prices")
    )
    if rule in ("ip", "ip-positive"):
        commitment = commitment or {}
    if rule in _SELF_FUNDED:
        yield from _transfer_faults(problem, pricing, pricing.settlement)
        return
    sizes = {
        problem.parties[k].name: [s.mw[-1] for s in parameters.by_period]
        for k, parameters in problem.units.items()
    }
    for name, account in pricing.settlement.participants.items():
        due, schedule = 0.0, dispatch.units.get(name)
        on = schedule.on if schedule else None
        accepted = schedule and any([*(on or ()), *schedule.ratios.values()])
        if commitment is not None and (name in commitment or accepted):
            yield from differs(
                f"{name}, commitment price", commitment.get(name, 0.0), account._loss
            )
            due = max(account._loss, 0.0) if rule == "ip-positive" else account._loss
        elif capacity is not None and on and len(on) == len(capacity):
            due = problem.layout.hours * float(np.multiply(on, sizes.get(name, 0.0)) @ capacity)
        yield from differs(f"{name}, side_payment", account.side_payment, due)


def _transfer_faults(problem: Problem, pricing: Pricing, settlement: Settlement) -> Iterator[str]:
    """Side payments that sum to zero, and leave nobody with a loss."""
    tolerance, accounts = Tolerance(problem.layout.money), settlement.participants
    size = sum(abs(account.revenue) + abs(account.cost) for account in accounts.values())
    yield from tolerance.differs(
        "the sum of the side payments", settlement.side_payments, 0.0, size
    )
    exempt = {
        party.name for party in problem.parties if party.buys and pricing.details.get("bidders_pay")
    }
    for name, account in accounts.items():
        if account.profit + account.side_payment < -tolerance.of(size) and name not in exempt:
            yield f"{name} loses money, even with its side payment"
        if not (account.revenue or account.cost) and account.side_payment > tolerance.of(size):
            yield f"{name} has a side payment, but does not trade"


def finding_faults(
    problem: Problem, rule: str, pricing: Pricing, dispatch: Dispatch
) -> Iterator[str]:
    """What a rule reports in its details, where that follows from the settlement."""
    assert pricing.settlement is not None
    tolerance, details, accounts = (
        Tolerance(problem.layout.money),
        pricing.details,
        pricing.settlement.participants,
    )
    if "welfare_given_up" in details and pricing.dispatch:
        given_up = pricing.dispatch.cost - dispatch.cost
        yield from tolerance.differs(
            "welfare_given_up", details["welfare_given_up"], given_up, abs(dispatch.cost)
        )
    if "second_best_cost" in details:
        paid = pricing.mean_price * problem.layout.hours * problem.layout.load.sum()
        yield from tolerance.differs("second_best_cost", details["second_best_cost"], paid)
    for name in details.get("paradoxically_rejected", ()):
        if name not in accounts or accounts[name].lost_opportunity <= 0:
            yield f"{name} is called paradoxically rejected, but has lost no opportunity"
    for name, account in accounts.items():
        close = tolerance.of(abs(account.revenue) + abs(account.cost))
        if details.get("costs_recovered") and account.profit + account.side_payment < -close:
            yield f"costs are called recovered, but {name} loses money"
        if rule == "eu" and account.profit < min(0.0, account.best_profit) - close:
            yield f"{name} has a loss that it could have avoided"
