"""A result against its case: the dispatch, then each rule's prices, payments and claims."""

from collections.abc import Iterator

import numpy as np

from hullprice.audit.belonging import OTHER_FINGERPRINT, load_fault, period_fault
from hullprice.audit.books import Books, dispatch_books
from hullprice.audit.claims import PRICE_STATUSES, DispatchClaims, hull_findings, untold_breaches
from hullprice.audit.findings import Findings, Tolerance
from hullprice.audit.guarantees import Settled, guarantee_findings
from hullprice.audit.payments import settlement_faults
from hullprice.audit.prices import Valuation, price_faults, value_prices
from hullprice.audit.programs import BestProfits
from hullprice.clearing.describe_case import describe_case
from hullprice.market import Market
from hullprice.problem.parties import Problem
from hullprice.result import Result
from hullprice.result.parts import Account, Dispatch, Pricing, name_of_rule
from hullprice.runtime import Budget, Progress

_MARGINAL_RULES = ("ip", "ip-positive")
_LOOKED_AHEAD = (
    "its bounds, prices and settlement, which rest on a look-ahead that the case does not hold"
)


def audit(market: Market, result: Result, budget: Budget) -> Findings:
    if fault := period_fault(market, result):
        return Findings([fault])
    return _Audit(Problem(market), result, budget).run()


def _accounts(result: Result) -> Iterator[Account]:
    for part in result.pricing.values():
        yield from part.settlement.participants.values() if part.settlement else ()


class _Audit:
    def __init__(self, problem: Problem, result: Result, budget: Budget) -> None:
        self._problem, self._result, self._budget = problem, result, budget
        self._profits = BestProfits(problem, budget)
        # The cost of the cheapest dispatch in the result that has proven feasible.
        self._cheapest = np.inf

    def run(self) -> Findings:
        problem, result, found = self._problem, self._result, Findings()
        if fault := load_fault(problem, result):
            found.append(fault)
        mine = describe_case(problem.market, "", {})
        # A result of an earlier release has none of these.
        if result.case.fingerprint not in (None, mine.fingerprint):
            found.append(f"the result is not of this case: {OTHER_FINGERPRINT}")
        found += [
            f"the result's {label} is not the case's"
            for label in ("start", "time_zone", "currency", "technologies", "owners")
            if getattr(result.case, label) and getattr(result.case, label) != getattr(mine, label)
        ]
        found += untold_breaches(result)
        if result.case.look_ahead and result.dispatch:
            dispatch_books(problem, result.dispatch, found, self._budget)
            found.unchecked.append(_LOOKED_AHEAD)
            return found
        if any(account.carried for account in _accounts(result)):
            if result.case.fingerprint:
                found.append("it carries a loss to another day, but is of a whole case")
            found.unchecked.append("the losses that it carries to or from other days of its run")
        books, claims = self._dispatch(result.dispatch, found)
        values: dict[str, Valuation] = {}
        for rule, pricing in result.pricing.items():
            self._budget.report(Progress(f"verifying {rule}"))
            if value := value_prices(problem, pricing, self._profits):
                values[rule] = value
            else:
                found.append(
                    f"rule {rule}: its prices are not for this case's buses, reserves and periods"
                )
        for rule, value in values.items():
            pricing = result.pricing[rule]
            found.include(f"rule {rule}", self._rule(rule, value, books, claims))
            if rule == "chp":
                found.include(
                    "rule chp", hull_findings(problem, pricing, value, values, self._budget)
                )
            elif rule in _MARGINAL_RULES and claims:
                found.include(f"rule {rule}", claims.dual_findings(value))
        if claims:
            proven = max((value.dual_value for value in values.values()), default=-np.inf)
            found.include("dispatch", claims.bound_findings(proven, self._cheapest))
        if others := [rule for rule in values if rule not in ("chp", *_MARGINAL_RULES)]:
            found.unchecked.append(
                f"that the prices of {', '.join(others)} are those that the rule defines; their figures and guarantees are checked"
            )
        if any(part.ranges for part in result.pricing.values()):
            found.unchecked.append("that each range is exact; it is checked to hold its price")
        if any(part.observed for part in result.pricing.values()):
            found.unchecked.append(
                "the errors against observed prices, which the result does not hold"
            )
        return found

    def _dispatch(
        self, dispatch: Dispatch | None, found: Findings
    ) -> tuple[Books | None, DispatchClaims | None]:
        """Its books if it fits the case, and its claims if it is feasible too."""
        if dispatch is None:
            return None, None
        faults = Findings()
        books = dispatch_books(self._problem, dispatch, faults, self._budget)
        found += faults
        if books is None:
            return None, None
        claims = DispatchClaims(self._problem, dispatch, books, self._budget)
        found.include("dispatch", claims.gap_findings())
        if faults:
            return books, None
        self._cheapest = min(self._cheapest, books.cost)
        return books, claims

    def _rule(
        self,
        rule: str,
        value: Valuation,
        books: Books | None,
        claims: DispatchClaims | None,
    ) -> Findings:
        problem, result, found = self._problem, self._result, Findings()
        pricing, dispatch = result.pricing[rule], result.dispatch
        if pricing.dispatch:
            books, claims = self._dispatch(pricing.dispatch, found)
        if pricing.dispatch and dispatch:
            found += self._own_dispatch_faults(rule, pricing, pricing.dispatch, dispatch)
        found += price_faults(problem, pricing, value, books)
        if rule != "chp" and pricing.status not in PRICE_STATUSES:
            found.append(f"the status {pricing.status!r} is unknown")
        if rule != "chp" and (pricing.upper_bound is not None or pricing.certificate):
            found.append("only chp has an upper_bound and a certificate")
        if (dispatch is None) != (pricing.settlement is None):
            found.append("a dispatch and a settlement go together, but one is missing")
        elif books and dispatch and pricing.settlement:
            found += settlement_faults(problem, pricing.settlement, books, value, self._profits)
            if claims:
                settled = Settled(problem, result, pricing, value, books, claims, self._budget)
                promised = guarantee_findings(name_of_rule(rule), settled)
                found += promised
                found.unchecked += promised.unchecked
        return found

    def _own_dispatch_faults(
        self, rule: str, pricing: Pricing, own: Dispatch, markets: Dispatch
    ) -> Iterator[str]:
        tolerance = Tolerance(self._problem.layout.money)
        if (given_up := pricing.details.get("welfare_given_up")) is not None:
            yield from tolerance.differs(
                "welfare_given_up", given_up, own.cost - markets.cost, markets.cost
            )
        # Only `eu` seeks the cheapest of the dispatches that it allows, and so has a bound of its own.
        if rule != "eu" and own.lower_bound is not None:
            proven = -np.inf if markets.lower_bound is None else markets.lower_bound
            if own.lower_bound > proven + tolerance.of(own.cost):
                yield "the lower bound of its dispatch is above the one that was proven for the market"
