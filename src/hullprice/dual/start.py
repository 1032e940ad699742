"""A first guess at the prices: the merit order, with fixed costs spread over full output."""

import numpy as np

from hullprice.arrays import Floats
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.problem.parties import Problem

_HALVINGS = 30


def merit_order(problem: Problem, rows: CouplingConstraints) -> tuple[Prices, float]:
    """One price a period for all islands, and the size of a typical price."""
    layout, convex = problem.layout, problem.convex
    periods, buses = layout.periods, len(layout.buses)
    units = list(problem.units.values())
    by_period = [unit.by_period[0] for unit in units]
    ends = np.array([(s.mw[0], s.mw[-1], s.cost[0], s.cost[-1]) for s in by_period]).reshape(-1, 4)
    low, high, low_cost, high_cost = (ends / [1, 1, layout.money, layout.money]).T
    fixed = np.frombuffer(b"".join(u.commitment for u in units), np.uint8).reshape(-1, periods)
    average = high_cost / np.maximum(high, 1e-9)
    marginal = (high_cost - low_cost) / np.maximum(high - low, 1e-9)
    free, held = high[:, None] * (fixed > 1), (high - low)[:, None] * (fixed == 1)
    need = layout.load[:buses].sum(axis=0) - low @ (fixed == 1)

    # Each convex variable as an offer in each period that it serves, its own rows ignored.
    program, entries = convex.program, convex.supply[: buses * periods].tocoo()
    total = np.bincount(entries.col, entries.data, program.size)[entries.col]
    bounds = np.stack([program.lower, program.upper])[:, entries.col] * entries.data
    usable = (np.abs(total) > 1e-9) & np.isfinite(bounds).all(axis=0)
    least, most = np.sort(bounds[:, usable], axis=0)
    when, asked = entries.row[usable] % periods, program.cost[entries.col[usable]] / total[usable]
    need = need - np.bincount(when, least, periods)

    offers = np.sort(np.concatenate([[0.0], average[high > 0], marginal, asked[most > least]]))
    below, above = np.zeros(periods, dtype=np.int64), np.full(periods, len(offers) - 1)
    for _ in range(min(_HALVINGS, len(offers).bit_length())):
        middle = (below + above) // 2
        price: Floats = offers[middle]
        supply = (free * (average[:, None] <= price) + held * (marginal[:, None] <= price)).sum(0)
        supply += np.bincount(when, (most - least) * (asked <= price[when]), periods)
        enough = supply >= need
        below, above = (
            np.where(enough, below, np.minimum(middle + 1, above)),
            np.where(enough, middle, above),
        )
    price = offers[above]
    # Each bus repeats a penalty price, so equal offers count once.
    sizes = np.unique(np.abs(offers[offers != 0]))
    scale = max(np.median(np.abs(price)), np.median(sizes) / 4 if len(sizes) else layout.hours)
    return flat(rows, price), float(scale)


def flat(rows: CouplingConstraints, price: Floats) -> Prices:
    """`price` in each period on every island, and nothing on reserves or limits."""
    return Prices(rows, np.where(rows.equal, price[rows.periods], 0.0), len(price))
