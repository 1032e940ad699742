"""The schedules met so far, and the master's columns that are cut from them.

A column is a change from a group's best response at the centre. Where a schedule and that
response pass through the same state, the change splits into pieces that can be taken
independently, so a few schedules span a great many.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.response.responder import Responder, Responses
from hullprice.response.schedules import ScheduleArrays

_SAME = 1e-9


@dataclass(frozen=True)
class Columns:
    """Weights w with 0 ≤ w ≤ `most` and `packing` w ≤ `room` leave every group in its hull."""

    supply: Sparse
    # What each loses at the centre's prices.
    regret: Floats
    most: Floats
    packing: Sparse
    room: Floats
    # The row of the pool that each is cut from.
    source: Ints


@dataclass(frozen=True)
class Pieces(Columns):
    """Each is the stretch from `first` to `last` of a row of `schedules`, for one group."""

    schedules: ScheduleArrays
    group: Ints
    first: Ints
    last: Ints


class ColumnPool:
    def __init__(self, responder: Responder, split: bool = True) -> None:
        self._responder, self._split = responder, split
        layout = responder.problem.layout
        width = responder.ports.shape[1]
        self.schedules = ScheduleArrays.empty(0, width, layout.periods)
        self.group: Ints = np.zeros(0, dtype=np.int64)
        self._idle: Ints = np.zeros(0, dtype=np.int64)
        self._prints: Floats = np.zeros(0)
        # A random projection tells schedules apart. Seeded, so that runs repeat.
        rng = np.random.default_rng(0)
        self._salt = rng.uniform(1, 2, (width + 2, layout.periods))
        self._group_salt = rng.uniform(0, 1e4, len(responder.groups))

    def __len__(self) -> int:
        return len(self.group)

    def add(self, responses: Responses) -> None:
        new = responses.schedules
        prints = self._group_salt + np.einsum("gpt,pt->g", new.supply, self._salt[2:])
        prints += new.cost @ self._salt[0] + (new.state > 0) @ self._salt[1]
        order = np.argsort(self._prints, kind="stable")
        fresh = np.ones(len(prints), dtype=bool)
        if len(order):
            at = order[np.searchsorted(self._prints[order], prints).clip(max=len(order) - 1)]
            fresh = (self._prints[at] != prints) | (self.group[at] != np.arange(len(prints)))
            self._idle[at[~fresh]] = 0
        self.schedules = ScheduleArrays.stack(self.schedules, new[fresh])
        self.group = np.append(self.group, np.flatnonzero(fresh))
        self._prints = np.append(self._prints, prints[fresh])
        self._idle = np.append(self._idle, np.zeros(fresh.sum(), dtype=np.int64))

    def keep(self, chosen: Ints) -> None:
        self.schedules, self.group = self.schedules[chosen], self.group[chosen]
        self._prints, self._idle = self._prints[chosen], self._idle[chosen]

    def age(self, centre: Responses, useful: Ints, patience: int) -> None:
        """Forget the schedules that have not been `useful` for so many calls."""
        self._idle += 1
        self._idle[useful] = 0
        if (self._idle > patience).any():
            self.keep(np.flatnonzero(self._idle <= patience))
        self.add(centre)

    def columns(self, centre: Responses, reach: Floats | None = None) -> Pieces:
        """With `reach`, only those that could pay if each price moved by that much."""
        ports, periods = self._responder.ports, self._salt.shape[1]
        base, mine = centre.schedules, self.schedules
        change = mine.supply - base.supply[self.group]
        dearer = mine.cost - base.cost[self.group]
        joins = (mine.state == base.state[self.group]) & self._split
        joins[:, -1] = True
        ends = np.flatnonzero(joins)

        moved = np.abs(change) > _SAME
        cell = np.flatnonzero(moved.any(axis=1) | (np.abs(dearer) > _SAME))
        row, period = np.divmod(cell, periods)
        stretch = np.searchsorted(ends, cell)
        opens = np.diff(stretch, prepend=-1) > 0
        piece, stretch, source = np.cumsum(opens) - 1, stretch[opens], row[opens]
        first, last = np.append(0, ends + 1)[stretch] % periods, ends[stretch] % periods
        group = self.group[source]

        amount = change[row, :, period] * moved[row, :, period]
        place = ports[self.group[row]].clip(min=0) * periods + period[:, None]
        extra = dearer[row, period]

        def total(values: Floats) -> Floats:
            return np.bincount(piece, values, len(source)).astype(float)

        regret = total(extra - (amount * centre.prices.values.ravel()[place]).sum(axis=1))
        prints = total((amount * self._salt[2:, period].T).sum(axis=1) + extra)
        prints += self._group_salt[group] + self._salt[0, first] + self._salt[1, last]
        chosen = np.arange(len(source))
        if reach is not None:
            chosen = chosen[regret <= total((np.abs(amount) * reach[place]).sum(axis=1)) + _SAME]
        # Of twins keep the newest, so that older schedules fall idle.
        chosen = chosen[::-1]
        chosen = np.sort(chosen[np.unique(prints[chosen].round(8), return_index=True)[1]])

        column = np.full(len(source), -1)
        column[chosen] = np.arange(len(chosen))
        entry, port = np.nonzero((amount != 0) & (column[piece] >= 0)[:, None])
        supply = sparse.csc_array(
            (amount[entry, port], (place[entry, port], column[piece[entry]])),
            shape=(centre.prices.values.size, len(chosen)),
        )
        group, first, last = group[chosen], first[chosen], last[chosen]
        packing, crowded = _overlaps(group * periods + first, group * periods + last)
        counts = self._responder.counts
        return Pieces(
            supply,
            regret[chosen],
            counts[group],
            packing,
            counts[crowded // periods],
            source[chosen],
            mine,
            group,
            first,
            last,
        )


def _overlaps(first: Ints, last: Ints) -> tuple[Sparse, Ints]:
    """A row for each largest set of two or more intervals that share a point, and that point."""
    starts, ends = np.sort(first), np.sort(last)
    points = np.unique(last)
    begun = np.searchsorted(starts, points, side="right")
    depth = begun - np.searchsorted(ends, points)
    points = points[(np.diff(begun, prepend=0) > 0) & (depth > 1)]
    low, high = np.searchsorted(points, first), np.searchsorted(points, last, side="right")
    offsets = np.append(0, np.cumsum(high - low))
    rows = np.arange(offsets[-1]) + np.repeat(low - offsets[:-1], high - low)
    return sparse.csc_array((np.ones(len(rows)), rows, offsets), (len(points), len(low))), points
