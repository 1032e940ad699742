"""Letting a MILP branch on how many of some binaries are one, and not only on which.

If the relaxation wants 2.7 of 27 similar turbines, a branch on one turbine passes the fraction to the next, and the
bound hardly moves. "At least three, or at most two" settles them all at once.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Sparse
from hullprice.solver.program import Program, side_by_side

# Fewer than this are soon settled one by one.
_FEWEST = 3


def with_counts(
    program: Program, sets: Sparse, start: Floats | None
) -> tuple[Program, Floats | None]:
    """The same program and start, followed by a binary for each "at least k of this set are one".

    Each row of `sets` marks some of the program's first variables, which must be binaries. One integer for each
    count would be simpler, but presolve takes that out again.
    """
    sets = sets[np.diff(sets.indptr) >= _FEWEST]
    if not (size := sets.nnz):
        return program, start
    count = sets.shape[0]
    sets.resize((count, program.size))
    owner = np.repeat(np.arange(count), np.diff(sets.indptr))
    rank = np.arange(size) - sets.indptr[owner]
    later, each = np.flatnonzero(rank), sparse.eye_array(size, format="csr")
    in_order = each[later - 1] - each[later], np.zeros(len(later))
    at_least = Program.linear(np.zeros(size), np.zeros(size), np.ones(size), *in_order)
    totals = sparse.csr_array((np.ones(size), np.arange(size), sets.indptr))
    counted = side_by_side(program, replace(at_least, integer=np.ones(size, dtype=bool))).with_rows(
        sparse.hstack([sets, -totals], format="csr"), np.zeros(count), np.zeros(count)
    )
    if start is not None:
        start = np.append(start, rank < (sets @ start).round()[owner])
    return counted, start
