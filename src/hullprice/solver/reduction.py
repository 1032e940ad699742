"""Folding fixed variables out of a program.

The solver's own presolve does this too, but takes seconds over a model of which a search has
fixed nearly everything, and it cannot be told which rows' duals matter.
"""

from dataclasses import dataclass, replace

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.solver.program import Program

_TOLERANCE = 1e-9
_INFEASIBLE = 1e-6
_NOISE = 1e-9
_MOST_PASSES = 8


@dataclass(frozen=True)
class Reduction:
    """A program without its fixed variables.

    `program` is over the original's `columns`; `fixed` holds the others' values, else zero.
    """

    program: Program
    columns: Ints
    fixed: Floats

    def expand(self, x: Floats) -> Floats:
        whole = self.fixed.copy()
        whole[self.columns] = x
        return whole


def reduce(program: Program) -> Reduction | None:
    """The same feasible set with fewer variables and rows, or None if it is plainly empty."""
    columns, values = np.arange(program.size), np.zeros(program.size)
    for _ in range(_MOST_PASSES):
        fixed = program.upper - program.lower <= _TOLERANCE
        x = np.where(fixed, program.lower, 0.0)
        values[columns] += x
        used, matrix = program.matrix @ x, program.matrix.tocsr()[:, np.flatnonzero(~fixed)]
        low = program.row_lower - used
        high = program.row_upper - used
        filled = np.diff(matrix.indptr) > 0
        if ((np.maximum(low, -high) > _INFEASIBLE) & ~filled).any():
            return None
        program = Program(
            program.cost[~fixed],
            program.lower[~fixed],
            program.upper[~fixed],
            matrix[filled],
            low[filled],
            high[filled],
            program.integer[~fixed],
            program.quadratic[~fixed],
            program.objective(x),
        )
        columns = columns[~fixed]
        tightened = _tighten(program)
        if tightened is None:
            return None
        program = tightened
        if not (program.upper - program.lower <= _TOLERANCE).any():
            break
    return Reduction(program, columns, values)


def _tighten(program: Program) -> Program | None:
    """Turn rows that leave no choice, or have one variable, into bounds, and drop those that cannot bind.

    A row's sum lies between `least` and `most`, which have each variable at its worst and its best
    bound. If `least` is at the row's upper limit, or `most` at its lower, every variable is forced.
    """
    matrix, low, high = program.matrix, program.row_lower, program.row_upper
    counts = np.diff(matrix.indptr)
    row, column, a = np.repeat(np.arange(len(low)), counts), matrix.indices, matrix.data
    lower, upper = program.lower.copy(), program.upper.copy()
    least_at = np.where(a > 0, lower[column], upper[column])
    most_at = np.where(a > 0, upper[column], lower[column])
    least = np.bincount(row, a * least_at, len(low))
    most = np.bincount(row, a * most_at, len(low))
    if (least > high + _INFEASIBLE).any() or (most < low - _INFEASIBLE).any():
        return None

    at_least, at_most = least >= high - _TOLERANCE, most <= low + _TOLERANCE
    single = (counts == 1) & ~at_least & ~at_most
    # A coefficient that is only rounding forces nothing.
    matters = np.abs(a) > _NOISE
    for forcing, value in ((at_least, least_at), (at_most, most_at)):
        entries = np.flatnonzero(forcing[row] & matters)
        np.maximum.at(lower, column[entries], value[entries])
        np.minimum.at(upper, column[entries], value[entries])
    entries = np.flatnonzero(single[row])
    ends = np.stack([low[row[entries]], high[row[entries]]]) / a[entries]
    np.maximum.at(lower, column[entries], ends.min(axis=0))
    np.minimum.at(upper, column[entries], ends.max(axis=0))
    whole = program.integer
    lower[whole] = np.ceil(lower[whole] - _INFEASIBLE)
    upper[whole] = np.floor(upper[whole] + _INFEASIBLE)
    if (lower > upper + _INFEASIBLE).any():
        return None

    idle = (least >= low - _TOLERANCE) & (most <= high + _TOLERANCE)
    needed = ~(idle | single | at_least | at_most)
    return replace(
        program,
        lower=np.minimum(lower, upper),
        upper=upper,
        matrix=matrix[needed],
        row_lower=low[needed],
        row_upper=high[needed],
    )
