"""A large convex market, solved with most of its variables held where their parties want them.

At prices near the optimum's, nearly every variable has one best value. Only those on which the
parties' best responses disagree are left to the market's program. Each party is then asked again at
that program's prices. When none would do better, the optimum is the whole market's.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Bools, Floats, Ints
from hullprice.formulation.coupling import Prices
from hullprice.formulation.stacked import StackedModel
from hullprice.network.constraints import SystemConstraints
from hullprice.problem.coupled import CoupledSolution, solve_coupled
from hullprice.runtime import Budget, parallel_map
from hullprice.solver import Highs, Options, Program, SolveStatus

# Parties are asked in batches of about this many variables: a call has a cost, and so has size.
_BATCH = 4000
_SAME = 1e-9
# For so many rounds the free variables are chosen afresh. Then they only grow, and last all are free.
_FRESH_STARTS, _MOST_ROUNDS = 6, 40


class Sifting:
    def __init__(self, stacked: StackedModel, system: SystemConstraints) -> None:
        self._stacked, self._system = stacked, system
        program, owner = stacked.program, stacked.owner
        # A party with a square in its cost has no linear response, so it is never held.
        self._curved: Bools = np.isin(owner, owner[program.quadratic > 0])
        self._free = self._curved.copy()
        self._held = np.full(program.size, np.nan)
        batch = np.where(self._free, -1, (np.cumsum(np.bincount(owner)) // _BATCH)[owner])
        matrix = program.matrix.tocsr()
        of_row = np.full(program.row_count, -1)
        used = np.diff(matrix.indptr) > 0
        of_row[used] = batch[matrix.indices[matrix.indptr[:-1][used]]]
        self._batches: list[tuple[Ints, Highs]] = []
        for number in np.unique(batch[batch >= 0]):
            columns = np.flatnonzero(batch == number)
            mine = program.subset(columns, np.flatnonzero(of_row == number))
            self._batches.append((columns, Highs(mine, Options(presolve=False))))

    @property
    def restricted(self) -> StackedModel:
        """The market with the held variables fixed."""
        held = ~self._free
        return replace(self._stacked, program=self._stacked.program.fixing(held, self._held[held]))

    def solve(self, guess: Prices, spread: float, budget: Budget) -> CoupledSolution:
        """Solve the linear program, from a guess at its prices.

        `spread` is how far, as a share, the guess is likely to be out.

        With so little free the market may not clear. So it may also trade at the edges of a box
        around the last prices, which grows where it does.
        """
        stacked, layout, rows = self._stacked, self._system.layout, guess.rows
        traded = np.flatnonzero(np.diff(stacked.supply.tocsr().indptr))
        centre = guess.values.ravel()
        typical = max(float(np.median(np.abs(guess.multipliers[rows.equal]))), 1e-3)
        energy = np.arange(layout.size) < len(layout.buses) * layout.periods
        # At no price at all, free reserve would come and go. With a token one it is always held.
        token = 1e-5 * typical * ~energy
        radius = spread * np.maximum(np.abs(centre), typical * np.where(energy, 1.0, 0.03))
        least = 0.01 * typical
        for rounds in range(_MOST_ROUNDS):
            self._ask(centre + radius, budget)
            self._ask(np.where(energy, centre - radius, np.maximum(centre - radius, token)), budget)
            boxed = self.restricted.beside(_trades(centre, radius, traded))
            outcome = solve_coupled(boxed, self._system, rows, budget, Options(presolve=False))
            if outcome.prices is None:
                break
            x, trades = np.split(outcome.solution.x, [stacked.program.size])
            at_edge = np.zeros(layout.size, dtype=bool)
            at_edge[traded] = trades.reshape(2, -1).max(axis=0) > 1e-7
            rows, centre, free = outcome.rows, outcome.prices.values.ravel(), self._free
            if rounds < _FRESH_STARTS:
                self._free, self._held = self._curved.copy(), x
            if not self.release(x, outcome.prices, budget) and not at_edge.any():
                self._free = free
                return replace(outcome, solution=replace(outcome.solution, x=x))
            least = least if rounds < _FRESH_STARTS else np.inf
            radius = np.where(
                at_edge, 4 * radius, np.maximum(radius / 3, np.minimum(radius, least))
            )
        self._free[:] = True
        return solve_coupled(stacked, self._system, rows, budget)

    def release(self, x: Floats, prices: Prices, budget: Budget) -> bool:
        """Set free what any party would change to do better than `x` at these prices. Says whether any would."""
        stacked, owner = self._stacked, self._stacked.owner
        wanted = self._respond(prices.values, budget)
        cost = stacked.program.cost - stacked.revenue(prices.values)
        regret = np.bincount(owner, cost * (x - wanted))
        # A party that could not answer has a regret of NaN, and is set free.
        content = regret <= 1e-6 + 1e-11 * np.bincount(owner, np.abs(cost * x))
        moves = ~content[owner] & ~(np.abs(wanted - x) <= _SAME) & ~self._free
        self._free |= moves
        return bool(moves.any())

    def _ask(self, prices: Floats, budget: Budget) -> None:
        """Set free whatever would move at these prices."""
        wanted = self._respond(prices, budget)
        self._held = np.where(np.isnan(self._held), wanted, self._held)
        self._free |= ~(np.abs(wanted - self._held) <= _SAME)

    def _respond(self, prices: Floats, budget: Budget) -> Floats:
        """Every party's best response; NaN for one that has none."""
        cost = self._stacked.program.cost - self._stacked.revenue(prices)
        x = np.full(len(cost), np.nan)

        def respond(batch: tuple[Ints, Highs]) -> None:
            columns, warm = batch
            warm.set_cost(cost[columns])
            solution = warm.solve(budget)
            if solution.status is SolveStatus.OPTIMAL:
                x[columns] = solution.x

        parallel_map(respond, self._batches)
        budget.check()
        return x


def _trades(centre: Floats, radius: Floats, places: Ints) -> StackedModel:
    """Any amount bought at the top of the box at each of these places, and then sold at its bottom."""
    size = 2 * len(places)
    cost = np.append((centre + radius)[places], (radius - centre)[places])
    entries = (np.repeat([1.0, -1.0], len(places)), (np.tile(places, 2), np.arange(size)))
    return StackedModel(
        Program.linear(cost, np.zeros(size), np.full(size, np.inf)),
        sparse.csr_array(entries, (len(centre), size)),
        np.zeros(size, dtype=np.int64),
    )
