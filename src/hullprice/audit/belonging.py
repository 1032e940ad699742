"""Whether a result is of a given case."""

from collections.abc import Iterator

import numpy as np

from hullprice.audit.books import dispatch_books
from hullprice.audit.findings import Findings, Tolerance
from hullprice.errors import InputError
from hullprice.market import Market
from hullprice.market.fingerprint import fingerprint
from hullprice.problem.parties import Problem
from hullprice.result import Result
from hullprice.runtime import Budget

OTHER_FINGERPRINT = "its fingerprint is that of a market with other offers, limits or loads"


def a_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise InputError(
            f"expected a Result, not a {type(result).__name__}: use hullprice.read_result first"
        )
    return result


def require_own(market: Market, result: Result, budget: Budget) -> None:
    """Raises InputError for another case's result. One with no fingerprint is checked against its costs."""
    if a_result(result).case.look_ahead:
        raise InputError("the result is of a day with a look-ahead, and not of a case on its own")
    if result.case.fingerprint is None:
        fault = next(_misfits(market, result, budget), None)
    else:
        fault = None if result.case.fingerprint == fingerprint(market) else OTHER_FINGERPRINT
    if fault:
        origin = f" of {result.case.name}" if result.case.name else ""
        raise InputError(f"the result{origin} is not of this case: {fault}")


def period_fault(market: Market, result: Result) -> str | None:
    case = result.case
    if (case.periods, case.period_minutes) == (market.periods, market.period_minutes):
        return None
    return f"the result has {case.periods} periods of {case.period_minutes:g} minutes, but the case has {market.periods} of {market.period_minutes:g}"


def load_fault(problem: Problem, result: Result) -> str | None:
    load = problem.layout.load.sum(axis=0)
    if len(result.case.load) == len(load) and np.allclose(result.case.load, load, rtol=1e-9):
        return None
    return "the result's load is not the case's"


def _misfits(market: Market, result: Result, budget: Budget) -> Iterator[str]:
    if fault := period_fault(market, result) or load_fault(problem := Problem(market), result):
        yield fault
        return
    if result.dispatch is None:
        return
    faults, tolerance = Findings(), Tolerance(problem.layout.money)
    books = dispatch_books(problem, result.dispatch, faults, budget)
    yield from faults
    if books is None:
        return
    yield from tolerance.differs("its cost", result.dispatch.cost, books.cost, books.size)
    costs = {problem.parties[k].name: cost for k, cost in books.costs.items()}
    for part in result.pricing.values():
        if part.settlement and not part.dispatch:
            for name, account in part.settlement.participants.items():
                found = costs.get(name, 0.0)
                yield from tolerance.differs(f"the cost of {name}", account.cost, found)
