"""The schedules met so far, and the master's columns that are cut from them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.compilation import imported
from hullprice.dual.pieces.tables import PIECE, Comparison
from hullprice.response.kernel.tables import Records
from hullprice.response.responder import Responder, Responses
from hullprice.response.schedules import ScheduleArrays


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
        prints = self._group_salt + np.einsum("gpt,pt->g", new.supply, self._salt[:-2])
        prints += new.cost @ self._salt[-2] + (new.state > 0) @ self._salt[-1]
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
        """Pieces of the schedules, as changes from the best responses at the centre.

        With `reach`, a flat price array, only those that could pay if each price moved by that much.
        """
        base, mine = centre.schedules, self.schedules
        pair = Comparison(
            mine.supply,
            mine.cost,
            mine.state,
            self.group,
            base.supply,
            base.cost,
            base.state,
            self._responder.ports,
        )
        pieces, supply = self._cut(pair, centre.prices.values, reach)
        periods, group = base.cost.shape[1], self.group[pieces["source"]]
        first, last = pieces["first"], pieces["last"]
        packing, crowded = _overlaps(group * periods + first, group * periods + last)
        counts = self._responder.counts
        return Pieces(
            supply, pieces["regret"], counts[group], packing, counts[crowded // periods], pieces["source"],
            mine, group, first, last,
        )  # fmt: skip

    def _cut(
        self, pair: Comparison, prices: Floats, reach: Floats | None
    ) -> tuple[Records, Sparse]:
        """The distinct pieces, and their changes of supply by [place, piece]."""
        found = np.empty(pair.cost.size, PIECE)
        if not len(found):
            # A market of convex offers never needs Numba.
            return found, sparse.csc_array((prices.size, 0))
        cutting = imported("hullprice.dual.pieces.cutting")
        reach = np.full(prices.shape, np.inf) if reach is None else reach.reshape(prices.shape)
        found = found[: cutting.find_pieces(pair, self._split, prices, reach, self._salt, found)]
        # Of twins keep the newest, so that older schedules fall idle.
        prints = (found["fingerprint"] + self._group_salt[self.group[found["source"]]]).round(8)
        pieces = found[np.sort(len(found) - 1 - np.unique(prints[::-1], return_index=True)[1])]
        starts = np.append(0, np.cumsum(pieces["entries"]))
        places, amounts = np.empty(starts[-1], np.int64), np.empty(starts[-1])
        cutting.write_supplies(pair, pieces, places, amounts)
        return pieces, sparse.csc_array((amounts, places, starts), (prices.size, len(pieces)))


def _overlaps(first: Ints, last: Ints) -> tuple[Sparse, Ints]:
    """A row for each largest set of two or more intervals that share a point, and that point.

    Interval k runs from `first[k]` to `last[k]`, and is column k. A largest set always shares the
    end of one of its intervals, so only ends are tried, and only those since which a new interval
    has begun.
    """
    starts, ends = np.sort(first), np.sort(last)
    points = np.unique(last)
    begun = np.searchsorted(starts, points, side="right")
    depth = begun - np.searchsorted(ends, points)
    points = points[(np.diff(begun, prepend=0) > 0) & (depth > 1)]
    low, high = np.searchsorted(points, first), np.searchsorted(points, last, side="right")
    offsets = np.append(0, np.cumsum(high - low))
    rows = np.arange(offsets[-1]) + np.repeat(low - offsets[:-1], high - low)
    return sparse.csc_array((np.ones(len(rows)), rows, offsets), (len(points), len(low))), points
