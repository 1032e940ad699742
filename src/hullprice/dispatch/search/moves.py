"""Local search on a warm economic dispatch, which turns one unit on or off over a stretch at a time.

At a dispatch's own marginal prices, the profit that a unit would gain by another commitment is the most
that the change can save, since those prices stay feasible for the dual. So only moves with a gain are tried.
"""

from typing import NamedTuple

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import FeasibleDispatch
from hullprice.dispatch.search.economic_dispatch import EconomicDispatch
from hullprice.dispatch.search.settings import Moves, Scheduling
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.formulation.coupling import Prices
from hullprice.participants.unit_parameters import FREE
from hullprice.runtime import Budget


class Move(NamedTuple):
    unit: int
    # By period: 1 to turn it on, and −1 to turn it off.
    change: tuple[float, ...]


class MoveSearch:
    """The local search of one lane. `plan` is the best dispatch that it has reached."""

    def __init__(
        self,
        units: UnitColumns,
        plan: FeasibleDispatch,
        hull: Prices,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        self._units, self._hull, self._rng = units, hull, rng
        self._dispatch = EconomicDispatch(units, plan.x, plan.prices or hull, Moves.near, budget)
        self.plan = self._dispatch.cheapest(plan.x[units.model.choices].round(), budget) or plan
        self._followed = plan
        self._tried, self._first_size = set[Move](), self._dispatch.market.size
        # The moves that have failed since the last one that gained.
        self.failures = 0

    @property
    def has_grown(self) -> bool:
        """Whether a new linear program would be quicker, since each unit that is tried stays in this one."""
        return self._dispatch.market.size > 2 * self._first_size

    def advance(self, best: FeasibleDispatch, bound: float, budget: Budget) -> FeasibleDispatch:
        """Try moves for a while, from the `best` dispatch of all lanes. No dispatch costs less than `bound`."""
        self._follow(best, budget)
        work = budget.meter.done + Scheduling.job
        while budget.meter.done < work:
            on = self.plan.x[self._units.model.on].round()
            ranked = self._ranked(on, self.plan.prices or self._hull, 0.0, budget)
            if not (moves := [move for move in ranked if move not in self._tried]):
                self._tried.clear()
                self.failures += Moves.failures
                break
            for move in moves[: Moves.tries]:
                self._tried.add(move)
                self.failures += 1
                if better := self._chain(move, Moves.detour * (self.plan.cost - bound), budget):
                    self.plan, self.failures = better, 0
                    break
        return self.plan

    def _follow(self, best: FeasibleDispatch, budget: Budget) -> None:
        """Take up what other lanes have found since the last call, if possible beside its own changes."""
        model = self._units.model
        plans = self.plan, self._followed, best
        mine, before, theirs = (one.x[model.choices].round() for one in plans)
        owner, self._followed = model.stacked.owner[model.choices], best
        for choices in (np.where(np.isin(owner, owner[mine != before]), mine, theirs), theirs):
            cutoff = min(self.plan.cost, best.cost + 1e-7 * abs(best.cost))
            if (choices == mine).all():
                continue
            if plan := self._dispatch.cheapest(choices, budget, cutoff):
                self.plan = plan
                return

    def _chain(self, move: Move, detour: float, budget: Budget) -> FeasibleDispatch | None:
        """A cheaper dispatch from this move, or from it and the best answers to it by other units."""
        model, plan, dispatch = self._units.model, self.plan, self._dispatch
        choices, cutoff = plan.x[model.choices].round(), plan.cost - 1e-7 * abs(plan.cost)
        on, moved = choices[: model.on.size].reshape(model.on.shape), set[int]()
        for left in reversed(range(Moves.chain if self.failures > Moves.failures else 1)):
            on[move.unit] += move.change
            moved.add(move.unit)
            cost = dispatch.relaxed(choices, choices, cutoff + (detour if left else 0.0), budget)
            if cost < cutoff:
                return dispatch.cheapest(choices, budget, cutoff)
            if cost == np.inf:
                break
            ranked = self._ranked(on, dispatch.market.prices, cost - cutoff, budget)
            if not (answers := [other for other in ranked if other.unit not in moved]):
                break
            move = answers[0]
        return None

    def _ranked(self, on: Floats, prices: Prices, least: float, budget: Budget) -> list[Move]:
        """Moves that gain more than `least` at these prices, the likeliest first."""
        units, rng, (count, periods) = self._units, self._rng, on.shape
        before, scores = units.respond(prices.values, on, budget).profit, dict[Move, float]()
        size = units.model.sizes[units.model.units]
        for draw in range(Moves.draws):
            # Each unit is free near a period of its own, and every other draw reverses it there.
            distance = np.abs(np.arange(periods) - rng.integers(periods, size=(count, 1)))
            statuses = np.where(distance < 2 ** rng.uniform(0, 5, (count, 1)), FREE, on)
            if draw % 2:
                statuses = np.where(distance == 0, 1 - on, statuses)
            # Marginal prices swing with each move. Those nearer the hull prices suggest moves that last.
            between = prices.values + rng.uniform() * (self._hull.values - prices.values)
            found = units.respond(between, statuses, budget)
            differs = np.isfinite(before) & np.isfinite(found.profit) & (found.on != on).any(axis=1)
            after = units.respond(prices.values, found.on, budget, differs).profit
            for unit in np.flatnonzero(differs).tolist():
                if (gain := after[unit] - before[unit] - least) <= 1e-3:
                    continue
                change = found.on[unit] - on[unit]
                # A large move shifts the prices against itself, and so keeps less of its gain.
                score = gain / np.sqrt(size[unit] * np.abs(change).sum())
                scores[Move(unit, tuple(change))] = score * rng.lognormal(0.0, 0.5)
        return sorted(scores, key=lambda move: -scores[move])
