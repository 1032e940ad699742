"""Cutting the pool's schedules into the master's columns, compiled by Numba.

A column is a change from a group's base schedule. Where a schedule and the base pass through the
same state, the change splits into pieces that can be taken independently. So a few schedules span a
great many. Here is what the compiled `cutting` reads and writes, which needs no import of Numba.
"""

from typing import NamedTuple

import numpy as np

from hullprice.arrays import Floats, Ints


class Comparison(NamedTuple):
    """Schedules beside their groups' bases. Supply is in MW by [row, port, period]; cost and state by [row, period]."""

    supply: Floats
    cost: Floats
    state: Ints
    # The row of the base arrays that each schedule is compared with.
    group: Ints
    base_supply: Floats
    base_cost: Floats
    base_state: Ints
    # The product at each [group, port].
    ports: Ints


# The periods `first` to `last` of the schedule in row `source`, which change so many supplies.
# Its `regret` is its added cost less its added revenue. Equal pieces have an equal `fingerprint`.
PIECE = np.dtype(
    [(name, np.int64) for name in ("source", "first", "last", "entries")]
    + [(name, np.float64) for name in ("regret", "fingerprint")]
)
