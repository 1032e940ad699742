"""A small linear program whose right-hand side moves with a parameter x, solved for every x in turn.

    min cost · v    subject to    A v + slack = b + d x,    0 ≤ v ≤ upper,    0 ≤ slack

The dual simplex method solves it at the first x. Its basis then stays optimal until some basic variable
meets a bound, where one more pivot gives the next (Gass and Saaty, 1955). Ties go to the lowest index.
There are a handful of rows, so the tableau is dense. A row's slack is the variable with the row's number.
"""

import numpy as np

from hullprice.compilation import compiled
from hullprice.response.kernel.tables import Tableau

_PIVOT, _BROKEN = 1e-9, 1e-10


@compiled
def clear(lp: Tableau, rows: int) -> None:
    """Begin a program with so many rows, and only their slacks."""
    lp.size[0].rows, lp.size[0].columns = rows, 0
    for i in range(rows):
        lp.matrix[i, add_column(lp, 0.0, np.inf)] = 1.0
        lp.row[i].basic = i


@compiled
def add_column(lp: Tableau, cost: float, upper: float) -> int:
    """A variable at its cheaper bound, which keeps the slack basis dual feasible. Its coefficients begin as zeros."""
    size = lp.size[0]
    column = lp.column[size.columns]
    column.cost, column.reduced, column.upper = cost, cost, upper
    column.value = upper if cost < 0 else 0.0
    for i in range(size.rows):
        lp.matrix[i, size.columns] = 0.0
    size.columns += 1
    return size.columns - 1


@compiled
def set_row(lp: Tableau, i: int, limit: float, rate: float) -> None:
    """Once all columns are in: the right-hand side at the first x, and its change for each unit of x."""
    for j in range(lp.size[0].rows, lp.size[0].columns):
        limit -= lp.matrix[i, j] * lp.column[j].value
    lp.column[i].value, lp.row[i].rate = limit, rate


@compiled
def solve(lp: Tableau) -> bool:
    """At the first x, where the caller knows it to be feasible but for rounding. False if it takes too many pivots."""
    for _ in range(len(lp.column)):
        worst, leaving = _BROKEN, -1
        for i in range(lp.size[0].rows):
            basic = lp.column[lp.row[i].basic]
            excess = max(-basic.value, basic.value - basic.upper)
            if excess > worst:
                worst, leaving = excess, i
        if leaving < 0:
            return True
        pivot(lp, leaving, lp.column[lp.row[leaving].basic].value > 0)
    return False


@compiled
def advance(lp: Tableau, most: float) -> tuple[float, int]:
    """Raise x while the basis holds, by `most` at most. Returns by how much, and the row that stopped it or −1."""
    step, blocking = most, -1
    for i in range(lp.size[0].rows):
        rate, basic = lp.row[i].rate, lp.column[lp.row[i].basic]
        if abs(rate) > _PIVOT and basic.value < np.inf:
            room = max(0.0, (basic.upper - basic.value if rate > 0 else basic.value) / abs(rate))
            if room < step:
                step, blocking = room, i
    for i in range(lp.size[0].rows):
        lp.column[lp.row[i].basic].value += lp.row[i].rate * step
    return step, blocking


@compiled
def pivot(lp: Tableau, r: int, to_upper: bool) -> bool:
    """Row r's variable leaves the basis at one of its bounds. False if none can take its place."""
    size, matrix, leaving = lp.size[0], lp.matrix, lp.column[lp.row[r].basic]
    bound = leaving.upper if to_upper else 0.0
    excess, leaving.value = leaving.value - bound, bound
    entering, least = -1, np.inf
    for j in range(size.columns):
        # It has to move off its own bound in the way that pushes the leaving variable back.
        push = matrix[r, j] if (lp.column[j].value == 0) == to_upper else -matrix[r, j]
        if push > _PIVOT and j != lp.row[r].basic and abs(lp.column[j].reduced) / push < least:
            entering, least = j, abs(lp.column[j].reduced) / push
    if entering < 0:
        return False
    entry, reduced = matrix[r, entering], lp.column[entering].reduced
    lp.row[r].basic, lp.row[r].rate = entering, lp.row[r].rate / entry
    lp.column[entering].value += excess / entry
    for j in range(size.columns):
        matrix[r, j] /= entry
        lp.column[j].reduced -= reduced * matrix[r, j]
    for i in range(size.rows):
        factor = matrix[i, entering]
        if i != r and factor != 0:
            lp.column[lp.row[i].basic].value -= factor * excess / entry
            lp.row[i].rate -= factor * lp.row[r].rate
            for j in range(size.columns):
                matrix[i, j] -= factor * matrix[r, j]
    return True
