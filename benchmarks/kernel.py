"""The best-response kernel beside one MILP a unit."""

import time
from statistics import median

import numpy as np

from benchmarks.measure import header, row
from hullprice.cases.sources import load
from hullprice.dual.maximise import maximise
from hullprice.dual.search import DualSettings
from hullprice.problem.parties import Problem
from hullprice.response.general import MilpResponse
from hullprice.response.responder import Responder
from hullprice.runtime import Budget, parallel_map


def kernel() -> None:
    """every unit's best response at the hull prices, both ways on all cores"""
    header("case", "units", "kernel, ms", "MILPs, s", "ratio", "largest difference in profit")
    for case in ("pglib:ferc/2015-07-01_hw", "pglib:ferc/2015-01-01_lw"):
        _compare(case)


def _compare(case: str) -> None:
    problem, budget = Problem(load(case)), Budget()
    responder = Responder(problem, budget)
    best = maximise(responder, DualSettings(), budget).best
    prices, times = best.prices.values, []
    for _ in range(21):
        began = time.perf_counter()
        responder.fleet.respond(prices, best.schedules, Budget())
        times.append(time.perf_counter() - began)
    # The MILPs are built beforehand, so that only solving them is timed.
    units = [MilpResponse(problem, party) for party in problem.units]
    began = time.perf_counter()
    exact = parallel_map(lambda unit: -unit.solve(prices, budget).objective, units)
    slow, fast = time.perf_counter() - began, median(times)
    apart = np.abs(best.profit[list(problem.units)] - exact).max()
    row([case, len(units), 1000 * fast, slow, f"{slow / fast:,.0f}", f"{apart:.0e}"])
