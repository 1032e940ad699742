"""A linear, mixed-integer or separable quadratic program, and its solution."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy import sparse

from hullprice.arrays import Bools, Floats, Ints, Sparse


@dataclass(frozen=True)
class Program:
    """min offset + cost·x + quadratic·x², with row_lower ≤ matrix x ≤ row_upper and x in bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    integer: Bools
    quadratic: Floats
    offset: float = 0.0

    @classmethod
    def linear(
        cls,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        matrix: Sparse | None = None,
        row_lower: Floats | None = None,
        row_upper: Floats | None = None,
    ) -> "Program":
        size = len(cost)
        matrix = sparse.csr_array((0, size)) if matrix is None else matrix
        free = np.full(matrix.shape[0], np.inf)
        return cls(
            cost,
            lower,
            upper,
            matrix,
            -free if row_lower is None else row_lower,
            free if row_upper is None else row_upper,
            np.zeros(size, dtype=bool),
            np.zeros(size),
        )

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    def costs(self, x: Floats) -> Floats:
        """Each variable's part of the objective."""
        return (self.cost + self.quadratic * x) * x

    def objective(self, x: Floats) -> float:
        return float(self.offset + self.costs(x).sum())

    def gradient(self, x: Floats) -> Floats:
        return self.cost + 2 * self.quadratic * x

    def violation(self, x: Floats) -> float:
        """The most by which `x` breaks a bound or a row, beyond the rounding in that row's sum."""
        used, rounding = self.matrix @ x, 1e-13 * (abs(self.matrix) @ np.abs(x))
        rows = np.maximum(self.row_lower - used, used - self.row_upper) - rounding
        bounds = np.maximum(self.lower - x, x - self.upper)
        return float(max(rows.max(initial=0.0), bounds.max(initial=0.0)))

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros(self.size, dtype=bool))

    def fixing(self, columns: Ints | Bools, values: Floats | float) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def subset(self, columns: Ints | Bools, rows: Ints | Bools | slice) -> "Program":
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.matrix.tocsr()[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.integer[columns],
            self.quadratic[columns],
            self.offset,
        )

    def with_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )


def side_by_side(*programs: Program) -> Program:
    """Programs that share no variable, as one."""

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(program, name) for program in programs])

    return Program(
        joined("cost"),
        joined("lower"),
        joined("upper"),
        sparse.block_diag([program.matrix for program in programs], format="csr"),
        joined("row_lower"),
        joined("row_upper"),
        joined("integer").astype(bool),
        joined("quadratic"),
        sum(program.offset for program in programs),
    )


class SolveStatus(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    # A time limit, or an early stop. There may be a feasible point.
    STOPPED = "stopped"


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `duals` is the rise in cost for each unit by which a row's bound rises; empty for a MILP."""

    status: SolveStatus
    x: Floats
    duals: Floats
    objective: float
    bound: float

    @classmethod
    def none(cls, status: SolveStatus, bound: float = -np.inf) -> "Solution":
        bound = np.inf if status is SolveStatus.INFEASIBLE else bound
        return cls(status, np.zeros(0), np.zeros(0), np.inf, bound)

    @property
    def found(self) -> bool:
        return self.objective < np.inf
