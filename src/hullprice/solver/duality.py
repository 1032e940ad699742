"""The dual of a linear program, as a program."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.solver.program import Program


def dual(program: Program) -> Program:
    """The dual of a linear program.

    Its objective is minus the dual's. Its first variables are the equality rows' multipliers.
    """
    anchored = np.isfinite(program.lower)
    # Measured from its lower bound, a variable needs no multiplier for that bound.
    origin = np.where(anchored, program.lower, 0.0)
    used = program.matrix @ origin
    low, high = program.row_lower - used, program.row_upper - used
    equal = np.flatnonzero(low == high)
    above = np.flatnonzero((low < high) & np.isfinite(low))
    below = np.flatnonzero((low < high) & np.isfinite(high))
    capped = np.flatnonzero(np.isfinite(program.upper))
    matrix, unit = program.matrix.tocsr(), sparse.eye_array(program.size, format="csr")
    gain = np.concatenate([low[equal], low[above], -high[below], (origin - program.upper)[capped]])
    mirrored = Program.linear(
        -gain,
        np.where(np.arange(len(gain)) < len(equal), -np.inf, 0.0),
        np.full(len(gain), np.inf),
        sparse.vstack([matrix[equal], matrix[above], -matrix[below], -unit[capped]]).T.tocsr(),
        np.where(anchored, -np.inf, program.cost),
        program.cost,
    )
    return replace(mirrored, offset=-program.objective(origin))
