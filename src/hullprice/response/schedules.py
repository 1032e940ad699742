"""Best responses in the form that a master takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hullprice.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class ScheduleArrays:
    """One schedule a row: `supply` by [row, port, period], `cost` and `state` by [row, period].

    Two schedules of a party that have the same state after some period can swap their tails
    there, and both stay feasible at the costs given. A thermal unit's state is positive when on.
    `solution` has, for each row that a MILP made, the values of its variables; elsewhere None.
    """

    supply: Floats
    cost: Floats
    state: Ints
    solution: NDArray[np.object_]

    @classmethod
    def empty(cls, rows: int, ports: int, periods: int) -> "ScheduleArrays":
        shape = (rows, periods)
        return cls(
            np.zeros((rows, ports, periods)),
            np.zeros(shape),
            np.zeros(shape, np.int64),
            np.empty(rows, object),
        )

    @classmethod
    def stack(cls, *parts: "ScheduleArrays") -> "ScheduleArrays":
        return cls(
            np.concatenate([part.supply for part in parts]),
            np.concatenate([part.cost for part in parts]),
            np.concatenate([part.state for part in parts]),
            np.concatenate([part.solution for part in parts]),
        )

    def __getitem__(self, rows: Ints | Bools) -> "ScheduleArrays":
        return ScheduleArrays(
            self.supply[rows], self.cost[rows], self.state[rows], self.solution[rows]
        )


def port_table(products: list[list[int]]) -> Ints:
    """The product at each port of each party's schedule, and −1 at the ports that it lacks."""
    width = max([1, *map(len, products)])
    padded = [row + [-1] * (width - len(row)) for row in products]
    return np.array(padded, dtype=np.int64).reshape(-1, width)
