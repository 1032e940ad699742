"""The master seen from the prices' side: a model of L to project on, climb or explore."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.dual.master import Master
from hullprice.runtime import Budget
from hullprice.solver import Program, Solution, dual, solve_interior, with_chords

# Shares of a curved variable's range, either side of the centre, at which the model is exact.
_CHORDS = 10.0 ** -np.arange(8)


class CuttingPlaneModel:
    """The master's dual, as a model of L.

    The first variables are the multipliers' steps from the centre, in multiples of `unit`.

    Minus the objective is the model's gain over L at the centre, in the same multiples. The model
    is at least L everywhere, and equal to it wherever one of the `seen` convex responses is best.
    """

    def __init__(
        self, master: Master, radius: Floats, unit: float, seen: Sequence[Floats] = ()
    ) -> None:
        program = master.boxed(radius)
        if program.quadratic.any():
            squared = np.flatnonzero(program.quadratic)
            low, high = program.lower[squared], program.upper[squared]
            known = [master.embed(x)[squared] for x in (master.centre.convex, *seen)]
            near = known[0] + np.outer(np.append(_CHORDS, -_CHORDS), high - low)
            program, _ = with_chords(program, np.sort(np.clip([*known, *near], low, high), axis=0))
        # A packing row already bounds its columns.
        upper = program.upper.copy()
        upper[np.flatnonzero(np.diff(master.columns.packing.indptr))] = np.inf
        cost, offset = program.cost / unit, program.offset / unit
        self.program = dual(replace(program, upper=upper, cost=cost, offset=offset))
        self._unit, self._count = unit, len(radius)
        # The level's row is divided by this.
        self._size = max(1.0, float(np.abs(self.program.cost).max(initial=0.0)) ** 0.5)
        prices = master.centre.prices
        self._to_zero = np.where(prices.rows.limits, -prices.multipliers, -np.inf)

    def above(self, gain: float) -> Program:
        """The steps at which the model gains at least so much, with no objective."""
        program, size = self.program, self._size
        row = sparse.csr_array(-program.cost[None, :] / size)
        least = np.array([(gain / self._unit + program.offset) / size])
        level = program.with_rows(row, least, np.full(1, np.inf))
        return replace(level, cost=np.zeros(program.size), offset=0.0)

    def project(self, point: Floats, gain: float, budget: Budget) -> Floats | None:
        """The step nearest to `point` that gains so much; None if the solver finds none."""
        return self._step(self._nearest(self.above(gain), point, 1.0, budget))

    def climb(self, stride: float, budget: Budget) -> Floats | None:
        """The step with the most gain less its square over twice `stride`."""
        return self._step(self._nearest(self.program, 0.0, self._unit / stride / 2, budget))

    def climb_to(
        self, gain: float, stride: float, budget: Budget
    ) -> tuple[Floats, float, float] | None:
        """As `climb`, among the steps that gain at least so much; what it gains; and one plus the multiplier of that."""
        program = replace(self.above(gain), cost=self.program.cost)
        solution = self._nearest(program, 0.0, self._unit / stride / 2, budget)
        if solution is None or (step := self._step(solution)) is None:
            return None
        promise = -self.program.objective(solution.x) * self._unit
        return step, promise, 1 + max(float(solution.duals[-1]), 0.0) / self._size

    def _nearest(
        self, program: Program, point: Floats | float, weight: float, budget: Budget
    ) -> Solution | None:
        cost, quadratic = program.cost.copy(), np.zeros(program.size)
        cost[: self._count] -= 2 * weight * point / self._unit
        quadratic[: self._count] = weight
        solution = solve_interior(replace(program, cost=cost, quadratic=quadratic), budget, 1e-7)
        budget.check()
        return solution

    def _step(self, solution: Solution | None) -> Floats | None:
        if solution is None:
            return None
        # An interior point never quite gives a limit no price, and only then can it be dropped.
        step: Floats = solution.x[: self._count] * self._unit
        return np.where(step < self._to_zero + 1e-5 * self._unit, self._to_zero, step)
