"""The dual methods on one market, from one start and to one tolerance."""

from dataclasses import replace
from typing import Any

import numpy as np

from hullprice.clearing.known_prices import multipliers
from hullprice.clearing.request import Request
from hullprice.dual.maximise import maximise
from hullprice.dual.search import DualSearch
from hullprice.errors import NoResultError
from hullprice.market import Market
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder
from hullprice.result.tables import Table
from hullprice.runtime import COMPILING, Budget, Progress

COLUMNS = [
    "method",
    "status",
    "iterations",
    "seconds",
    "lower_bound",
    "upper_bound",
    "shortfall",
    "price_distance",
]


def race(market: Market, requests: list[Request], budget: Budget) -> Table:
    """`shortfall` is relative to the best lower bound, and the distance is the largest in any price."""
    problem = Problem(market)
    outcomes: dict[str, DualSearch | NoResultError] = {}
    for request in requests:
        if not budget.spent():
            outcomes[request.method] = _run(problem, request, budget)
    finished = [search.best for search in outcomes.values() if isinstance(search, DualSearch)]
    if not finished:
        raise NoResultError("no method gave any prices")
    best = max(finished, key=lambda responses: responses.value)
    rows: list[list[Any]] = []
    for method, search in outcomes.items():
        if isinstance(search, NoResultError):
            rows.append([method, f"failed: {search}", *[None] * 6])
            continue
        last = search.trace[-1] if search.trace else search.record()
        shortfall = (best.value - search.best.value) / max(1.0, abs(best.value))
        far = (
            float(np.abs(search.best.prices.values - best.prices.values).max())
            * problem.layout.per_mwh
        )
        bounds = [b and b * problem.layout.money for b in (search.best.value, search.proven)]
        figures = [last.iteration, last.seconds, *bounds, shortfall, far]
        rows.append([method, search.status, *figures])
    return Table(COLUMNS, rows)


def _run(problem: Problem, request: Request, budget: Budget) -> DualSearch | NoResultError:
    def report(step: Progress) -> None:
        budget.report(step if step.stage == COMPILING else replace(step, stage=request.method))

    known = request.initial_prices
    start = None if known is None else multipliers(problem, known)
    responder = Responder(problem, budget)
    mine = (
        replace(budget, report=report).reporting_in(problem.layout.money).within(request.time_limit)
    )
    try:
        return maximise(responder, request.settings(), mine, start)
    except NoResultError as error:
        return error
