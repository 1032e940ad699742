"""Which choices to set free next. Each kind learns how many a few seconds can handle."""

from dataclasses import dataclass
from enum import Enum
from itertools import count

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.model import Plan, Whole
from hullprice.dispatch.search.regrets import Guide

FIRST_SIZE = 150
_WINDOW_HOURS = (3, 12)
# On a horizon of more than two such spans, every kind keeps to one.
SPAN = 48


class Kind(Enum):
    WINDOW = "the cheapest choices in the periods that hold most of the gap"
    CHEAPEST = "the cheapest choices anywhere"
    PARTIES = "every choice of a few parties"


_TURNS = (Kind.WINDOW, Kind.WINDOW, Kind.CHEAPEST, Kind.PARTIES)


@dataclass(frozen=True)
class Neighbourhood:
    kind: Kind
    free: Bools
    active: Bools | None = None


def cheapest(score: Floats, size: float) -> Bools:
    free = np.zeros(len(score), dtype=bool)
    free[np.argsort(score, kind="stable")[: int(size)]] = True
    return free & np.isfinite(score)


class Neighbourhoods:
    def __init__(self, whole: Whole, guide: Guide) -> None:
        self._whole, self._guide = whole, guide
        self._rng, self._turn = np.random.default_rng(0), count()
        self._owner = whole.block.owner[whole.choices]
        self._size = dict.fromkeys(Kind, float(FIRST_SIZE))
        # Halved for each period that a window covers, so that the others get their turn.
        self._fresh = np.ones(whole.on.shape[1])
        mw = np.ones(len(whole.problem.parties))
        mw[whole.units] = [max(1.0, t.stages[0].mw[-1]) for t in whole.problem.terms.values()]
        # The size of the unit that makes each choice.
        self.mw = mw[self._owner]

    def regrets(self, x: Floats) -> Floats:
        """The regret of each choice, or none where `x` or the dual's mix already departs."""
        guide = self._guide
        departs = np.abs(x[self._whole.choices] - guide.best) > 1e-6
        departs |= np.abs(guide.mixed - guide.best) > 1e-6
        return np.where(self._whole.open, np.where(departs, 0.0, guide.regret), np.inf)

    def next(self, plan: Plan) -> Neighbourhood:
        whole, gap = self._whole, plan.cost - self._guide.value
        kind, parties = _TURNS[next(self._turn) % len(_TURNS)], len(whole.problem.parties)
        regret = self.regrets(plan.x)
        regret[regret > gap] = np.inf
        # Noise by party keeps together the periods that one of its alternatives needs.
        noise = self._rng.lognormal(0.0, 1.0, parties)[self._owner]
        # Regret alone favours small units. Regret a MW finds the large ones that are nearly as good.
        noise /= self.mw ** self._rng.uniform(0.0, 1.3)
        score, active = (regret + 1e-4 * gap) * noise, None
        if kind is Kind.PARTIES:
            least = np.full(parties, np.inf)
            np.minimum.at(least, self._owner, regret)
            score = np.where(np.isfinite(regret), (least[self._owner] + 0.02 * gap) * noise, np.inf)
        layout = whole.problem.layout
        if whole.on.size and (kind is Kind.WINDOW or layout.periods > 2 * SPAN):
            length = SPAN
            if kind is Kind.WINDOW:
                length = round(self._rng.integers(*_WINDOW_HOURS) / min(1.0, layout.hours**0.5))
            active = self._window(plan, gap, min(layout.periods, length))
            score[: whole.on.size].reshape(whole.on.shape)[:, ~active] = np.inf
        return Neighbourhood(kind, cheapest(score, self._size[kind]), active)

    def learn(self, kind: Kind, share: float) -> None:
        """`share` is how much of its time the last neighbourhood of this kind took."""
        factor = 1.4 if share < 0.25 else 1.15 if share < 0.6 else 1.0 if share < 0.98 else 0.7
        self._size[kind] = min(max(20.0, self._size[kind] * factor), 2.0 * len(self._owner))

    def _window(self, plan: Plan, gap: float, length: int) -> Bools:
        layout = self._whole.problem.layout
        heat = (self._guide.losses(plan) + 0.05 * gap / layout.periods) * self._fresh
        first = np.convolve(heat, np.hanning(length + 4)[2:-2], "valid").argmax()
        active = np.zeros(layout.periods, dtype=bool)
        active[first : first + length] = True
        self._fresh[active] /= 2
        self._fresh /= self._fresh.max()
        return active
