"""What the dual solution says about the dispatch: the likely choices, and the cost of others."""

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.dual.search import DualSearch
from hullprice.participants.unit_parameters import FREE
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget

# Regrets this far apart are measured in one call, so that the work grows with the horizon and
# not with its square. They are then estimates.
_STRIDE = 96
# Far above any order's surplus, and low enough for the solver to resolve a cent beside it.
_FORCE = 1e9


class ChoiceRegrets:
    """For each choice, its value in the best response to the hull prices and the other's regret.

    Any dispatch costs L plus each party's regret, so none that departs from a choice costs less
    than L plus that choice's regret. `mixed` is its value in the dual's mix. Choices that only a
    MILP could weigh have no regret, and NaN for their values.
    """

    def __init__(self, model: UnitCommitmentModel, search: DualSearch, budget: Budget) -> None:
        self.value, self.prices = search.best.value, search.best.prices
        self.regrets_hold = model.on.shape[1] <= _STRIDE
        convex = search.responder.convex.stacked
        binary = np.flatnonzero(convex.program.integer)
        self.best = _on_choices(
            model,
            search,
            1.0 * (search.best.schedules.state > 0),
            search.best.convex[binary].round(),
        )
        self.mixed = mixed_choices(model, search)
        regret = _on_choices(
            model, search, _unit_regrets(search, budget), _order_regrets(search, binary, budget)
        )
        self.regret: Floats = np.fmax(regret, 0.0)
        self._model, self._search = model, search

    def mixed_point(self, unit_columns: UnitColumns) -> Floats:
        """The dual's mix as a point of the whole program, with NaN for what it does not say."""
        model, search, mix = self._model, self._search, self._search.mix
        assert mix is not None
        x, group = np.full(model.program.size, np.nan), _groups(model, search)
        x[_convex_columns(model, search)] = mix.convex
        x[model.choices] = self.mixed
        supply = mix.mean_supply(search.responder.counts)[group]
        values = unit_columns.values(x[model.on], supply, search.responder.ports[group])
        x[unit_columns.columns] = np.where(group[unit_columns.unit] >= 0, values, np.nan)
        return x

    def losses(self, plan: FeasibleDispatch) -> Floats:
        """What a dispatch costs beyond L, by period: each regret lies where the schedules differ."""
        model, best = self._model, self._search.best
        stacked, layout, parties = model.stacked, model.problem.layout, len(best.profit)
        earned = stacked.revenue(self.prices.values) * plan.x - model.program.costs(plan.x)
        regret = best.profit - stacked.by_party(earned, parties)
        losing = np.flatnonzero(regret > 1e-6)
        cleared = layout.energy(stacked.deliveries(plan.x, parties)[losing]).toarray()
        apart = np.abs(cleared - self._search.responder.outputs(best, losing)) + 1e-9
        rows = self.prices.rows
        unused = self.prices.multipliers * (rows.matrix @ plan.net.ravel() - rows.lower)
        losses: Floats = regret[losing] / apart.sum(axis=1) @ apart
        return losses + np.bincount(rows.periods, np.maximum(unused, 0.0), layout.periods)


def mixed_choices(model: UnitCommitmentModel, search: DualSearch) -> Floats:
    """Each choice's value in the dual's optimal mix."""
    mix, responder = search.mix, search.responder
    assert mix is not None
    binary = responder.convex.stacked.program.integer
    return _on_choices(model, search, mix.share_on(responder.counts), mix.convex[binary])


def _on_choices(
    model: UnitCommitmentModel, search: DualSearch, by_group: Floats, by_binary: Floats
) -> Floats:
    """Values for the kernel's groups and for the convex parties' integers, by choice."""
    values, group = np.full(model.program.size, np.nan), _groups(model, search)
    values[model.on[group >= 0]] = by_group[group[group >= 0]]
    binary = search.responder.convex.stacked.program.integer
    values[_convex_columns(model, search)[binary]] = by_binary
    return values[model.choices]


def _groups(model: UnitCommitmentModel, search: DualSearch) -> Ints:
    """Each thermal unit's group in the kernel, or −1."""
    responder, group = search.responder, np.full(len(model.problem.parties), -1)
    for number, members in enumerate(responder.groups[: responder.fleet.size]):
        group[members] = number
    return group[model.units]


def _convex_columns(model: UnitCommitmentModel, search: DualSearch) -> Ints:
    """Where the convex parties' variables are in the whole program."""
    owner = search.responder.convex.stacked.owner
    _, first, position = np.unique(owner, return_index=True, return_inverse=True)
    columns: Ints = model.first[owner] + np.arange(len(owner)) - first[position]
    return columns


def _unit_regrets(search: DualSearch, budget: Budget) -> Floats:
    responder, base = search.responder, search.best.schedules
    fleet, prices = responder.fleet, search.best.prices.values
    periods = prices.shape[1]
    paid = prices[responder.ports.clip(min=0)]

    def margins(schedules: ScheduleArrays) -> Floats:
        margin: Floats = (paid * schedules.supply).sum(axis=1) - schedules.cost
        return margin[: fleet.size]

    regret = np.full((fleet.size, periods), np.inf)
    profit, flipped = np.zeros(len(paid)), ScheduleArrays.empty(*paid.shape)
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


def _order_regrets(search: DualSearch, binary: Ints, budget: Budget) -> Floats:
    """Parties choose alone, so one call can reverse one choice of each."""
    convex, prices = search.responder.convex, search.best.prices.values
    owner, parties = convex.stacked.owner[binary], len(search.best.profit)
    rank = np.arange(len(binary)) - np.searchsorted(owner, owner)
    chosen, regret = search.best.convex[binary].round(), np.zeros(len(binary))
    for k in range(min(rank.max(initial=-1) + 1, _STRIDE)):
        now = np.flatnonzero(rank == k)
        bonus = np.zeros(convex.program.size)
        bonus[binary[now]] = _FORCE * (1 - 2 * chosen[now])
        x, earned = convex.solve(prices, budget, bonus)
        loss = (search.best.profit - convex.stacked.by_party(earned, parties))[owner[now]]
        regret[now] = loss + _FORCE * (np.abs(x[binary[now]] - chosen[now]) < 0.5)
    return regret
