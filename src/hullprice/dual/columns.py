"""The master's columns, and the whole schedules that weights on them make."""

from dataclasses import dataclass, field

import numpy as np

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.response.schedules import ScheduleArrays

NO_WEIGHT = 1e-12


@dataclass(frozen=True)
class Columns:
    """Weights w with 0 ≤ w ≤ `most` and `packing` w ≤ `room` leave every group in its hull."""

    # The change in MW, by [place, column].
    supply: Sparse
    # What each loses at the centre's prices.
    regret: Floats
    most: Floats
    packing: Sparse
    room: Floats
    # The row of the pool that each is cut from.
    source: Ints
    # What tells each column, and each packing row, from the others from one master to the next.
    keys: tuple[Ints, Ints] | None = field(default=None, kw_only=True)

    def plain(self, weights: Floats) -> tuple["Columns", Floats]:
        """The same mix, on columns that each change a base to one known schedule."""
        return self, weights


@dataclass(frozen=True)
class Pieces(Columns):
    """Columns that are each the stretch from `first` to `last` of a row of `schedules`, for one group."""

    schedules: ScheduleArrays
    group: Ints
    first: Ints
    last: Ints


@dataclass(frozen=True)
class WeightedSchedules:
    """A row for each schedule. The weights of one group's rows add up to one."""

    schedules: ScheduleArrays
    group: Ints
    weight: Floats


def assemble(
    pieces: Pieces, weights: Floats, base: ScheduleArrays, counts: Floats, groups: Ints
) -> WeightedSchedules:
    """The whole schedules that these groups mix."""
    layers = {group: [(1.0, list[int]())] for group in groups.tolist()}
    used = np.flatnonzero((weights > NO_WEIGHT) & np.isin(pieces.group, groups))
    for piece in used[np.argsort(pieces.first[used], kind="stable")].tolist():
        owner = pieces.group[piece]
        _lay(layers[owner], pieces, piece, weights[piece] / counts[owner])
    group = np.repeat(groups, [len(mine) for mine in layers.values()])
    flat = [layer for mine in layers.values() for layer in mine]
    schedules = base[group]
    for row, (_, laid) in enumerate(flat):
        for piece in laid:
            span = slice(pieces.first[piece], pieces.last[piece] + 1)
            schedules.splice(row, span, pieces.schedules, pieces.source[piece])
    return WeightedSchedules(schedules, group, np.array([weight for weight, _ in flat]))


def _lay(layers: list[tuple[float, list[int]]], pieces: Pieces, piece: int, weight: float) -> None:
    """Put a piece on the layers that are free in its periods, and split the last one if need be.

    A layer is a schedule in the making: a weight, and pieces that do not overlap. Pieces come in
    order of their first period and weigh at most one in any period, so there is always room.
    """
    for k, (share, laid) in enumerate(layers[:]):
        if weight <= NO_WEIGHT:
            return
        if laid and pieces.last[laid[-1]] >= pieces.first[piece]:
            continue
        if share > weight + NO_WEIGHT:
            layers.append((share - weight, laid))
            share = weight
        layers[k], weight = (share, [*laid, piece]), weight - share
