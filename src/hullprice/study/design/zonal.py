"""A zonal market and its redispatch, beside the nodal market."""

from dataclasses import replace
from typing import Any

import numpy as np

from hullprice.arrays import Floats
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.out_of_market.given import fitted
from hullprice.errors import during
from hullprice.formats.beside.dispatch import given_by
from hullprice.market import Market
from hullprice.market.copies import one_by_one
from hullprice.problem.parties import Problem
from hullprice.result import Result, groups
from hullprice.result.alerts import Kind, about, alert, kind_of
from hullprice.result.answer import Answer
from hullprice.result.figures.studies import stacked_bars
from hullprice.result.figures.style import money
from hullprice.result.parts import Dispatch, Pricing
from hullprice.result.tables import Table, cell_text, labelled
from hullprice.runtime import Budget
from hullprice.study.design.holding import held_if_possible, slow_units
from hullprice.study.design.rights import link_charges
from hullprice.study.design.zones import Border, by_zones, zone_of

_PAYMENTS = ["load_payment", "uplift", "redispatch"]
_ZONAL_ONLY = "The zonal market sees no outage, loss or limit inside a zone. Redispatch then meets them all, and is paid at cost."


def zonal(
    market: Market,
    limits: dict[Border, Floats],
    request: Request,
    fast_hours: float,
    budget: Budget,
) -> Answer:
    """The request's time limit is for each market."""
    market = one_by_one(market)
    zones = by_zones(market, limits)

    def clear(one: Market, **changes: Any) -> Result:
        return run(one, replace(request, **changes), budget.within(request.time_limit))

    def costs_no_more(one: Market, other: Result, cost: float) -> bool:
        problem = Problem(one)
        plan = fitted(UnitCommitmentModel(problem, budget), given_by(other), budget)
        return plan is not None and plan.cost * problem.layout.money <= cost + 1e-6 + 1e-9 * abs(
            cost
        )

    def improved(one: Market, mine: Result, other: Result) -> Result:
        """The other's dispatch, if it will do as well. So neither a tie nor a search's gap passes for a difference."""
        old = _dispatch(mine)
        if given_by(mine).values == given_by(other).values or not costs_no_more(
            one, other, old.cost
        ):
            return mine
        better = clear(one, dispatch=given_by(other))
        new = _dispatch(better)
        bound = min(
            max(end for end in (old.lower_bound, new.lower_bound) if end is not None), new.cost
        )
        proof = {
            "status": old.status,
            "target_gap": old.target_gap,
            "lower_bound": bound,
            "gap": (new.cost - bound) / max(1.0, abs(new.cost)),
        }
        return better.model_copy(update={"dispatch": new.model_copy(update=proof)})

    nodal = clear(market)
    with during("cleared by zones"):
        traded = improved(zones, clear(zones), nodal)
    if costs_no_more(market, traded, _dispatch(traded).cost):
        final = clear(market, rules=["ip"], dispatch=given_by(traded))
    else:
        on = {
            who.name: [bool(state) or None for state in _dispatch(traded).units[who.name].on or ()]
            for who in slow_units(market, fast_hours)
        }
        final = held_if_possible(lambda one: clear(one, rules=["ip"]), market, on)
    results = {"nodal": improved(market, nodal, final), "zonal": traded, "redispatch": final}
    return _compared(market, limits, results)


def _dispatch(result: Result) -> Dispatch:
    assert result.dispatch is not None
    return result.dispatch


def _costs(part: Pricing) -> dict[str, float]:
    assert part.settlement is not None
    return {name: account.cost for name, account in part.settlement.participants.items()}


def _compared(market: Market, limits: dict[Border, Floats], results: dict[str, Result]) -> Answer:
    nodal, traded, final = results.values()
    summary = Table(
        ["rule", "market", "cost", *_PAYMENTS, "load_pays", "suppliers_get", "rent"], []
    )
    accounts = Table(
        ["rule", "participant", "nodal_profit", "zonal_profit", "redispatch", "mwh_up", "mwh_down"],
        [],
    )
    prices = Table(["rule", "zone", "zonal_price", "mean_nodal_price", "lowest", "highest"], [])
    after, zone = _costs(final.pricing["ip"]), zone_of(market)
    outputs = groups.outputs(_dispatch(final), market.periods)
    buyers = {party.name for party in Problem(market).parties if party.buys}
    for rule in (rule for rule in nodal.pricing if rule in traded.pricing):
        profits = []
        extra = {name: after[name] - cost for name, cost in _costs(traded.pricing[rule]).items()}
        for name, result, paid in (("nodal", nodal, {}), ("zonal", traded, extra)):
            part = result.pricing[rule]
            totals, uplift = part.settlement, groups.uplift(part)
            assert totals is not None and totals.supplier_revenue is not None
            beside = {who: uplift[who] + paid.get(who, 0.0) for who in uplift}
            # What load gets back as a bidder is no payment by load as a whole.
            sellers = [who for who in uplift if who not in buyers]
            parts = [
                totals.load_payment,
                sum(uplift[who] for who in sellers) + 0.0,
                sum(paid.get(who, 0.0) for who in sellers) + 0.0,
            ]
            gets = sum(totals.participants[who].revenue + beside[who] for who in sellers)
            # A border that is overloaded has a link of its own, whose charge is a penalty and goes to nobody.
            charges = link_charges(market, part.dispatch or _dispatch(result))
            rent = totals._rents + (totals.link_charges or 0.0) - charges
            gets += link_charges(market, _dispatch(final)) if name == "zonal" else charges
            parts[2] += link_charges(market, _dispatch(final)) - charges if name == "zonal" else 0.0
            cost = (
                _dispatch(final).cost
                if name == "zonal"
                else (part.dispatch or _dispatch(result)).cost
            )
            summary.rows.append([rule, name, cost, *parts, sum(parts), gets, rent])
            profits.append(
                {who: account.profit + uplift[who] for who, account in totals.participants.items()}
            )
        for who, mw in groups.outputs(
            traded.pricing[rule].dispatch or _dispatch(traded), market.periods
        ).items():
            moved = (
                np.maximum(sign * (outputs[who] - mw), 0.0).sum() * market.hours for sign in (1, -1)
            )
            accounts.rows.append(
                [rule, who, profits[0][who], profits[1][who], extra[who], *map(float, moved)]
            )
        for name, series in traded.pricing[rule].energy.items():
            inside = np.array(
                [one for bus, one in nodal.pricing[rule].energy.items() if zone[bus] == name]
            )
            prices.rows.append(
                [
                    rule,
                    name,
                    *map(float, (np.mean(series), inside.mean(), inside.min(), inside.max())),
                ]
            )
    borders = Table(
        ["source", "sink", "least_mw", "most_mw"],
        [
            [*border, *(float(end) if end < np.inf else None for end in (mw.min(), mw.max()))]
            for border, mw in limits.items()
        ],
    )
    first, last, least = (_dispatch(one).cost for one in (traded, final, nodal))
    doubt = sum(
        one.cost - (one.lower_bound or 0.0)
        for one in (_dispatch(nodal), _dispatch(final))
        if one.status != "given"
    )
    words = [
        f"The zonal dispatch costs {cell_text(first)}, and {cell_text(last)} after redispatch. That is {cell_text(last - least)} more than the nodal market's {cell_text(least)}."
        + f" The searches' gaps leave {cell_text(doubt)} of doubt in that." * (doubt >= 0.005),
        _ZONAL_ONLY,
    ]
    warnings = [
        *(alert(Kind.CASE, text) for text in market.warnings),
        *(
            about(name, text)
            for name, one in results.items()
            for text in one.alerts()
            if kind_of(text) != Kind.CASE
        ),
    ]
    warnings += ["no bus has a zone, so each is a zone of its own"] * (
        not any(bus.zone for bus in market.buses)
    )
    tables = {
        "markets": summary,
        "prices": prices,
        "limits": borders,
        "participants": labelled(accounts, nodal.case),
    }
    figures = {
        "payments": stacked_bars(summary, _PAYMENTS, f"What load pays ({money(nodal.case)})")
    }
    return Answer(words, tables, warnings, figures, results, "Zonal against nodal")
