"""The dual methods on one market, from one start and to one tolerance."""

from dataclasses import replace

import numpy as np

from hullprice.clearing.request import Request
from hullprice.dual.maximise import maximise
from hullprice.errors import NoResultError
from hullprice.formulation.problem import Problem
from hullprice.known_prices import multipliers
from hullprice.market import Market
from hullprice.response.responder import Responder
from hullprice.result.tables import Table
from hullprice.runtime import Budget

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
    problem, finished = Problem(market), {}
    for request in requests:
        if budget.spent():
            break
        known = request.initial_prices
        start = None if known is None else multipliers(problem, known)
        responder = Responder(problem, budget)
        mine = replace(
            budget,
            report=lambda step, name=request.method: budget.report(replace(step, stage=name)),
        )  # type: ignore[misc]
        try:
            search = maximise(
                responder, request.settings(), mine.within(request.time_limit or np.inf), start
            )
        except NoResultError as error:
            finished[request.method] = [f"failed: {error}", None, None, None, None, None]
            continue
        last = search.trace[-1] if search.trace else search.record()
        upper = max(search.upper, search.best.value) if search.upper < np.inf else None
        finished[request.method] = [
            search.status,
            len(search.trace),
            last.seconds,
            search.best.value,
            upper,
            search.best.prices.values,
        ]
    scored = [row for row in finished.values() if row[3] is not None]
    if not scored:
        raise NoResultError("no method gave any prices")
    *_, value, _, prices = max(scored, key=lambda row: row[3])
    rows = []
    for method, (*figures, mine) in finished.items():
        far = None if mine is None else float(np.abs(mine - prices).max()) / market.hours
        rows.append(
            [
                method,
                *figures,
                None if mine is None else (value - figures[3]) / max(1.0, abs(value)),
                far,
            ]
        )
    return Table(COLUMNS, rows)
