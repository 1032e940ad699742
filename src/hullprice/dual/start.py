"""A first guess at the prices: the merit order, with fixed costs spread over full output."""

from typing import NamedTuple

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.problem.parties import Problem


class _Offers(NamedTuple):
    """Divisible offers: each one's price, its MW and its period; and the MW by period that come at any price."""

    price: Floats
    mw: Floats
    period: Ints
    fixed: Floats


def merit_order(problem: Problem, rows: CouplingConstraints) -> tuple[Prices, float]:
    """One price a period for all islands, at which the offers first cover the load; and the size of a typical price."""
    layout = problem.layout
    # A period with no balance has its prices already, and those have been taken off the costs.
    is_open = np.isin(np.arange(layout.periods), rows.periods)
    units, others = _unit_offers(problem, int(np.argmax(is_open))), _convex_offers(problem)
    offers = [np.concatenate(pair) for pair in zip(units[:3], others[:3], strict=True)]
    price, mw, period = (column[is_open[offers[2].astype(np.int64)]] for column in offers)
    need = layout.load[: len(layout.buses)].sum(axis=0) - units.fixed - others.fixed
    ladder = np.unique(np.append(0.0, price))
    # A bisection on the ladder of offer prices, for all periods at once.
    below = np.zeros(layout.periods, dtype=np.int64)
    above = np.full(layout.periods, len(ladder) - 1)
    while (below < above).any():
        middle = (below + above) // 2
        enough = np.bincount(period, mw * (price <= ladder[middle][period]), layout.periods) >= need
        below = np.where(enough, below, np.minimum(middle + 1, above))
        above = np.where(enough, middle, above)
    sizes = np.unique(np.abs(ladder[ladder != 0]))
    least_scale = np.median(sizes) / 4 if len(sizes) else layout.hours
    scale = max(np.median(np.abs(ladder[above[is_open]])), least_scale)
    return flat(rows, ladder[above]), float(scale)


def _unit_offers(problem: Problem, first: int) -> _Offers:
    """A free unit offers its capacity at its average cost when full. One that must run offers the rest at its mean slope."""
    units, layout = list(problem.units.values()), problem.layout
    stages = [unit.by_period[first % len(unit.by_period)] for unit in units]
    ends = np.reshape([(s.mw[0], s.mw[-1], s.cost[0], s.cost[-1]) for s in stages], (-1, 4))
    low, high, low_cost, high_cost = (ends / [1, 1, layout.money, layout.money]).T
    commitments = b"".join(unit.commitment for unit in units)
    status = np.frombuffer(commitments, np.uint8).reshape(-1, layout.periods)
    unit, period = np.nonzero((status > 0) & (high > 0)[:, None])
    held = status[unit, period] == 1
    mw = high[unit] - held * low[unit]
    price = (high_cost[unit] - held * low_cost[unit]) / np.maximum(mw, 1e-9)
    return _Offers(price, mw, period, low @ (status == 1))


def _convex_offers(problem: Problem) -> _Offers:
    """Each convex variable offers in each period that it serves, at its cost over all its energy. Its own rows are ignored."""
    layout, program = problem.layout, problem.convex.program
    entries = problem.convex.supply[: len(layout.buses) * layout.periods].tocoo()
    total = np.bincount(entries.col, entries.data, program.size)[entries.col]
    bounds = np.stack([program.lower, program.upper])[:, entries.col] * entries.data
    usable = (np.abs(total) > 1e-9) & np.isfinite(bounds).all(axis=0)
    least, most = np.sort(bounds[:, usable], axis=0)
    period = entries.row[usable] % layout.periods
    price = program.cost[entries.col[usable]] / total[usable]
    real, fixed = most > least, np.bincount(period, least, layout.periods).astype(float)
    return _Offers(price[real], (most - least)[real], period[real], fixed)


def flat(rows: CouplingConstraints, price: Floats) -> Prices:
    """`price` in each period on every island, and nothing on reserves or limits."""
    return Prices(rows, np.where(rows.equal, price[rows.periods], 0.0), len(price))
