"""Each evaluation as one plane above L: what the methods without a master work from."""

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.search import DualSearch
from hullprice.response.responder import Responses


def supergradient(search: DualSearch, at: Responses) -> Floats:
    """By how much the best responses miss each row, after bringing in the limits they break."""
    net = search.responder.net(at.schedules, at.convex)
    search.enforce(net.reshape(at.prices.values.shape))
    slope: Floats = search.rows.lower - search.rows.matrix @ net
    return slope


def room(search: DualSearch, multipliers: Floats) -> tuple[Floats, Floats]:
    """How far each multiplier may fall and rise."""
    rows = search.rows
    return np.where(rows.equal, np.inf, multipliers), rows.penalty - multipliers


class Bundle:
    """L(y) ≤ cost + slope·y for each evaluation, whatever rows come into play later."""

    def __init__(self, search: DualSearch) -> None:
        self._search = search
        self._net: list[Floats] = []
        self._cost: list[float] = []
        self.add(search.last)

    def add(self, at: Responses) -> Floats:
        """Returns its slope."""
        search = self._search
        slope = supergradient(search, at)
        self._net.append(search.responder.net(at.schedules, at.convex))
        self._cost.append(at.value - float(slope @ at.prices.on(search.rows).multipliers))
        search.pool.add(at)
        return slope

    def at_best(self) -> tuple[Floats, Floats]:
        """Each cut's slope, and how far it lies above L at the best prices."""
        search = self._search
        slopes = search.rows.lower - (search.rows.matrix @ np.array(self._net).T).T
        height = self._cost + slopes @ search.best.prices.multipliers - search.best.value
        return slopes, np.maximum(height, 0.0)

    def certify(self, radius: float) -> None:
        """Look for an upper bound among the schedules met. It does not steer the method."""
        search = self._search
        search.offer(search.master().solve(np.full(len(search.rows), radius), search.budget))
