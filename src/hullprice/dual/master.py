"""The master: the cheapest mix of known schedules, whose duals are the next prices.

It is written as a change from the best responses at a centre, with the centre's multipliers taken
out of its costs. So its numbers are small, and the slack basis is already dual feasible: the
solver starts warm, at the centre.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dual.columns import Columns, Pieces
from hullprice.formulation.coupling import Prices
from hullprice.response.responder import Responder, Responses
from hullprice.runtime import Budget
from hullprice.solver import Options, Program, WarmStart, solve

# A mix that misses a row by less than this, in MW, meets it. It is the solver's own tolerance.
_MET = 1e-7
_LARGEST_COST = 1e4
# The nominal seconds of an iteration outside the solver and the kernel, and more for each shift factor.
_WORK, _WORK_A_FACTOR = 8e-3, 6e-8


@dataclass(frozen=True)
class MasterSolution:
    """A solution of the master. If it is `feasible`, `value` is at least every value of L."""

    prices: Prices
    value: float
    # The rows that it meets only by leaning on the edge of the box.
    leaning: Bools
    net: Floats
    centre: Responses
    columns: Columns
    weights: Floats
    convex: Floats

    @property
    def feasible(self) -> bool:
        return not self.leaning.any()

    def mean_supply(self, counts: Floats) -> Floats:
        """What each member of a group supplies, by group, port and period."""
        columns, used = self.columns, np.flatnonzero(self.weights > _MET)
        assert isinstance(columns, Pieces)
        mean, group = self.centre.schedules.supply.copy(), columns.group[used]
        period = np.arange(mean.shape[2])
        covers = (columns.first[used, None] <= period) & (period <= columns.last[used, None])
        weights = covers * (self.weights[used] / counts[group])[:, None]
        change = columns.schedules.supply[columns.source[used]] - mean[group]
        np.add.at(mean, group, change * weights[:, None])
        return mean


def price_reach(centre: Prices, radius: Floats) -> Floats:
    """How far each price can move while each multiplier moves by `radius`."""
    reach: Floats = abs(centre.rows.matrix).T @ radius
    return reach


class Master:
    """Its rows are the market's, then the packing rows, then the convex parties' own."""

    def __init__(
        self,
        responder: Responder,
        centre: Responses,
        columns: Columns,
        reach: Floats | None,
        wanted: Bools | None = None,
    ) -> None:
        self.centre, self.columns = centre, columns
        self._responder = responder
        rows, held = centre.prices.rows, centre.prices.multipliers
        stacked, program = responder.convex.stacked, responder.convex.program

        # A convex variable that no price in reach would move stays where it is.
        cost = program.cost - stacked.revenue(centre.prices.values)
        stays = np.zeros(program.size, dtype=bool)
        if reach is not None:
            slope = cost + 2 * program.quadratic * centre.convex
            stays = responder.convex.loose & (np.abs(slope) > responder.convex.exposure @ reach)
        if wanted is not None:
            stays &= ~wanted
        self._moving: Ints = np.flatnonzero(~stays)
        convex = replace(program, cost=cost, offset=0.0).subset(self._moving, slice(None))
        self._convex_supply = stacked.supply[:, self._moving]
        self._net = responder.net(centre.schedules, centre.convex * stays)

        shortfalls, first = rows.shortfalls
        unit = sparse.eye_array(len(rows), format="csc")
        coupling = [rows.matrix @ columns.supply, rows.matrix @ self._convex_supply]
        width = len(first) + 2 * len(rows)
        own = sparse.block_diag([columns.packing, convex.matrix, sparse.csr_array((0, width))])
        need = rows.lower - rows.matrix @ self._net
        size = len(columns.regret)
        self._program = Program(
            np.concatenate([columns.regret, convex.cost, rows.penalty[first] - held @ shortfalls]),
            np.concatenate([np.zeros(size), convex.lower, np.zeros(width)]),
            np.concatenate([columns.most, convex.upper, np.full(width, np.inf)]),
            sparse.vstack([sparse.hstack([*coupling, shortfalls, unit, -unit]), own], format="csc"),
            np.concatenate([need, np.full(len(columns.room), -np.inf), convex.row_lower]),
            np.concatenate([need, columns.room, convex.row_upper]),
            np.zeros(size + convex.size + width, dtype=bool),
            np.concatenate([np.zeros(size), convex.quadratic, np.zeros(width)]),
            -convex.objective(centre.convex[self._moving]),
        )

    def boxed(self, rise: Floats, fall: Floats) -> Program:
        """The program whose multipliers stay within so much above and below the centre's."""
        cost = np.concatenate([self._program.cost, rise, np.minimum(fall, self._to_floor())])
        return replace(self._program, cost=cost)

    def embed(self, convex: Floats) -> Floats:
        """The convex parties' variables in their places among the master's."""
        x, first = np.zeros(len(self._program.lower)), len(self.columns.regret)
        x[first : first + len(self._moving)] = convex[self._moving]
        return x

    def solve(
        self, rise: Floats, fall: Floats, budget: Budget, warm: WarmStart | None = None
    ) -> MasterSolution:
        program = self.boxed(rise, fall)
        budget.meter.add(_WORK + _WORK_A_FACTOR * self.centre.prices.rows.matrix.nnz)
        # The solver's tolerances are absolute, so very wide boxes need a larger unit of money.
        unit = max(1.0, rise.max(initial=0.0) / _LARGEST_COST**2)
        scaled = replace(program, cost=program.cost / unit, quadratic=program.quadratic / unit)
        if warm and self.columns.keys and not scaled.quadratic.any():
            rows, (mine, packing) = self.centre.prices.rows, self.columns.keys
            own = np.arange(self._responder.convex.program.row_count)
            solution = warm.solve(
                scaled,
                (mine, self._moving, rows.slack[rows.shortfalls[1]], rows.keys, rows.keys),
                (rows.keys, packing, own),
                budget,
            )
        else:
            solution = solve(scaled, budget, Options(presolve=False))
        if not solution.found:
            raise budget.failure(f"the master program is {solution.status.value}")
        count = len(rise)
        short, spare = solution.x[program.size - 2 * count :].reshape(2, count)
        leaning = (short > _MET) | ((spare > _MET) & (fall < self._to_floor()))
        value = self.centre.value + program.objective(solution.x)
        x, step = solution.x, solution.duals[:count] * unit
        size = len(self.columns.regret)
        weights, moved = x[:size], x[size : size + len(self._moving)]
        convex = self.centre.convex.copy()
        convex[self._moving] = moved
        net = self._net + self.columns.supply @ weights + self._convex_supply @ moved
        prices = self.centre.prices.moved(step)
        net = net.reshape(prices.values.shape)
        columns, weights = self.columns.plain(weights)
        return MasterSolution(prices, value, leaning, net, self.centre, columns, weights, convex)

    def _to_floor(self) -> Floats:
        prices = self.centre.prices
        return np.where(prices.rows.equal, np.inf, prices.multipliers)
