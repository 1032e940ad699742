"""Which choices to set free next. Each kind learns how many a few seconds can handle."""

import os
from dataclasses import dataclass

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.guide import Guide
from hullprice.dispatch.whole import Whole

P = dict(
    sec=3.0,
    size=150,
    width=0.1,
    noise=1.0,
    kinds="wwcu",
    win=(6, 16),
    first=300,
    gap=0.02,
    prove=0.3,
)
P.update(eval("dict(%s)" % os.environ.get("P", "")))


@dataclass(frozen=True)
class Neighbourhood:
    kind: str
    free: Bools
    active: Bools | None = None


class Neighbourhoods:
    def __init__(self, whole: Whole, guide: Guide) -> None:
        self._whole, self._guide = whole, guide
        self._rng = np.random.default_rng(0)
        self._owner = whole.block.owner[whole.choices]
        self._size = dict.fromkeys(P["kinds"], float(P["size"]))
        self._turn, self._cursor = 0, 0
        program = whole.program
        self._open = program.lower[whole.choices] < program.upper[whole.choices]

    def regrets(self, x: Floats) -> Floats:
        """The regret of each choice, or none where `x` or the dual's mix already departs."""
        guide = self._guide
        departs = np.abs(x[self._whole.choices] - guide.best) > 1e-6
        departs |= np.abs(guide.mixed - guide.best) > 1e-6
        return np.where(self._open, np.where(departs, 0.0, guide.regret), np.inf)

    def cheapest(self, regret: Floats, count: float) -> Bools:
        free = np.zeros(len(regret), dtype=bool)
        free[np.argsort(regret, kind="stable")[: int(count)]] = True
        return free & np.isfinite(regret)

    def next(self, x: Floats, gap: float) -> Neighbourhood:
        """`gap` is the most that any change could save."""
        rng, whole = self._rng, self._whole
        kinds = P["kinds"]
        kind = kinds[self._turn % len(kinds)]
        self._turn += 1
        regret = self.regrets(x)
        regret[regret > gap] = np.inf
        # Noise by party keeps together the periods that one of its alternatives needs.
        parties = len(whole.problem.parties)
        noise = rng.lognormal(0.0, P["noise"], parties)[self._owner]
        score = (regret + 1e-4 * gap) * noise
        active = None
        periods = whole.on.shape[1]
        if kind == "w" and whole.on.size:
            hours = whole.problem.layout.hours
            length = min(periods, round(rng.integers(*P["win"]) / min(1.0, hours**0.5)))
            first = min(self._cursor, periods - length)
            self._cursor = 0 if first + length >= periods else first + length * 2 // 3
            active = (np.arange(periods) >= first) & (np.arange(periods) < first + length)
            score[: whole.on.size].reshape(whole.on.shape)[:, ~active] = np.inf
        elif kind == "u":
            least = np.full(parties, np.inf)
            np.minimum.at(least, self._owner, regret)
            score = np.where(np.isfinite(regret), (least[self._owner] + 0.02 * gap) * noise, np.inf)
        return Neighbourhood(kind, self.cheapest(score, self._size[kind]), active)

    def learn(self, kind: str, share: float) -> None:
        """`share` is how much of its time the last neighbourhood of this kind took."""
        factor = 1.4 if share < 0.25 else 1.15 if share < 0.6 else 1.0 if share < 0.98 else 0.75
        self._size[kind] = min(max(20.0, self._size[kind] * factor), 2.0 * len(self._owner))
