"""Branch and price on the large units that the dual's mix runs in part.

Small MILPs cannot undo the wrong start of a large unit, since too much else must change with it.
The dual can: with that status fixed either way it moves everything else, and its value is a bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.incumbent import GapTarget, Incumbent
from hullprice.dispatch.search.local_search import LocalSearch
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dual.loop import iterate
from hullprice.dual.methods import trials
from hullprice.dual.search import DualSearch, DualSettings
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.response.responder import Responder
from hullprice.runtime import Budget

# A gap this wide often comes from a few large units, and is worth branching on.
WIDE = 1e-4
# Past this many unit-periods, too few nodes fit into a minute.
_MOST_UNIT_PERIODS = 60_000
_NODE = DualSettings(tolerance=1e-5, iterations=60)
_FRACTION = 1e-4
# A rise in the bound by less than this share of the gap is small; after so many in a row, round.
_SMALL_RISE, _SMALL_RISES = 0.02, 4
# Dives in a row that close little of the gap, after which the tree is given up.
_PATIENCE = 2
_ROUNDING_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    # Unit, period and status.
    fixed: tuple[tuple[int, int, int], ...]
    prices: Prices


class BranchAndPrice:
    @staticmethod
    def suits(model: UnitCommitmentModel, search: DualSearch) -> bool:
        return 0 < model.on.size <= _MOST_UNIT_PERIODS and not search.responder.general

    def __init__(
        self, model: UnitCommitmentModel, root: DualSearch, incumbent: Incumbent, budget: Budget
    ) -> None:
        self._model, self._incumbent, self._scale = model, incumbent, root.scale
        self._responder = responder = Responder(model.problem, budget, apart=True)
        self._commitment = responder.fleet.commitment.copy()
        parameters = [model.problem.units[party] for (party,) in responder.groups]
        self._mw = np.array([unit.by_period[0].mw[-1] for unit in parameters])
        self._open = [_Node(root.best.value, (), root.best.prices)]
        # The least bound of the nodes that are finished with.
        self._floor, self._idle = np.inf, 0

    def promising(self) -> bool:
        return bool(self._open) and self._idle < _PATIENCE

    def dive(self, budget: Budget) -> None:
        incumbent, gap = self._incumbent, self._incumbent.gap
        try:
            self._descend(budget)
        except NoResultError:
            # A node is lost, so the others prove nothing. The rest of the search goes on.
            self._open.clear()
            return
        incumbent.prove(min(self._floor, self._cutoff(), *(node.bound for node in self._open)))
        self._idle = 0 if incumbent.gap < 0.9 * gap else self._idle + 1

    def _descend(self, budget: Budget) -> None:
        """Go down from the best open node, and round the mix wherever its bound stops rising."""
        incumbent, small, enough = self._incumbent, 0, _SMALL_RISES
        node, search = self._next(budget)
        while search.mix and node.bound < self._cutoff():
            on = search.mix.share_on(self._responder.counts)
            if (np.minimum(on, 1 - on) < _FRACTION).all():
                self._round(node, search, budget)
                break
            if small == enough:
                self._round(node, search, budget)
                # Go on down only while most of the gap may still lie below.
                if 2 * node.bound > self._cutoff() + incumbent.bound or incumbent.gap <= WIDE:
                    self._open.append(node)
                    return
                small, enough = 0, 2 * enough
            rise = self._small_rise(node)
            child, search = self._branch(node, on, budget)
            node, small = child, small + 1 if child.bound - node.bound < rise else 0
        self._floor = min(self._floor, node.bound)

    def _cutoff(self) -> float:
        assert self._incumbent.plan is not None
        return self._incumbent.plan.cost

    def _small_rise(self, node: _Node) -> float:
        return _SMALL_RISE * (self._cutoff() - node.bound)

    def _next(self, budget: Budget) -> tuple[_Node, DualSearch]:
        """An open node whose bound is still about the least once it is solved."""
        while True:
            chosen = min(self._open, key=lambda node: node.bound)
            self._open.remove(chosen)
            node, search = self._solve(chosen, budget)
            rise = self._small_rise(chosen)
            if rise <= 0 or node.bound - chosen.bound <= rise:
                return node, search
            self._open.append(node)

    def _branch(self, node: _Node, on: Floats, budget: Budget) -> tuple[_Node, DualSearch]:
        """The cheaper child, solved. The other is left open, and unsolved if this one rose little."""
        doubt = np.minimum(on, 1 - on)
        doubt[doubt < _FRACTION] = 0.0
        unit = int((np.sqrt(doubt.sum(axis=1)) * (self._mw + 1)).argmax())
        periods = np.flatnonzero(doubt[unit] >= doubt[unit].max() - _FRACTION)
        period = int(periods[len(periods) // 2])
        likely = int(on[unit, period] > 0.3)
        first, second = (
            replace(node, fixed=(*node.fixed, (unit, period, status)))
            for status in (likely, 1 - likely)
        )
        first, search = self._solve(first, budget)
        if first.bound - node.bound >= self._small_rise(node):
            second, other = self._solve(second, budget)
            if second.bound < first.bound:
                first, second, search = second, first, other
        self._open.append(second)
        return first, search

    def _fix(self, node: _Node) -> None:
        commitment = self._responder.fleet.commitment
        commitment[:] = self._commitment
        for unit, period, status in node.fixed:
            commitment[unit, period] = status

    def _solve(self, node: _Node, budget: Budget) -> tuple[_Node, DualSearch]:
        self._fix(node)
        search = DualSearch(self._responder, node.prices, self._scale, _NODE, budget.silent())
        iterate(search, trials(search), lambda: search.best.value >= self._cutoff())
        budget.check()
        return _Node(max(node.bound, search.best.value), node.fixed, search.best.prices), search

    def _round(self, node: _Node, search: DualSearch, budget: Budget) -> None:
        self._fix(node)
        model = self._model
        incumbent = Incumbent(model.problem.system, node.bound, GapTarget(1e-5), budget.silent())
        incumbent.meet(self._incumbent.rows)
        local_search = LocalSearch(model, ChoiceRegrets(model, search, budget), incumbent)
        local_search.begin(budget.within(_ROUNDING_SECONDS))
        self._incumbent.offer(incumbent.plan)
