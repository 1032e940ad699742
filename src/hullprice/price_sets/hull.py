"""All the prices that maximise L."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints
from hullprice.dual.certificate import whole_schedules
from hullprice.dual.master import MasterSolution
from hullprice.dual.sampling import sample_step
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices
from hullprice.formulation.stacked import StackedModel
from hullprice.price_sets.duals import all_duals
from hullprice.price_sets.price_set import PriceSet
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget
from hullprice.solver import Program

# A schedule with less weight than this in the mix may be the solver's rounding.
_USED = 1e-7
# At first, only the pieces that would pay within this share of a typical price make conditions.
_NEARBY = 0.01


class HullPrices(PriceSet):
    """Prices maximise L exactly if every schedule of an optimal mix is a best response to them.

    So a group's schedules in the mix must earn the same, and no other may earn more. The others are
    too many to list. The exact responses either confirm some prices, or give those that earn more.
    """

    def __init__(self, search: DualSearch, budget: Budget) -> None:
        """`search` has closed its gap."""
        assert search.mix is not None
        self._search, responder = search, search.responder
        self._mixed = mixed = whole_schedules(responder, search.mix, budget)
        by_weight = np.lexsort((-mixed.weight, mixed.group))
        self._heaviest: Ints = by_weight[np.diff(mixed.group[by_weight], prepend=-1) > 0]
        self._base, self._rng = mixed.schedules[self._heaviest], np.random.default_rng(0)
        stacked, x = self._as_a_program(search.mix)
        super().__init__(
            responder.problem.layout,
            search.scale,
            all_duals(stacked, search.system, x, search.best.prices, budget),
        )
        self._rule_out(
            search.pool.schedules,
            search.pool.group,
            np.full(self.layout.size, _NEARBY * search.scale),
        )

    def _as_a_program(self, mix: MasterSolution) -> tuple[StackedModel, Floats]:
        """A convex market, and its optimum, whose duals are the prices at which the mix's own schedules tie."""
        responder, mixed = self._search.responder, self._mixed
        others = np.setdiff1d(np.flatnonzero(mixed.weight > _USED), self._heaviest)
        group = mixed.group[others]
        mine, base = mixed.schedules[others], self._base[group]
        # A swap of one schedule for another, of which a little more or less could be made.
        swaps = Program.linear(
            (mine.cost - base.cost).sum(axis=1), np.full(len(group), -1.0), np.ones(len(group))
        )
        parts = [
            StackedModel(
                swaps, responder.supplies(mine, group) - responder.supplies(base, group), group
            )
        ]
        points: list[Floats] = [np.zeros(len(group))]
        parts.append(replace(responder.convex.stacked, program=responder.convex.program))
        points.append(mix.convex)
        # An open commitment's outputs were free, so they must be the best for that commitment.
        for row in np.flatnonzero(
            (mixed.weight > _USED) & np.isin(mixed.group, self._search.pool.open_groups())
        ).tolist():
            if (solution := mixed.schedules.solution[row]) is not None:
                own = responder.model(mixed.group[row]).stacked
                integer = own.program.integer
                parts.append(
                    replace(
                        own,
                        program=own.program.fixing(integer, solution.x[integer].round()).relaxed(),
                    )
                )
                points.append(solution.x)
        supplied = sum(part.supply @ x for part, x in zip(parts, points, strict=True))
        rest = mix.net.ravel() + responder.problem.layout.load.ravel() - supplied
        fixed = StackedModel(
            Program.linear(np.zeros(1), np.ones(1), np.ones(1)),
            sparse.csr_array(rest[:, None]),
            np.zeros(1, np.int64),
        )
        return fixed.beside(*parts), np.concatenate([np.ones(1), *points])

    def _rule_out(
        self, schedules: ScheduleArrays, group: Ints, reach: Floats | None, at: Prices | None = None
    ) -> bool:
        """Require that no piece of these schedules pays. Says whether any would have, `at` these prices."""
        origin = self._polyhedron.origin
        pieces, supply = self._search.pool.cut(schedules, group, self._base, origin.values, reach)
        # The origin is optimal, so a regret below zero there is rounding.
        regret = np.maximum(pieces["regret"], 0.0)
        if at is not None:
            pays = supply.T @ (at.values - origin.values).ravel() > regret + 2e-7 * (
                1 + abs(supply).sum(axis=0)
            )
            supply, regret = supply[:, pays], regret[pays]
        if len(regret):
            self._polyhedron = self._polyhedron.with_rows(-(origin.rows.matrix @ supply).T, -regret)
        return bool(len(regret))

    def _confirm(self, prices: Prices, budget: Budget) -> bool:
        responder, start = self._search.responder, self._polyhedron.origin.values
        step = prices.values - start
        if np.abs(step).max(initial=0.0) <= 1e-12 * self.scale:
            return True
        trial = responder.respond(prices, budget)
        if not self._rule_out(trial.schedules, np.arange(len(responder.groups)), None, prices):
            return True
        sampled = sample_step(responder, self._mixed, trial, start, step, self._rng, budget)
        self._rule_out(*sampled, None)
        self._rule_out(self._search.pool.schedules, self._search.pool.group, np.abs(step), prices)
        return False
