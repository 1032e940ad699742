"""All the prices that maximise L."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.dual.certificate import whole_schedules
from hullprice.dual.sampling import sample_step
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices
from hullprice.formulation.stacked import StackedModel
from hullprice.price_sets.duals import all_duals
from hullprice.price_sets.polyhedron import Polyhedron
from hullprice.price_sets.price_set import PriceSet
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget
from hullprice.solver import Program

# A schedule with less weight than this in the mix may be the solver's rounding.
_USED = 1e-7
# At first, only the pieces that would pay within this share of a typical price make conditions.
_NEARBY = 0.01
# A condition costs less here than a column does in the master, so more groups are sampled.
_SAMPLED = 40
# After so many refutations, the groups that still refute have their own constraints written out.
_PATIENCE = 16


class HullPrices(PriceSet):
    """Prices maximise L exactly if every schedule of an optimal mix is a best response to them.

    So a group's schedules in the mix must earn the same, and no other may earn more. The others are
    too many to list. The exact responses either confirm some prices, or give those that earn more.
    """

    def __init__(self, search: DualSearch, budget: Budget) -> None:
        """`search` has closed its gap."""
        assert search.mix is not None
        self._search, self._mix, responder = search, search.mix, search.responder
        self._mixed = mixed = whole_schedules(responder, search.mix, budget)
        by_weight = np.lexsort((-mixed.weight, mixed.group))
        self._heaviest: Ints = by_weight[np.diff(mixed.group[by_weight], prepend=-1) > 0]
        self._base, self._rng = mixed.schedules[self._heaviest], np.random.default_rng(0)
        self._open, self._refuters = set(search.pool.open_groups()), list[Ints]()
        # The supply, by [place, piece], and the regret of each piece that must not pay.
        self._conditions: list[tuple[Sparse, Floats]] = []
        super().__init__(responder.problem.layout, search.scale, self._ties(budget))
        self._rule_out(
            search.pool.schedules,
            search.pool.group,
            np.full(self.layout.size, _NEARBY * search.scale),
        )

    def _ties(self, budget: Budget) -> Polyhedron:
        """The prices at which the mix's schedules tie, and open groups' outputs are the best for their commitments.

        They are the duals of a convex market in which the mix is the optimum.
        """
        search, mixed, responder = self._search, self._mixed, self._search.responder
        used = mixed.weight > _USED
        others = np.setdiff1d(np.flatnonzero(used), self._heaviest)
        group = mixed.group[others]
        mine, base = mixed.schedules[others], self._base[group]
        # A swap of one schedule for another, of which a little more or less could be made.
        swaps = Program.linear(
            (mine.cost - base.cost).sum(axis=1), np.full(len(group), -1.0), np.ones(len(group))
        )
        change = responder.supplies(mine, group) - responder.supplies(base, group)
        parts = [
            (StackedModel(swaps, change, group), np.zeros(len(group))),
            (replace(responder.convex.stacked, program=responder.convex.program), self._mix.convex),
        ]
        for row in np.flatnonzero(used & np.isin(mixed.group, list(self._open))).tolist():
            model = responder.model(mixed.group[row])
            if (x := model.solution_of(mixed.schedules, row, budget)) is not None:
                program = model.stacked.program
                committed = program.fixing(program.integer, x[program.integer].round()).relaxed()
                parts.append((replace(model.stacked, program=committed), x))
        supplied = sum(part.supply @ x for part, x in parts)
        rest = self._mix.net.ravel() + responder.problem.layout.load.ravel() - supplied
        fixed = StackedModel(
            Program.linear(np.zeros(1), np.ones(1), np.ones(1)),
            sparse.csr_array(rest[:, None]),
            np.zeros(1, np.int64),
        )
        stacked = fixed.beside(*(part for part, _ in parts))
        point = np.concatenate([np.ones(1), *(x for _, x in parts)])
        return all_duals(stacked, search.system, point, search.best.prices, budget)

    def _rule_out(
        self, schedules: ScheduleArrays, group: Ints, reach: Floats | None, at: Prices | None = None
    ) -> Ints:
        """Require that no piece of these schedules pays. Returns the groups whose would have, `at` these prices."""
        origin = self._polyhedron.origin
        pieces, supply = self._search.pool.cut(schedules, group, self._base, origin.values, reach)
        # The origin is optimal, so a regret below zero there is rounding.
        regret = np.maximum(pieces["regret"], 0.0)
        if at is not None:
            gain = supply.T @ (at.values - origin.values).ravel()
            pays = gain > regret + 2e-7 * (1 + abs(supply).sum(axis=0))
            pieces, supply, regret = pieces[pays], supply[:, pays], regret[pays]
        if len(regret):
            self._conditions.append((supply, regret))
            self._require(supply, regret)
        groups: Ints = np.unique(group[pieces["source"]])
        return groups

    def _require(self, supply: Sparse, regret: Floats) -> None:
        rows = self._polyhedron.origin.rows
        self._polyhedron = self._polyhedron.with_rows(-(rows.matrix @ supply).T, -regret)

    def _confirm(self, prices: Prices, budget: Budget) -> bool:
        responder, pool, origin = self._search.responder, self._search.pool, self._polyhedron.origin
        step, everyone = prices.values - origin.values, np.arange(len(responder.groups))
        if np.abs(step).max(initial=0.0) <= 1e-12 * self.scale:
            return True
        trial = responder.respond(prices, budget)
        refuters = self._rule_out(trial.schedules, everyone, None, prices)
        if not len(refuters):
            return True
        sampled = sample_step(
            responder, self._mixed, trial, origin.values, step, self._rng, budget, _SAMPLED
        )
        self._rule_out(*sampled, None)
        self._rule_out(pool.schedules, pool.group, np.abs(step), prices)
        self._refuters.append(refuters)
        if len(self._refuters) % _PATIENCE == 0:
            self._open_groups(
                set(np.concatenate(self._refuters[-_PATIENCE // 2 :]).tolist()), budget
            )
        return False

    def _open_groups(self, groups: set[int], budget: Budget) -> None:
        """A unit that ramps for hours has more ways to shift its output than responses would ever list."""
        if not groups <= self._open:
            self._open |= groups
            self._polyhedron = self._ties(budget)
            supplies, regrets = zip(*self._conditions, strict=True)
            self._require(sparse.hstack(supplies, format="csc"), np.concatenate(regrets))
