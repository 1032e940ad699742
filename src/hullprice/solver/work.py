"""The solver's work in nominal seconds, from counts that are the same in every run.

A program's `size` is its coefficients and variables. The rates are rough fits to timings of unit
commitment programs. They set the pace of a search, and no result's correctness depends on them.
"""

import numpy as np

from hullprice.arrays import Sparse


def of_loading(size: int) -> float:
    return 2e-4 + 4e-7 * size


def of_pivots(pivots: int, matrix: Sparse) -> float:
    """Pivots are slower where rows are many, and where they are long. Hundreds of long rows also fill the basis's factors."""
    rows, size = matrix.shape[0], matrix.nnz + matrix.shape[1]
    long = int(np.count_nonzero(np.diff(matrix.tocsr().indptr) > 30)) if rows > 100 else 0
    fill = 3e-7 * min(max(long - 100, 0), 1000)
    return pivots * (min(1e-5 + 5e-9 * rows, 4e-5) + min(3e-7 * size / max(rows, 1), 2e-4) + fill)


def of_check(size: int, at_root: bool) -> float:
    """Between two of a MILP's checks for a limit, which are all that it shows of its work as it runs.

    At the root that is a round of cuts or a heuristic, and later a node.
    """
    return 2e-4 + size * (2e-6 if at_root else 1.5e-7)
