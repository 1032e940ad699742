"""Which choices to set free next. Each kind learns how many one step's work can handle."""

from dataclasses import dataclass
from enum import Enum
from itertools import count

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.regrets import ChoiceRegrets

FIRST_SIZE = 150
_WINDOW_HOURS, _STRETCH_HOURS = (3, 12), (8, 24)
# On a horizon of more than two such spans, every kind keeps to one.
SPAN = 48
# A regret that is not known is taken to be this share of the gap.
_UNKNOWN = 0.05


class NeighbourhoodKind(Enum):
    WINDOW = "the choices with the least regret, within the periods that hold most of the gap"
    CHEAPEST = "the choices with the least regret, in any period"
    PARTIES = "every choice of the few parties that have a choice with little regret"


_TURNS = (
    NeighbourhoodKind.WINDOW,
    NeighbourhoodKind.WINDOW,
    NeighbourhoodKind.CHEAPEST,
    NeighbourhoodKind.PARTIES,
)


@dataclass(frozen=True)
class Neighbourhood:
    kind: NeighbourhoodKind
    free: Bools
    active: Bools | None = None


def cheapest(score: Floats, size: float) -> Bools:
    free = np.zeros(len(score), dtype=bool)
    free[np.argsort(score, kind="stable")[: int(size)]] = True
    return free & np.isfinite(score)


class Neighbourhoods:
    def __init__(self, model: UnitCommitmentModel, regrets: ChoiceRegrets) -> None:
        self._model, self._regrets = model, regrets
        self._rng, self._turn = np.random.default_rng(0), count()
        self._owner = model.stacked.owner[model.choices]
        self._size = dict.fromkeys(NeighbourhoodKind, float(FIRST_SIZE))
        # Halved for each period that a window covers, so that the others get their turn.
        self._fresh = np.ones(model.on.shape[1])
        self._mw = model.sizes[self._owner]

    def next(self, plan: FeasibleDispatch) -> Neighbourhood:
        model, gap = self._model, plan.cost - self._regrets.value
        kind, parties = _TURNS[next(self._turn) % len(_TURNS)], len(model.problem.parties)
        regret = self._regrets.near(plan.x, _UNKNOWN * gap)
        regret[regret > gap] = np.inf
        # Noise by party keeps together the periods that one of its alternatives needs.
        noise = self._rng.lognormal(0.0, 1.0, parties)[self._owner]
        # Regret alone favours small units. Regret a MW finds the large ones that are nearly as good.
        noise /= self._mw ** self._rng.uniform(0.0, 1.3)
        score, active = (regret + 1e-4 * gap) * noise, None
        if kind is NeighbourhoodKind.PARTIES:
            least = np.full(parties, np.inf)
            np.minimum.at(least, self._owner, regret)
            score = np.where(np.isfinite(regret), (least[self._owner] + 0.02 * gap) * noise, np.inf)
        layout = model.problem.layout
        if model.on.size and (kind is NeighbourhoodKind.WINDOW or layout.periods > 2 * SPAN):
            length = SPAN
            if kind is NeighbourhoodKind.WINDOW:
                length = round(self._rng.integers(*_WINDOW_HOURS) / min(1.0, layout.hours**0.5))
            active = self._window(plan, gap, min(layout.periods, length))
            score[: model.on.size].reshape(model.on.shape)[:, ~active] = np.inf
        return Neighbourhood(kind, cheapest(score, self._size[kind]), active)

    def hours(self, plan: FeasibleDispatch) -> Bools:
        """The periods of a stretch long enough for whole runs of a unit, where the gap seems to lie."""
        layout = self._model.problem.layout
        length = round(self._rng.integers(*_STRETCH_HOURS) / min(1.0, layout.hours**0.5))
        return self._window(plan, plan.cost - self._regrets.value, min(layout.periods, length))

    def learn(self, kind: NeighbourhoodKind, share: float) -> None:
        """`share` is how much of its allowed work the last neighbourhood of this kind took."""
        factor = 1.4 if share < 0.25 else 1.15 if share < 0.6 else 1.0 if share < 0.98 else 0.7
        self._size[kind] = min(max(20.0, self._size[kind] * factor), 2.0 * len(self._owner))

    def _window(self, plan: FeasibleDispatch, gap: float, length: int) -> Bools:
        layout = self._model.problem.layout
        heat = (self._regrets.losses(plan) + 0.05 * gap / layout.periods) * self._fresh
        first = np.convolve(heat, np.hanning(length + 4)[2:-2], "valid").argmax()
        active = np.zeros(layout.periods, dtype=bool)
        active[first : first + length] = True
        self._fresh[active] /= 2
        self._fresh /= self._fresh.max()
        return active
