"""What the dual solution says about the dispatch: the likely choices, and the cost of others."""

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.model import FeasibleDispatch
from hullprice.dispatch.search.choices import DualChoices
from hullprice.formulation.coupling import Prices
from hullprice.participants.unit_parameters import FREE
from hullprice.response.responder import Responder, Responses
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget

# Regrets this far apart are measured in one call, so that the work grows with the horizon and
# not with its square. They are then estimates.
_STRIDE = 96
# Far above any order's surplus, and low enough for the solver to resolve a cent beside it.
_FORCE = 1e9


class ChoiceRegrets:
    """For each choice, its value in the best response to some prices and the other value's regret.

    Any dispatch costs L plus each party's regret, so none that departs from a choice costs less
    than L plus that choice's regret. It is NaN for a choice that only a MILP could weigh, and
    infinite outside the `periods` asked for.
    """

    def __init__(
        self, choices: DualChoices, prices: Prices, budget: Budget, periods: Bools | None = None
    ) -> None:
        model, responder = choices.model, choices.responder
        self._model, self._responder = model, responder
        self._best = best = responder.respond(prices, budget)
        self.value, self.prices = best.value, prices
        self.regrets_hold = model.on.shape[1] <= _STRIDE
        self.best = choices.in_responses(best.schedules, best.convex).round()
        self.regret = np.full(len(model.choices), np.nan)
        served = choices.unit_group < responder.fleet.size
        by_unit = self.regret[: model.on.size].reshape(model.on.shape)
        by_group = _unit_regrets(responder, best, periods, budget)
        by_unit[served] = by_group[choices.unit_group[served]]
        orders = _order_regrets(responder, best, choices.convex_columns, budget)
        self.regret[choices.convex] = orders
        self.regret = np.maximum(self.regret, 0.0)

    def near(self, x: Floats, unknown: float) -> Floats:
        """The regret of reversing each choice of `x`: none where it already departs."""
        departs = np.abs(x[self._model.choices] - self.best) > 1e-6
        regret = np.where(departs, 0.0, np.where(np.isnan(self.regret), unknown, self.regret))
        regret[self._model.plain_offers] = np.inf
        return np.where(self._model.open, regret, np.inf)

    def losses(self, plan: FeasibleDispatch) -> Floats:
        """What a dispatch costs beyond L, by period: each regret lies where the schedules differ."""
        model, best = self._model, self._best
        stacked, layout, parties = model.stacked, model.problem.layout, len(best.profit)
        earned = stacked.revenue(self.prices.values) * plan.x - model.program.costs(plan.x)
        regret = best.profit - stacked.by_party(earned, parties)
        losing = np.flatnonzero(regret > 1e-6)
        cleared = layout.energy(stacked.deliveries(plan.x, parties)[losing]).toarray()
        apart = np.abs(cleared - self._responder.outputs(best, losing)) + 1e-9
        rows = self.prices.rows
        unused = self.prices.multipliers * (rows.matrix @ plan.net.ravel() - rows.lower)
        losses: Floats = regret[losing] / apart.sum(axis=1) @ apart
        return losses + np.bincount(rows.periods, np.maximum(unused, 0.0), layout.periods)


def _unit_regrets(
    responder: Responder, best: Responses, wanted: Bools | None, budget: Budget
) -> Floats:
    fleet, base, prices = responder.fleet, best.schedules, best.prices.values
    periods = prices.shape[1]
    paid = prices[responder.ports.clip(min=0)]

    def margins(schedules: ScheduleArrays) -> Floats:
        margin: Floats = (paid * schedules.supply).sum(axis=1) - schedules.cost
        return margin[: fleet.size]

    regret = np.full((fleet.size, periods), np.inf)
    flipped = ScheduleArrays.empty(*paid.shape)
    before, free = margins(base), fleet.commitment == FREE
    for first in range(min(periods, _STRIDE)):
        budget.check()
        when = np.arange(first, periods, _STRIDE)
        if not fleet.size or (wanted is not None and not wanted[when].any()):
            continue
        forced, was_off = fleet.commitment.copy(), base.state[: fleet.size, when] <= 0
        forced[:, when] = np.where(free[:, when], was_off, forced[:, when])
        profit = fleet.respond(prices, flipped, budget, commitment=forced)
        nearest = np.append(0, when[1:] - _STRIDE // 2)
        loss = np.add.reduceat(before - margins(flipped), nearest, axis=1)
        possible = free[:, when] & np.isfinite(profit[:, None])
        regret[:, when] = np.where(possible, loss, np.inf)
    return regret


def _order_regrets(responder: Responder, best: Responses, binary: Ints, budget: Budget) -> Floats:
    """Parties choose alone, so one call can reverse one choice of each."""
    convex, prices = responder.convex, best.prices.values
    owner, parties = convex.stacked.owner[binary], len(best.profit)
    rank = np.arange(len(binary)) - np.searchsorted(owner, owner)
    chosen, regret = best.convex[binary].round(), np.zeros(len(binary))
    for k in range(min(rank.max(initial=-1) + 1, _STRIDE)):
        now = np.flatnonzero(rank == k)
        bonus = np.zeros(convex.program.size)
        bonus[binary[now]] = _FORCE * (1 - 2 * chosen[now])
        x, earned = convex.solve(prices, budget, bonus)
        loss = (best.profit - convex.stacked.by_party(earned, parties))[owner[now]]
        regret[now] = loss + _FORCE * (np.abs(x[binary[now]] - chosen[now]) < 0.5)
    return regret
