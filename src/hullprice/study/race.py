"""The dual methods on one market, from one start and to one tolerance."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hullprice.clearing.known_prices import multipliers
from hullprice.clearing.request import Request
from hullprice.dual.maximise import maximise
from hullprice.dual.search import DualSearch
from hullprice.errors import NoResultError
from hullprice.formulation.layout import PriceLayout
from hullprice.market import Market
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder, Responses
from hullprice.result.answer import Answer
from hullprice.result.figures.style import Figure, axis, figure, label, line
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


def race(market: Market, requests: list[Request], budget: Budget) -> Answer:
    """Run each method on the market, and tabulate them.

    `shortfall` is relative to the best lower bound, and the distance is the largest in any price.
    """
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
    trace: list[list[Any]] = []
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
        trace += ([method, *step] for step in _steps(search, best, problem.layout))
    tables = {
        "methods": Table(COLUMNS, rows),
        "trace": Table(["method", "iteration", *COLUMNS[3:]], trace),
    }
    return Answer(
        (),
        tables,
        [*market.warnings, *requests[0].warnings],
        _figures(trace, label(market.currency or "money")),
    )


def _steps(search: DualSearch, best: Responses, layout: PriceLayout) -> Iterator[list[Any]]:
    for step, (rows, weights) in zip(search.trace, search.path, strict=True):
        far = (
            float(np.abs(rows.matrix.T @ weights - best.prices.values.ravel()).max())
            * layout.per_mwh
        )
        bounds = (bound and bound * layout.money for bound in (step.lower, step.upper))
        yield [
            step.iteration,
            step.seconds,
            *bounds,
            (best.value - step.lower) / max(1.0, abs(best.value)),
            far,
        ]


def _figures(trace: list[list[Any]], money: str) -> dict[str, Figure]:
    """A line for each method. A logarithmic axis cannot show zero, so what has converged rests on a floor."""
    methods = list(dict.fromkeys(row[0] for row in trace))
    figures: dict[str, Figure] = {}
    for suffix, column, title in (("", 1, "Iteration"), ("_by_time", 2, "Seconds")):
        bounds, gaps, distances = [], [], []
        for k, method in enumerate(methods):
            x, lower, upper, short, far = zip(
                *((row[column], *row[3:]) for row in trace if row[0] == method), strict=True
            )
            group = {"legendgroup": method}
            bounds += [
                line(method, x, lower, k) | group,
                line(f"{method}, upper", x, upper, k) | group | {"showlegend": False},
            ]
            gaps.append(line(method, x, [max(value, 1e-12) for value in short], k))
            distances.append(line(method, x, [max(value, 1e-9) for value in far], k))
        # Methods differ a hundredfold in both.
        across, powers = axis(title, type="log"), {"type": "log", "exponentformat": "power"}
        figures |= {
            f"bounds{suffix}": figure(
                bounds, across, axis(f"Lower and upper bounds ({money})"), hovermode="closest"
            ),
            f"gap{suffix}": figure(
                gaps,
                across,
                axis("Below the best dual value (share)", **powers),
                hovermode="closest",
            ),
            f"distance{suffix}": figure(
                distances,
                across,
                axis(f"From the best prices ({money}/MWh)", **powers),
                hovermode="closest",
            ),
        }
    return figures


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
        return maximise(responder, replace(request.settings(), keeps_path=True), mine, start)
    except NoResultError as error:
        return error
