"""A start on a congested grid: the prices of a market whose units offer their output in plain blocks.

That market has much the same limits binding, and no period of it depends on another. So its masters
are quick, and a very wide box will do to find which limits bind and roughly what they are worth.
"""

from copy import copy

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.dual.master import Master
from hullprice.dual.search import DualSearch, DualSettings
from hullprice.formulation.coupling import Prices
from hullprice.formulation.stacked import StackedModel
from hullprice.participants.unit_parameters import FREE, PeriodParameters
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder
from hullprice.solver import Program

_MOST_ROUNDS, _NEAR_ENOUGH = 12, 2e-3
# How far a multiplier may move in one round, in typical prices.
_RADIUS = 100.0


def start_congested(search: DualSearch) -> None:
    """Try such prices, and take on their limits, unless the search has limits of its own already."""
    if search.system.has_limits and search.responder.problem.units and not search.rows.limits.any():
        start = _block_prices(search)
        search.use(search.rows.union(start.rows))
        search.evaluate(start)


def _block_prices(search: DualSearch) -> Prices:
    """Reserves get no price."""
    problem, budget = copy(search.responder.problem), search.budget
    others = problem.stack(problem.nonconvex)
    blocks = _blocks(problem)
    problem.convex, problem.units, problem.nonconvex = blocks.beside(others, problem.convex), {}, []
    responder, rows = Responder(problem, budget), search.rows
    start = search.best.prices.on(rows[rows.equal])
    plain = DualSearch(responder, start, search.scale, DualSettings(), budget, search.system)
    wanted = np.arange(problem.convex.program.size) < blocks.program.size
    reach = np.full(problem.layout.size, search.scale)
    for _ in range(_MOST_ROUNDS):
        centre = plain.best
        radius = np.full(len(plain.rows), _RADIUS * search.scale)
        mix = Master(responder, centre, plain.pool.columns(centre), reach, wanted).solve(
            radius, radius, budget
        )
        before = len(plain.rows)
        plain.offer(mix)
        added, trial = len(plain.rows) - before, plain.evaluate(mix.prices)
        wanted |= trial.convex != centre.convex
        if added <= 0.05 * before and mix.value - trial.value <= _NEAR_ENOUGH * abs(trial.value):
            break
        plain.shed(mix, patience=0)
    return plain.best.prices


def _blocks(problem: Problem) -> StackedModel:
    """Each unit's cost in each period, made convex down to zero output unless it must run."""
    layout, periods = problem.layout, np.arange(problem.layout.periods)
    tables: list[Floats] = [np.zeros((4, 0))]
    for unit in problem.units.values():
        status = np.frombuffer(unit.commitment, dtype=np.uint8)
        for t, stage in enumerate(unit.by_period):
            start = 0.0 if unit.initially_on else stage.start_costs[-1] / layout.periods
            mine = periods if len(unit.by_period) == 1 else periods[t : t + 1]
            for state in (FREE, 1):
                places = unit.ports[0][0] * layout.periods + mine[status[mine] == state]
                if len(places):
                    offers = np.repeat(_envelope(stage, start, state == 1), len(places), axis=1)
                    tables.append(np.vstack([offers, np.resize(places, offers.shape[1])]))
    price, least, most, place = np.concatenate(tables, axis=1)
    columns = np.arange(len(price))
    supply = sparse.csr_array(
        (np.ones(len(price)), (place.astype(np.int64), columns)), (layout.size, len(price))
    )
    return StackedModel(Program.linear(price / layout.money, least, most), supply, 0 * columns)


def _envelope(stage: PeriodParameters, start: float, forced: bool) -> Floats:
    """By [price, least MW or most MW; block]. The first block ends where the average cost is least."""
    mw, cost = np.array(stage.mw), np.array(stage.cost) + start
    average = cost / np.maximum(mw, 1e-9) + np.where(mw > 0, 0.0, np.inf)
    k = 0 if forced else int(np.argmin(average))
    first = (0.0, mw[0], mw[0]) if forced or not mw[k] else (average[k], 0.0, mw[k])
    widths = np.diff(mw[k:])
    return np.column_stack([first, np.stack([np.diff(cost[k:]) / widths, 0 * widths, widths])])
