"""Column generation in a box around the best prices (Marsten, Hogan and Blankenship, 1975)."""

from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.congested_start import start_congested
from hullprice.dual.master import Master, MasterSolution, price_reach
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

# The first box, as a share of a typical price.
_FIRST = 0.1
# Iterations after which an unused schedule is dropped.
_PATIENCE = 6


def boxstep(search: DualSearch) -> Iterator[Prices]:
    responder, pool = search.responder, search.pool
    start_congested(search)
    radius = np.full(len(search.rows), _FIRST * search.scale)
    pool.add(search.best)
    if responder.groups and not responder.general:
        # The kernel costs less than the master, which gains from knowing both sides at once.
        for sign in (1, -1):
            corner = search.best.prices.moved(sign * radius * search.rows.equal)
            pool.add(search.evaluate(corner))
    while True:
        centre, rows = search.best, search.rows
        reach = price_reach(centre.prices, radius)
        columns = pool.columns(centre, reach)
        mix = Master(responder, centre, columns, reach).solve(radius, radius, search.budget)
        search.offer(mix)
        yield mix.prices
        pool.age(centre, columns.source, _PATIENCE)
        pool.add(search.last)
        radius = np.maximum(radius * _growth(search, mix, radius), 1e-5 * search.scale)
        added = len(search.rows) - len(rows)
        radius = np.append(radius, np.full(added, np.median(radius)))[search.shed(mix)]


def _growth(search: DualSearch, mix: MasterSolution, radius: Floats) -> Floats | float:
    """Each side of the box grows if it held back a good step, and all shrink after a bad one."""
    predicted, gain = mix.value - mix.centre.value, search.last.value - mix.centre.value
    if predicted <= search.allowance:
        return np.where(mix.leaning, 10.0, 1.0)
    if gain >= 0.95 * predicted:
        # Prices that a link ties together move as one, though only one of their sides leans.
        step = np.abs(mix.prices.multipliers - mix.centre.prices.multipliers)
        return np.where(mix.leaning | (step > 0.5 * radius), 4.0, 1.0)
    if gain > 0.5 * predicted:
        return np.where(mix.leaning, 2.0, 0.8)
    return 0.5 if gain < 0 else 1.0
