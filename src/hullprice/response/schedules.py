"""Best responses in the form that a master takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hullprice.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class PartySolution:
    """The values of a party's own variables, and the period to which each belongs."""

    x: Floats
    period: Ints


@dataclass(frozen=True)
class ScheduleArrays:
    """One schedule a row: `supply` in MW by [row, port, period], `cost` and `state` by [row, period].

    Two schedules of a party that have the same state after some period can swap their tails
    there, and both stay feasible at the costs given. A thermal unit's state is positive when on.
    `solution` is a `PartySolution` for each row that the kernel did not make, and elsewhere None.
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

    def splice(self, row: int, span: slice, other: "ScheduleArrays", source: int) -> None:
        """Give a row what another schedule does in a span of periods."""
        self.supply[row, :, span] = other.supply[source, :, span]
        self.cost[row, span] = other.cost[source, span]
        self.state[row, span] = other.state[source, span]
        mine, theirs = self.solution[row], other.solution[source]
        if mine is not None:
            inside = (span.start <= mine.period) & (mine.period < span.stop)
            self.solution[row] = PartySolution(np.where(inside, theirs.x, mine.x), mine.period)


def port_table(products: list[list[int]]) -> Ints:
    """The product at each port of each party's schedule, and −1 at the ports that it lacks."""
    width = max([1, *map(len, products)])
    padded = [row + [-1] * (width - len(row)) for row in products]
    return np.array(padded, dtype=np.int64).reshape(-1, width)
