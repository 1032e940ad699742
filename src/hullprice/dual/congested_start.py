"""A start on a congested grid: the prices of a market whose units offer their output in plain blocks.

That market has much the same limits binding, and no period of it depends on another. So its masters
are quick, and a very wide box will do to find which limits bind and roughly what they are worth.
"""

from copy import copy
from itertools import islice

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.dual.column_generation import ColumnGeneration, generate_columns
from hullprice.dual.search import DualSearch, DualSettings
from hullprice.formulation.coupling import Prices
from hullprice.formulation.stacked import StackedModel
from hullprice.participants.unit_parameters import FREE, PeriodParameters
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder
from hullprice.solver import Program

_PLAIN_BLOCKS = ColumnGeneration(box=100.0, reach=1.0, limit_patience=0)
# It ends once few limits are added and L is within this share of the master, or after so many rounds.
_NEAR_ENOUGH, _MOST_ROUNDS = 2e-3, 12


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
    problem.convex = _blocks(problem).beside(others, problem.convex)
    problem.units, problem.nonconvex = {}, []
    responder, rows = Responder(problem, budget), search.rows
    start = search.best.prices.on(rows[rows.equal])
    plain = DualSearch(responder, start, search.scale, DualSettings(), budget, search.system)
    for mix in islice(generate_columns(plain, _PLAIN_BLOCKS), _MOST_ROUNDS):
        before = len(plain.rows)
        plain.offer(mix)
        value = plain.evaluate(mix.prices).value
        if len(plain.rows) <= 1.05 * before and mix.value - value <= _NEAR_ENOUGH * abs(value):
            break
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
    entries = np.ones(len(price)), (place.astype(np.int64), columns)
    supply = sparse.csr_array(entries, (layout.size, len(price)))
    return StackedModel(Program.linear(price / layout.money, least, most), supply, 0 * columns)


def _envelope(stage: PeriodParameters, start: float, forced: bool) -> Floats:
    """By [price, least MW or most MW; block]. The first block ends where the average cost is least."""
    mw, cost = np.array(stage.mw), np.array(stage.cost) + start
    average = cost / np.maximum(mw, 1e-9) + np.where(mw > 0, 0.0, np.inf)
    k = 0 if forced else int(np.argmin(average))
    first = (0.0, mw[0], mw[0]) if forced or not mw[k] else (average[k], 0.0, mw[k])
    widths = np.diff(mw[k:])
    return np.column_stack([first, np.stack([np.diff(cost[k:]) / widths, 0 * widths, widths])])
