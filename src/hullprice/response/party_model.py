"""One non-convex party's own model, and its solutions as schedules for the master."""

from hashlib import blake2b

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.problem.parties import Problem
from hullprice.response.schedules import PartySolution, ScheduleArrays
from hullprice.runtime import Budget
from hullprice.solver import solve

# Sums closer than this are one state.
_GRAIN = 1e-8


class PartyModel:
    """One party's own program. `products` is the product at each of its ports."""

    def __init__(self, problem: Problem, party: int) -> None:
        self.name, self._periods = problem.parties[party].name, problem.layout.periods
        self.stacked, submodel = problem.stack([party]), problem.submodel(party)
        supply, unit = self.stacked.supply.tocoo(), problem.units.get(party)
        self.products: Ints = (
            np.array([p for p, _ in unit.ports]) if unit else np.unique(supply.row // self._periods)
        )
        # A thermal unit's status in each period.
        self.on: Ints | None = submodel.reports["on"].index[:, 0] if unit else None
        self._period, self._regulating = submodel.period, submodel.reports.get("regulating")
        self._ancillary = unit and unit.ancillary
        self._supply = self.stacked.supply[
            (self.products[:, None] * self._periods + np.arange(self._periods)).ravel()
        ]
        self._crossing: Sparse | None = None

    def write(self, x: Floats, out: ScheduleArrays, row: int, spliced: bool = True) -> None:
        """Make a solution a row of schedules. Unless it may be `spliced`, no other shares its state."""
        out.supply[row, : len(self.products)] = (self._supply @ x).reshape(-1, self._periods)
        out.cost[row] = np.bincount(self._period, self.stacked.program.costs(x), self._periods)
        out.solution[row] = PartySolution(x, self._period)
        out.state[row] = 1 if spliced else _own_state(x)
        if spliced:
            out.state[row] += (
                np.abs(self._crossing_sums() @ x / _GRAIN + 2.0**50).round().astype(np.int64)
            )
        if self.on is not None:
            out.state[row] *= np.where(x[self.on] > 0.5, 1, -1)

    def commitment_of(self, schedules: ScheduleArrays, row: int) -> tuple[Ints, Floats]:
        """The integer variables that settle all the others, and their values in a row of schedules."""
        if (known := schedules.solution[row]) is not None:
            columns = np.flatnonzero(self.stacked.program.integer)
            return columns, known.x[columns].round() + 0.0
        assert self.on is not None
        on = schedules.state[row] > 0
        if not (self._ancillary and self._regulating is not None):
            return self.on, 1.0 * on
        holds = schedules.supply[row, np.flatnonzero(self._ancillary.regulation)].any(axis=0)
        must = np.array([stage.must_regulate for stage in self._ancillary.by_period])
        return np.append(self.on, self._regulating.index[:, 0]), 1.0 * np.append(
            on, on & (holds | must)
        )

    def solution_of(self, schedules: ScheduleArrays, row: int, budget: Budget) -> Floats | None:
        """Its variables in a row of schedules. None if the solver finds none for one of the kernel's."""
        known: PartySolution | None = schedules.solution[row]
        if known is not None:
            return known.x
        supply = schedules.supply[row, : len(self.products)].ravel()
        program = self.stacked.program.fixing(*self.commitment_of(schedules, row)).relaxed()
        solution = solve(program.with_rows(self._supply, supply, supply), budget)
        return solution.x if solution.found else None

    def _crossing_sums(self) -> Sparse:
        """By [period, variable]: a random sum of all that earlier variables put into later rows.

        A row crosses the end of period t if it has variables both up to t and after it. Two
        solutions whose earlier variables add up to the same in each such row can swap their tails.
        A variable's supply in another period than its own is treated as such a row, either way.
        """
        if self._crossing is None:
            program, rng = self.stacked.program, np.random.default_rng(0)
            rows, supply = program.matrix.tocoo(), self.stacked.supply.tocoo()
            moves = program.lower < program.upper
            last = np.zeros(program.row_count, dtype=np.int64)
            np.maximum.at(last, rows.row, self._period[rows.col] * moves[rows.col])
            ends = np.sort([self._period[supply.col], supply.row % self._periods], axis=0)
            first = np.append(self._period[rows.col], ends[0])
            end = np.append(last[rows.row], ends[1])
            column = np.append(rows.col, supply.col)
            weight = np.append(
                rows.data * rng.uniform(1, 2, program.row_count)[rows.row],
                rng.uniform(1, 2, supply.nnz),
            )
            lengths = np.maximum(end - first, 0) * moves[column]
            period = np.arange(lengths.sum()) + np.repeat(
                first - (np.cumsum(lengths) - lengths), lengths
            )
            entries = (np.repeat(weight, lengths), (period, np.repeat(column, lengths)))
            self._crossing = sparse.csr_array(entries, (self._periods, program.size))
        return self._crossing


def _own_state(x: Floats) -> int:
    """Above any state of the kernel's, and shared only by equal solutions."""
    return (1 << 60) + int.from_bytes(blake2b(x.tobytes(), digest_size=7).digest())
