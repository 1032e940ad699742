"""The restricted master problem of one unit: the cheapest mix of its known schedules that keeps some limits.

    min Σ cost[j] w[j] + cutoff × a
    Σ (use[j, r] − limit[r]) w[j] + slack[r] = 0  for each limit r
    Σ w[j] + a = 1

The artificial variable `a` is the last row's slack. It makes the slack basis feasible, and its cost ends the
search as soon as no mix can beat the cutoff. There are a dozen rows, so the basis is kept as a dense inverse.
"""

import numpy as np

from hullprice.arrays import Floats
from hullprice.compilation import compiled
from hullprice.response.kernel.tables import Master

# No variable, where `basis` has a schedule's number or −1 − r for the slack of row r.
NONE = -(1 << 30)
_PIVOT, _TIE = 1e-9, 1e-13


@compiled
def reset(master: Master) -> None:
    """To the slack basis."""
    rows, table = len(master.basis), master.table
    for r in range(rows):
        for k in range(rows):
            table[r, k] = 1.0 * (r == k)
        master.basis[r] = -1 - r
        # All rows but one have zero on the right. A second right-hand side breaks their ties, so no basis comes twice.
        table[r, rows], table[r, rows + 1] = 1.0 * (r == rows - 1), 1 + (0.618 * r) % 1


@compiled
def weight(master: Master, r: int) -> float:
    """The value of row r's basic variable."""
    return master.table[r, len(master.basis)]


@compiled
def excess(master: Master, j: int, limit: Floats, r: int) -> float:
    """By how much schedule j passes a limit: nothing, if that is only rounding or there is no limit."""
    over = master.use[j, r] - limit[r]
    return over if master.rounding[r] < abs(over) < np.inf else 0.0


@compiled
def priced(master: Master, j: int, limit: Floats) -> float:
    """A schedule's cost, with its excesses charged at the tolls."""
    cost = master.cost[j]
    for r in range(len(limit)):
        if master.duals[r] != 0:
            cost -= master.duals[r] * excess(master, j, limit, r)
    return cost


@compiled
def find_duals(master: Master, limit: Floats, cutoff: float) -> float:
    """Solve a unit's small master for its duals.

    The last is the master's value, and each other is minus the toll on its limit.

    Returns how far rounding has taken the reduced costs of the basis from zero.
    """
    rows = len(master.basis)
    for k in range(rows):
        master.duals[k] = 0.0
    for r in range(rows):
        j = master.basis[r]
        if j >= 0 or j == -rows:
            cost = master.cost[j] if j >= 0 else cutoff
            for k in range(rows):
                master.duals[k] += cost * master.table[r, k]
    error = 0.0
    for j in master.basis:
        dual = master.duals[rows - 1 if j >= 0 else -1 - j]
        error = max(
            error, abs(dual - (priced(master, j, limit) if j >= 0 else cutoff * (j == -rows)))
        )
    return error


@compiled
def entering(master: Master, known: int, limit: Floats, cutoff: float, tolerance: float) -> int:
    """A slack whose reduced cost is negative, or else the usable schedule whose is least, or else NONE."""
    rows = len(master.basis)
    for r in range(rows):
        if master.duals[r] > cutoff * (r == rows - 1) + tolerance:
            return -1 - r
    best, least = NONE, master.duals[rows - 1] - tolerance
    for j in range(known):
        cost = priced(master, j, limit) if master.usable[j] else np.inf
        if cost < least:
            best, least = j, cost
    return best


@compiled
def pivot(master: Master, j: int, limit: Floats) -> bool:
    """Bring a variable into the basis. False if rounding has left it no row."""
    rows, table, column = len(master.basis), master.table, master.column
    for r in range(rows):
        column[r] = table[r, rows - 1 if j >= 0 else -1 - j]
    for k in range(rows - 1 if j >= 0 else 0):
        over = excess(master, j, limit, k)
        if over:
            for r in range(rows):
                column[r] += table[r, k] * over
    leaving, step, nudge = -1, np.inf, np.inf
    for r in range(rows):
        if column[r] > _PIVOT:
            mine, tie = max(table[r, rows], 0.0) / column[r], table[r, rows + 1] / column[r]
            if mine < step - _TIE or (mine <= step + _TIE and tie < nudge):
                leaving, step, nudge = r, mine, tie
    if leaving < 0:
        return False
    for k in range(rows + 2):
        scaled = table[leaving, k] / column[leaving]
        for r in range(rows):
            table[r, k] -= column[r] * scaled
        table[leaving, k] = scaled
    master.basis[leaving] = j
    return True
