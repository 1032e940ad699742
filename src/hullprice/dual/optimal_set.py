"""All the prices that maximise L: their ranges, and a choice among them."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Sparse
from hullprice.dual.master import Master, price_reach
from hullprice.dual.maximise import maximise
from hullprice.dual.search import Search, Settings
from hullprice.dual.surface import Surface
from hullprice.errors import NoResultError
from hullprice.formulation.rows import Prices
from hullprice.runtime import Budget
from hullprice.solver import Options, Program, side_by_side, solve

# The relative loss in L that is rounding.
_TIE = 1e-12
# A price that can go this many typical prices away can go any distance.
_UNBOUNDED = 1e5
_MOST_ROUNDS = 300


class OptimalSet:
    """The master's model is at least L, so its level set holds every optimal price vector.

    The best point of that set for any aim bounds the true best. Once the exact responses confirm
    that the point is optimal, it is the true best.
    """

    def __init__(self, found: Search, budget: Budget) -> None:
        settings = Settings(tolerance=_TIE)
        search = self._search = maximise(
            found.responder, settings, budget.silent(), found.best.prices
        )
        budget.check()
        if search.mix is None:
            raise NoResultError("the set of hull prices could not be bounded")
        # Only limits that bind in an optimal mix can have a price.
        search.use(search.rows.union(search.system.binding(search.mix.net)))
        self._centre, self._budget = search.best, budget
        self._slack = max(search.upper - search.best.value, search.allowance, 1e-9)
        self._seen: deque[Floats] = deque(maxlen=20)
        self._earns: Sparse = search.rows.matrix.T.tocsr()

    def range(self, place: int) -> tuple[float | None, float | None]:
        """The lowest and highest price at one place; None where there is no limit."""
        aim = self._earns[[place]].toarray()[0]
        low, high = (self.least(sign * aim) for sign in (1, -1))
        return tuple(None if p is None else float(p.values.ravel()[place]) for p in (low, high))  # type: ignore[return-value]

    def least(self, aim: Floats) -> Prices | None:
        """The optimal multipliers with the least product with `aim`; None if it has no floor."""

        def aimed(level: Program) -> Program:
            cost = np.zeros(level.size)
            cost[: len(aim)] = aim / max(np.abs(aim).max(initial=0.0), 1e-300)
            return replace(level, cost=cost)

        return self._best(aimed)

    def least_payment(self) -> Prices | None:
        """What fixed load and the reserve requirements pay is least."""
        rows, load = self._search.rows, self._search.responder.problem.layout.load
        return self.least(rows.matrix @ load.ravel() + rows.lower * (~rows.equal & ~rows.limits))

    def nearest(self, reference: Floats) -> Prices | None:
        """The prices with the least sum of squared distances from `reference`, where it is a number."""
        known = np.flatnonzero(np.isfinite(reference))
        offset = (self._centre.prices.values - reference).ravel()[known]
        earns = self._earns[known]
        # An orthogonal basis keeps the program as small as the multipliers are few.
        basis, factor = np.linalg.qr(earns.toarray())
        offset = basis.T @ offset
        most = np.full(len(offset), 10 * np.linalg.norm(offset) + 1e-6)

        def aimed(level: Program) -> Program:
            distance = replace(
                Program.linear(2 * offset, -most, most), quadratic=np.ones(len(most))
            )
            rest = sparse.csr_array((len(most), level.size - factor.shape[1]))
            tie = sparse.hstack([sparse.csr_array(factor), rest, -sparse.eye_array(len(most))])
            return side_by_side(level, distance).with_rows(tie, 0 * most, 0 * most)

        return self._best(aimed)

    def _best(self, aimed: Callable[[Program], Program]) -> Prices | None:
        search, centre = self._search, self._centre
        count = len(search.rows)
        radius, reached = np.full(count, 0.01 * search.scale), np.inf
        for _ in range(_MOST_ROUNDS):
            reach = price_reach(centre.prices, radius)
            master = Master(search.responder, centre, search.pool.columns(centre, reach), reach)
            level = Surface(master, radius, 1.0, self._seen).above(-self._slack)
            solution = solve(aimed(level), self._budget, Options())
            self._budget.check()
            if not solution.found:
                break
            step = solution.x[:count]
            prices = centre.prices.moved(step)
            responses = search.responder.respond(prices, self._budget)
            known = len(search.pool)
            search.pool.add(responses.schedules)
            self._seen.append(responses.convex)
            rounding = 1e-14 * np.abs(responses.profit).sum() + 1e-9 * np.abs(step).max(initial=0.0)
            learnt = len(search.pool) > known or search.responder.convex.program.quadratic.any()
            if learnt and responses.value < centre.value - 2 * self._slack - rounding:
                continue
            edge = np.abs(step) >= 0.999 * radius
            # The aim is convex in the box's size, so a wider box that gains nothing settles it.
            if not edge.any() or solution.objective >= reached - 1e-9 * search.scale:
                return prices
            if radius.max() > _UNBOUNDED * search.scale:
                return None
            radius, reached = radius * np.where(edge, 10.0, 1.0), solution.objective
        raise NoResultError(
            "the set of hull prices could not be explored: the solver lost precision"
        )
