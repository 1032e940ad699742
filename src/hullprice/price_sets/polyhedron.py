"""A set of prices given by linear conditions, and the programs that choose from it."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.runtime import Budget
from hullprice.solver import (
    LeastSquares,
    Program,
    Reduction,
    SolveStatus,
    reduce,
    side_by_side,
    solve,
    solve_tall,
    without_noise,
)

# A linear function of the prices, as a weight on the multiplier of each of any rows.
Weights = Callable[[CouplingConstraints], Floats]
# Up to this many variables, dense arithmetic finds the nearest point soonest.
_DENSE = 4000


class NoPrices(NoResultError):
    """No prices meet all the conditions."""


@dataclass(frozen=True)
class PriceCondition:
    """The condition that `weights` on the multipliers add up to at least `least`."""

    weights: Weights
    least: float


def on_prices(weights: Floats) -> Weights:
    """From a weight on each product and period."""
    return lambda rows: rows.matrix @ weights.ravel()


@dataclass(frozen=True)
class Polyhedron:
    """A set of prices. `origin`, moved by any point of `steps`, whose first variables are the multipliers' steps."""

    origin: Prices
    steps: Program
    # The last projection's reference and weights, and its factors, which more rows do not spoil.
    _projection: list[tuple[Floats, LeastSquares]] = field(default_factory=list, init=False)

    def cut_by(self, cuts: Sequence[PriceCondition]) -> "Polyhedron":
        if not cuts:
            return self
        weights = np.array([cut.weights(self.origin.rows) for cut in cuts])
        least = np.array([cut.least for cut in cuts]) - weights @ self.origin.multipliers
        return self.with_rows(sparse.csr_array(weights), least)

    def with_rows(self, weights: Sparse, least: Floats) -> "Polyhedron":
        """The part of it that meets further conditions.

        Where `weights` × the multipliers' steps is at least `least`.
        """
        size = (
            np.maximum(abs(weights).max(axis=1).toarray().ravel(), 1.0)
            if weights.nnz
            else np.ones(len(least))
        )
        matrix = without_noise(sparse.diags_array(1 / size) @ weights)
        matrix.resize((len(least), self.steps.size))
        least, most = least / size, np.full(len(least), np.inf)
        smaller = replace(self, steps=self.steps.with_rows(matrix, least, most))
        if self._projection:
            reduced = self._reduced
            program = reduced.program.with_rows(
                matrix[:, reduced.columns], least - matrix @ reduced.fixed, most
            )
            # A projection remembers which rows bind, so it cannot be shared with a set that lacks some.
            projection = [(aim, copy(squares)) for aim, squares in self._projection]
            vars(smaller).update(_reduced=replace(reduced, program=program), _projection=projection)
        return smaller

    def within(self, radius: float, centre: Prices) -> "Polyhedron":
        """The part whose multipliers are this near to the centre's."""
        offset = centre.on(self.origin.rows).multipliers - self.origin.multipliers
        lower, upper, count = self.steps.lower.copy(), self.steps.upper.copy(), len(offset)
        lower[:count] = np.clip(offset - radius, lower[:count], upper[:count])
        upper[:count] = np.clip(offset + radius, lower[:count], upper[:count])
        return replace(self, steps=replace(self.steps, lower=lower, upper=upper))

    def holds_origin(self) -> bool:
        return self.steps.violation(np.zeros(self.steps.size)) == 0

    def least(self, weights: Weights, budget: Budget) -> Prices | None:
        """The prices with the least weighted sum; None if it has no floor."""
        reduced, free = self._reduced, self._free
        cost, aim = np.zeros(reduced.program.size), weights(self.origin.rows)[free]
        cost[: len(free)] = aim / max(np.abs(aim).max(initial=0.0), 1e-9)
        return self._solved(replace(reduced.program, cost=cost), budget)

    def nearest(self, reference: Floats, weight: Floats, budget: Budget) -> Prices:
        """The least Σ (weight × (price − reference))², over products and periods, flattened."""
        program, free, aim = self._reduced.program, self._free, np.append(reference, weight)
        if program.size <= _DENSE:
            if not (self._projection and np.array_equal(self._projection[0][0], aim)):
                self._projection[:] = [
                    (aim, LeastSquares(program, *self._squares(reference, weight)))
                ]
            if (x := self._projection[0][1].solve(program, budget)) is not None:
                return self._at(x)
        moves, start = self._squares(reference, weight)
        # The answer is no further away than any point of the set, which bounds the squares.
        inside = self.least(lambda rows: np.zeros(len(rows)), budget)
        assert inside is not None
        known = (inside.multipliers - self.origin.multipliers)[free]
        far = np.full(len(start), 2 * np.linalg.norm(start + moves[:, : len(free)] @ known) + 1.0)
        squares = replace(Program.linear(0 * far, -far, far), quadratic=np.ones(len(far)))
        tie = sparse.hstack([-moves, sparse.eye_array(len(start))])
        prices = self._solved(side_by_side(program, squares).with_rows(tie, start, start), budget)
        assert prices is not None
        return prices

    def _squares(self, reference: Floats, weight: Floats) -> tuple[Sparse, Floats]:
        """The distance as ‖matrix x + offset‖, over the reduced program's variables."""
        size = self._reduced.program.size
        moves = (self.origin.rows.matrix[self._free] @ sparse.diags_array(weight)).T.tocsr()
        away = weight * (self._at(np.zeros(size)).values.ravel() - reference)
        moves, start = _fewer_rows(moves, away, self.origin.periods)
        moves.resize((len(start), size))
        return moves, start

    @cached_property
    def _reduced(self) -> Reduction:
        """Mostly, marginal offers pin the multipliers one after another, and little is left."""
        reduced = reduce(self.steps)
        if reduced is None:
            raise NoPrices("no prices meet the rule's conditions")
        return _tied_to_first(
            _without_one_sided(reduced, len(self.origin.rows)), len(self.origin.rows)
        )

    @cached_property
    def _free(self) -> Ints:
        columns = self._reduced.columns
        return columns[columns < len(self.origin.rows)]

    def _at(self, x: Floats) -> Prices:
        return self.origin.moved(self._reduced.expand(x)[: len(self.origin.rows)])

    def _solved(self, program: Program, budget: Budget) -> Prices | None:
        solution = (solve if program.quadratic.any() else solve_tall)(program, budget)
        if solution.found:
            return self._at(solution.x[: self._reduced.program.size])
        if solution.status is SolveStatus.UNBOUNDED:
            return None
        budget.check()
        raise NoPrices("no prices meet the rule's conditions")


def _without_one_sided(reduced: Reduction, count: int) -> Reduction:
    """Each variable past the first `count` at a bound, if every row would have it there.

    Only the first are asked about. A rejected order brings one such dual for each of its steps.
    """
    program = reduced.program
    rising, falling = program.matrix > 0, program.matrix < 0
    capped, floored = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
    hinders_rise = (rising.T @ capped) | (falling.T @ floored)
    hinders_fall = (rising.T @ floored) | (falling.T @ capped)
    best = np.where(hinders_fall, np.where(hinders_rise, np.nan, program.upper), program.lower)
    held = np.isfinite(best) & (reduced.columns >= count)
    if not held.any():
        return reduced
    shift = program.matrix @ np.where(held, best, 0.0)
    rest = replace(
        program, row_lower=program.row_lower - shift, row_upper=program.row_upper - shift
    )
    fixed = reduced.fixed.copy()
    fixed[reduced.columns[held]] = best[held]
    return Reduction(rest.subset(~held, slice(None)), reduced.columns[~held], fixed)


def _tied_to_first(reduced: Reduction, count: int) -> Reduction:
    """Without the variables that no chain of rows ties to the first `count`, and that may stay at zero."""
    program, pattern = reduced.program, abs(reduced.program.matrix)
    kept = (reduced.columns < count) | (program.lower > 1e-9) | (program.upper < -1e-9)
    rows = (program.row_lower > 1e-9) | (program.row_upper < -1e-9)
    while True:
        rows |= pattern @ kept > 0
        grown = kept | (pattern.T @ rows > 0)
        if (grown == kept).all():
            return Reduction(program.subset(kept, rows), reduced.columns[kept], reduced.fixed)
        kept = grown


def _fewer_rows(matrix: Sparse, offset: Floats, periods: int) -> tuple[Sparse, Floats]:
    """The same ‖matrix x + offset‖², but for a constant, in no more rows than there are columns.

    Rows are by product and period, and each column is within one period. On a network a few
    multipliers move thousands of prices, so a QR factorisation of each period saves most rows.
    """
    used = np.flatnonzero(np.diff(matrix.indptr))
    if len(used) <= 2 * matrix.shape[1]:
        return matrix[used], offset[used]
    factors, offsets = [], []
    for period in np.unique(used % periods):
        mine = used[used % periods == period]
        columns = np.unique(matrix[mine].indices)
        basis, factor = np.linalg.qr(matrix[mine][:, columns].toarray())
        row, column = np.nonzero(np.abs(factor) > 1e-9)
        factors.append(
            sparse.csr_array(
                (factor[row, column], (row, columns[column])), (len(factor), matrix.shape[1])
            )
        )
        offsets.append(basis.T @ offset[mine])
    return sparse.vstack(factors, format="csr"), np.concatenate(offsets)
