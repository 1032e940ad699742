"""What the dual solution says about the dispatch: the likely choices, and the cost of others."""

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.dispatch.model import Plan, Whole
from hullprice.dispatch.search.unit_columns import Cells
from hullprice.dual.search import Search
from hullprice.participants.unit_parameters import FREE
from hullprice.response.schedules import Schedules
from hullprice.runtime import Budget

# Regrets this far apart are measured in one call, so that the work grows with the horizon and
# not with its square. They are then estimates.
_STRIDE = 96
# Far above any order's surplus, and low enough for the solver to resolve a cent beside it.
_FORCE = 1e9


class Guide:
    """For each choice, its value in the best response to the hull prices and the other's regret.

    Any dispatch costs L plus each party's regret, so none that departs from a choice costs less
    than L plus that choice's regret. `mixed` is its value in the dual's mix. Choices that only a
    MILP could weigh have no regret, and NaN for their values.
    """

    def __init__(self, whole: Whole, search: Search, budget: Budget) -> None:
        self.value, self.prices = search.best.value, search.best.prices
        self.regrets_hold = whole.on.shape[1] <= _STRIDE
        convex = search.responder.convex.block
        binary = np.flatnonzero(convex.program.integer)
        self.best = _on_choices(
            whole,
            search,
            1.0 * (search.best.schedules.state > 0),
            search.best.convex[binary].round(),
        )
        self.mixed = mixed_choices(whole, search)
        regret = _on_choices(
            whole, search, _unit_regrets(search, budget), _order_regrets(search, binary, budget)
        )
        self.regret: Floats = np.fmax(regret, 0.0)
        self._whole, self._search = whole, search

    def mixed_point(self, cells: Cells) -> Floats:
        """The dual's mix as a point of the whole program, with NaN for what it does not say."""
        whole, search, mix = self._whole, self._search, self._search.mix
        assert mix is not None
        x, group = np.full(whole.program.size, np.nan), _groups(whole, search)
        x[_convex_columns(whole, search)] = mix.convex
        x[whole.choices] = self.mixed
        supply = mix.mean_supply(search.responder.counts)[group]
        values = cells.values(x[whole.on], supply, search.responder.ports[group])
        x[cells.columns] = np.where(group[cells.unit] >= 0, values, np.nan)
        return x

    def losses(self, plan: Plan) -> Floats:
        """What a dispatch costs beyond L, by period: each regret lies where the schedules differ."""
        whole, best = self._whole, self._search.best
        block, layout, parties = whole.block, whole.problem.layout, len(best.profit)
        earned = block.revenue(self.prices.values) * plan.x - whole.program.costs(plan.x)
        regret = best.profit - block.by_party(earned, parties)
        losing = np.flatnonzero(regret > 1e-6)
        cleared = layout.energy(block.deliveries(plan.x, parties)[losing]).toarray()
        apart = np.abs(cleared - self._search.responder.outputs(best, losing)) + 1e-9
        rows = self.prices.rows
        unused = self.prices.multipliers * (rows.matrix @ plan.net.ravel() - rows.lower)
        losses: Floats = regret[losing] / apart.sum(axis=1) @ apart
        return losses + np.bincount(rows.periods, np.maximum(unused, 0.0), layout.periods)


def mixed_choices(whole: Whole, search: Search) -> Floats:
    """Each choice's value in the dual's optimal mix."""
    mix, responder = search.mix, search.responder
    assert mix is not None
    binary = responder.convex.block.program.integer
    return _on_choices(whole, search, mix.share_on(responder.counts), mix.convex[binary])


def _on_choices(whole: Whole, search: Search, by_group: Floats, by_binary: Floats) -> Floats:
    """Values for the kernel's groups and for the convex parties' integers, by choice."""
    values, group = np.full(whole.program.size, np.nan), _groups(whole, search)
    values[whole.on[group >= 0]] = by_group[group[group >= 0]]
    binary = search.responder.convex.block.program.integer
    values[_convex_columns(whole, search)[binary]] = by_binary
    return values[whole.choices]


def _groups(whole: Whole, search: Search) -> Ints:
    """Each thermal unit's group in the kernel, or −1."""
    responder, group = search.responder, np.full(len(whole.problem.parties), -1)
    for number, members in enumerate(responder.groups[: responder.fleet.size]):
        group[members] = number
    return group[whole.units]


def _convex_columns(whole: Whole, search: Search) -> Ints:
    """Where the convex parties' variables are in the whole program."""
    owner = search.responder.convex.block.owner
    _, first, position = np.unique(owner, return_index=True, return_inverse=True)
    columns: Ints = whole.first[owner] + np.arange(len(owner)) - first[position]
    return columns


def _unit_regrets(search: Search, budget: Budget) -> Floats:
    responder, base = search.responder, search.best.schedules
    fleet, prices = responder.fleet, search.best.prices.values
    periods = prices.shape[1]
    paid = prices[responder.ports.clip(min=0)]

    def margins(schedules: Schedules) -> Floats:
        margin: Floats = (paid * schedules.supply).sum(axis=1) - schedules.cost
        return margin[: fleet.size]

    regret = np.full((fleet.size, periods), np.inf)
    profit, flipped = np.zeros(len(paid)), Schedules.empty(*paid.shape)
    before, free = margins(base), fleet.commitment == FREE
    for first in range(min(periods, _STRIDE)):
        budget.check()
        when = np.arange(first, periods, _STRIDE)
        forced = fleet.commitment.copy()
        forced[:, when] = np.where(
            free[:, when], base.state[: fleet.size, when] <= 0, forced[:, when]
        )
        fleet.respond(prices, profit, flipped, forced)
        nearest = np.append(0, when[1:] - _STRIDE // 2)
        loss = np.add.reduceat(before - margins(flipped), nearest, axis=1)
        possible = free[:, when] & np.isfinite(profit[: fleet.size, None])
        regret[:, when] = np.where(possible, loss, np.inf)
    return regret


def _order_regrets(search: Search, binary: Ints, budget: Budget) -> Floats:
    """Parties choose alone, so one call can reverse one choice of each."""
    convex, prices = search.responder.convex, search.best.prices.values
    owner, parties = convex.block.owner[binary], len(search.best.profit)
    rank = np.arange(len(binary)) - np.searchsorted(owner, owner)
    chosen, regret = search.best.convex[binary].round(), np.zeros(len(binary))
    for k in range(min(rank.max(initial=-1) + 1, _STRIDE)):
        now = np.flatnonzero(rank == k)
        bonus = np.zeros(convex.program.size)
        bonus[binary[now]] = _FORCE * (1 - 2 * chosen[now])
        x, earned = convex.solve(prices, budget, bonus)
        loss = (search.best.profit - convex.block.by_party(earned, parties))[owner[now]]
        regret[now] = loss + _FORCE * (np.abs(x[binary[now]] - chosen[now]) < 0.5)
    return regret
