"""What every method shares: the responses, the bounds so far, the rows in play and the trace."""

import time
from collections import Counter
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dual.aggregate import AggregateCuts
from hullprice.dual.master import Master, MasterSolution
from hullprice.dual.pool import ColumnPool
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.network.constraints import SystemConstraints
from hullprice.options import ALPHA, METHOD, TOLERANCE
from hullprice.response.responder import Responder, Responses
from hullprice.runtime import Budget
from hullprice.status import Status

# Iterations after which a limit with room to spare is dropped.
_LIMIT_PATIENCE = 8


@dataclass(frozen=True)
class Iteration:
    iteration: int
    seconds: float
    lower: float
    upper: float | None


@dataclass(frozen=True)
class DualSettings:
    method: str = METHOD.default
    tolerance: float = TOLERANCE.default
    # The level method's share of the way from the lower bound to the upper.
    alpha: float = ALPHA.default
    iterations: int = 3000
    # Go on for a few iterations past the tolerance, to the exact optimum, which a tie-break needs.
    polish: bool = False
    # Stop as a time limit once did, after so many iterations.
    cut_after: int | None = None
    # Keep the best prices of every iteration.
    keeps_path: bool = False


class DualSearch:
    """A method reads `best` and `last`, offers its mixes, and yields the prices to try next."""

    def __init__(
        self,
        responder: Responder,
        start: Prices,
        scale: float,
        settings: DualSettings,
        budget: Budget,
        system: SystemConstraints | None = None,
    ) -> None:
        """`scale` is the size of a typical price."""
        self.responder, self.scale, self.settings, self.budget = responder, scale, settings, budget
        self.system = system or responder.problem.system
        self.rows = start.rows
        self.pool = ColumnPool(responder)
        self.status, self.method = Status.STALLED, settings.method
        self.upper = np.inf
        self.mix: MasterSolution | None = None
        self.trace: list[Iteration] = []
        self.path: list[tuple[CouplingConstraints, Floats]] = []
        self.notes: list[str] = []
        # The iterations that it had completed, if its budget ended.
        self.cut_after: int | None = None
        self._slack_for: dict[int, int] = {}
        self._drops: Counter[int] = Counter()
        self._began = time.perf_counter()
        self.best = self.last = responder.respond(start, budget)

    def unsolved(self) -> "DualSearch":
        """A copy with the same prices and columns, and no upper bound."""
        other = copy(self)
        other.pool, other._drops = self.pool.copy(), self._drops.copy()
        other.upper, other.mix, other.trace = np.inf, None, []
        return other

    def narrowed(self, groups: Ints, allowed: Ints, budget: Budget) -> "DualSearch":
        """A search that goes on from here, now that these groups or the convex parties have fewer choices.

        `allowed` are the rows of the pool that are still feasible. The pool may hold no open commitment.
        This search is left as it was.
        """
        other = self.unsolved()
        other.pool.keep(allowed)
        other.budget = budget
        other.best = other.last = self.responder.revise(self.best, groups, budget)
        return other

    @property
    def allowance(self) -> float:
        """The gap, in money, that counts as closed."""
        return self.settings.tolerance * max(1.0, abs(self.best.value))

    @property
    def proven(self) -> float | None:
        """The bound on all values of L, if there is one yet."""
        return max(self.upper, self.best.value) if self.upper < np.inf else None

    def closed(self) -> bool:
        return bool(self.upper - self.best.value <= self.allowance)

    def exact(self) -> bool:
        """Whether what is left of the gap is rounding."""
        return bool(self.upper - self.best.value <= 1e-13 * np.abs(self.best.profit).sum() + 1e-8)

    def evaluate(self, prices: Prices) -> Responses:
        self.last = self.responder.respond(prices.on(self.rows), self.budget)
        if self.last.value > self.best.value:
            self.best = self.last
        return self.last

    def master(
        self, radius: Floats | None = None, pool: ColumnPool | AggregateCuts | None = None
    ) -> Master:
        """The master at the best prices, without the columns that could not pay within `radius` of their multipliers."""
        reach = None if radius is None else abs(self.rows.matrix).T @ radius
        columns = (self.pool if pool is None else pool).columns(self.best, reach)
        return Master(self.responder, self.best, columns, reach)

    def record(self) -> Iteration:
        seconds = time.perf_counter() - self._began
        step = Iteration(len(self.trace) + 1, seconds, self.best.value, self.proven)
        self.trace.append(step)
        if self.settings.keeps_path:
            self.path.append((self.best.prices.rows, self.best.prices.multipliers))
        return step

    def offer(self, mix: MasterSolution) -> bool:
        """Take a mix's bound if it holds for all prices. Says whether it does."""
        if self.enforce(mix.net) or not mix.feasible:
            return False
        if mix.value <= self.upper:
            self.upper, self.mix = mix.value, mix
        return True

    def enforce(self, net: Floats) -> bool:
        """Bring in the limits that a net supply breaks. Says whether there were any."""
        broken = self.system.violated(net, self.rows)
        if broken is not None:
            self.use(CouplingConstraints.stack(self.rows, broken))
        return broken is not None

    def shed(self, mix: MasterSolution, patience: int = _LIMIT_PATIENCE) -> Bools:
        """Drop the limits that have no price and that mixes have long left slack. Says which stay.

        One that comes back is kept far longer the next time, so that rows cannot cycle.
        """
        rows = mix.prices.rows
        loose = rows.limits & (rows.matrix @ mix.net.ravel() > rows.lower + 1e-6)
        self._slack_for = {k: self._slack_for.get(k, 0) + 1 for k in rows.keys[loose].tolist()}
        stale = [k for k, n in self._slack_for.items() if n > patience * 4 ** self._drops[k]]
        kept = ~np.isin(self.rows.keys, stale) | (self.best.prices.multipliers > 0)
        if kept.mean() > 0.99:
            # On a large grid, copying the rows takes longer than a few more of them cost.
            return np.ones_like(kept)
        self._drops.update(self.rows.keys[~kept].tolist())
        self.use(self.rows[kept])
        return kept

    def use(self, rows: CouplingConstraints) -> None:
        self.rows = rows
        self.best = replace(self.best, prices=self.best.prices.on(rows))
