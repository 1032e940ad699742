"""The guarantees of docs/rules.md that can be read off any one result, and the balance of its money."""

import numpy as np
from pytest import approx

import hullprice as hp
from hullprice.audit.programs import BestProfits
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget

DIVISIBLE = (hp.Generator, hp.Demand, hp.CurveOrder)


def check_guarantees(market, result, rate=1.0):
    chp = result.pricing["chp"]
    for rule, part in result.pricing.items():
        totals, dispatch = part.settlement, part.dispatch or result.dispatch
        accounts = totals.participants
        size = sum(abs(a.revenue) + abs(a.cost) + abs(a.best_profit) for a in accounts.values())
        close = 1e-3 * rate + 1e-8 * (size + abs(dispatch.cost) + abs(part.dual_value))
        paid_out = (
            totals.supplier_revenue
            + totals.congestion_rent
            + totals.loss_rent
            + totals.dumping_rent
        )
        assert totals.load_payment == approx(paid_out, abs=close), rule
        assert totals.lost_opportunity == approx(dispatch.cost - part.dual_value, abs=close), rule
        assert totals.lost_opportunity >= chp.settlement.lost_opportunity - close - max(
            0.0, result.dispatch.cost - dispatch.cost
        ), rule
        if rule in CHECKS:
            CHECKS[rule](market, result, part, close)


def could_stay_out(market, name):
    problem = Problem(market)
    k = [party.name for party in problem.parties].index(name)
    if k in problem.units:
        return 1 not in problem.units[k].commitment
    return not isinstance(problem.parties[k].data, (*DIVISIBLE, hp.Storage))


def _ip(market, result, part, close):
    """Nobody wants another output with the same status, but those that the note names."""
    units = result.dispatch.units
    held = [
        who.replace(name=name, count=1, commitment=list(map(bool, units[name].on)))
        for who in market.participants
        if isinstance(who, hp.ThermalUnit)
        for name in (who.copy_names() if who.count > 1 else [who.name])
    ]
    held += [who for who in market.participants if isinstance(who, DIVISIBLE)]
    accounts, named = part.settlement.participants, part.details.get("would_move", [])
    assert all(any(name in note for note in part.notes) for name in named[:1])
    # An interface pays for output too, at a price that only the audit recovers.
    if not any(face.outputs for face in market.interfaces):
        problem = Problem(market.replace(participants=held, interfaces=[]))
        prices = np.array([*part.energy.values(), *part.reserve.values()]) * market.hours
        for party, best in zip(
            problem.parties, BestProfits(problem, Budget()).at(prices), strict=True
        ):
            if party.name in accounts and party.name not in named:
                assert best <= accounts[party.name].profit + close, party.name
    for name, schedule in units.items():
        if any(schedule.on or ()) or any(schedule.ratios.values()):
            assert accounts[name].profit + accounts[name].side_payment == approx(0, abs=close), name


def _ip_positive(market, result, part, close):
    for name, account in part.settlement.participants.items():
        committed = name in part.details["commitment_prices"]
        assert account.side_payment == approx(max(-account.profit, 0.0) * committed, abs=close), (
            name
        )


def _relaxed(market, result, part, close):
    assert (
        part.details["relaxed_cost"] - close
        <= part.dual_value
        <= result.pricing["chp"].upper_bound + close
    )
    problem = Problem(market)
    if not problem.units and not problem.nonconvex:
        assert part.dual_value == approx(result.pricing["chp"].dual_value, abs=close)


def _aic(market, result, part, close):
    for name, account in part.settlement.participants.items():
        if account.profit < -close and could_stay_out(market, name):
            assert name in part.details["replaced"], name


def _min_make_whole(market, result, part, close):
    # The `ip` prices are among those that it chooses from.
    assert part.settlement.make_whole <= result.pricing["ip"].settlement.make_whole + close


def _eu(market, result, part, close):
    accounts = part.settlement.participants
    for name, account in accounts.items():
        assert account.profit >= min(0.0, account.best_profit) - close, name
    for who in market.participants:
        if isinstance(who, DIVISIBLE):
            assert accounts[who.name].lost_opportunity <= close, who.name
    for name in part.details["paradoxically_rejected"]:
        assert not any(part.dispatch.units[name].on or ()), name
    assert part.dispatch.cost >= result.dispatch.lower_bound - close


def _second_price(market, result, part, close):
    assert part.settlement.load_payment == approx(part.details["second_best_cost"], abs=close)
    assert part.settlement.supplier_revenue >= result.dispatch.cost - close


def _no_loss(market, result, part, close):
    accounts, named = part.settlement.participants, part.details["still_losing"]
    divisible = {
        who.name for who in market.participants if isinstance(who, hp.Demand | hp.CurveOrder)
    }
    for name, account in accounts.items():
        if account.profit < -close and (name in divisible or could_stay_out(market, name)):
            assert name in named and "no prices avoid every loss" in part.notes[0], name
    # Any other rule's prices with no loss at all are among those that it chooses from.
    for other in result.pricing.values():
        if other.settlement.make_whole < close / 1000 and not other.dispatch:
            assert not named and part.dual_value >= other.dual_value - close


def _join(market, result, part, close):
    # It is at least the make-whole, and at the `ip` prices it would be just that.
    marginal = result.pricing["ip"]
    assert part.settlement.make_whole <= part.details["least_total"] + close
    assert (
        part.details["least_total"] <= marginal.settlement.make_whole + close
        or "would_move" in marginal.details
    )


def _funds_itself(market, result, part, close):
    assert part.settlement.side_payments == approx(0, abs=close)
    for name, account in part.settlement.participants.items():
        assert account.profit + account.side_payment >= -close, name
        assert account.revenue or account.cost or account.side_payment <= close, name


def _zero_sum(market, result, part, close):
    assert part.settlement.side_payments == approx(0, abs=close)
    buyers = {party.name for party in Problem(market).parties if party.buys}
    for name, account in part.settlement.participants.items():
        kept = max(result.pricing["ip"].settlement.participants[name].profit, 0.0)
        if not (part.details["bidders_pay"] and name in buyers):
            assert account.profit + account.side_payment == approx(kept, abs=close), name


def _van_vyve(market, result, part, close):
    _funds_itself(market, result, part, close)
    traded = result.output().abs().sum() * market.hours
    for name, account in part.settlement.participants.items():
        assert -account.side_payment <= part.details["contribution"] * traded[name] + close, name


def _average_cost(market, result, part, close):
    output = result.output(rule="average-cost")
    for name, account in part.settlement.participants.items():
        if output[name].min() >= 0 and output[name].max() > 1e-5:
            assert account.profit >= -close, name


def _primal_dual(market, result, part, close):
    for party in Problem(market).parties:
        if party.name in part.settlement.participants and not party.buys:
            assert part.settlement.participants[party.name].profit >= -close, party.name
    # The relaxation's dual value is at most L.
    assert part.details["duality_gap"] >= part.settlement.lost_opportunity - close


CHECKS = {
    "chp-no-loss": _no_loss,
    "join": _join,
    "zero-sum": _zero_sum,
    "van-vyve": _van_vyve,
    "generalised-uplift": _funds_itself,
    "average-cost": _average_cost,
    "primal-dual": _primal_dual,
    "ip": _ip,
    "ip-positive": _ip_positive,
    "relaxed": _relaxed,
    "aic": _aic,
    "min-make-whole": _min_make_whole,
    "eu": _eu,
    "second-price": _second_price,
}
