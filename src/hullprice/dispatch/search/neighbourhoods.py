"""Which choices to set free next: those with the least regret, within the periods that hold most of the gap."""

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.settings import Diving, SubMilps


def cheapest(score: Floats, size: float) -> Bools:
    """Marks so many of the lowest finite scores."""
    free = np.zeros(len(score), dtype=bool)
    free[np.argsort(score, kind="stable")[: int(size)]] = True
    return free & np.isfinite(score)


class Neighbourhoods:
    """It learns how many free choices one step's work can handle."""

    def __init__(self, model: UnitCommitmentModel, regrets: ChoiceRegrets) -> None:
        self._model, self._regrets, self._rng = model, regrets, np.random.default_rng(0)
        self._owner, self._size = model.stacked.owner[model.choices], float(SubMilps.choices)
        # Halved for each period that a window covers, so that the others get their turn.
        self._fresh = np.ones(model.on.shape[1])

    def next(self, plan: FeasibleDispatch) -> tuple[Bools, Bools | None]:
        """The choices to set free, and the periods to which units' statuses keep."""
        model, gap = self._model, plan.cost - self._regrets.value
        regret = self._regrets.near(plan.x, SubMilps.unknown_regret * gap)
        regret[regret > gap] = np.inf
        # Noise by party keeps together the periods that one of its alternatives needs.
        noise = self._rng.lognormal(0.0, 1.0, len(model.sizes))
        # Regret alone favours small units. Regret a MW finds the large ones that are nearly as good.
        noise /= model.sizes ** self._rng.uniform(0.0, 1.3)
        score, active = (regret + 1e-4 * gap) * noise[self._owner], None
        if model.on.size:
            active = self._window(plan, SubMilps.hours)
            score[: model.on.size].reshape(model.on.shape)[:, ~active] = np.inf
        return cheapest(score, self._size), active

    def hours(self, plan: FeasibleDispatch) -> Bools:
        """The periods of a stretch long enough for whole runs of a unit, where the gap seems to lie."""
        return self._window(plan, Diving.hours)

    def learn(self, share: float) -> None:
        """`share` is how much of its allowed work the last neighbourhood took."""
        factor = 1.4 if share < 0.25 else 1.15 if share < 0.6 else 1.0 if share < 0.98 else 0.7
        self._size = min(max(20.0, self._size * factor), 2.0 * len(self._owner))

    def _window(self, plan: FeasibleDispatch, hours: tuple[int, int]) -> Bools:
        layout, gap = self._model.problem.layout, plan.cost - self._regrets.value
        length = min(
            layout.periods, round(self._rng.integers(*hours) / min(1.0, layout.hours**0.5))
        )
        heat = (self._regrets.losses(plan) + 0.05 * gap / layout.periods) * self._fresh
        first = np.convolve(heat, np.hanning(length + 4)[2:-2], "valid").argmax()
        active = np.zeros(layout.periods, dtype=bool)
        active[first : first + length] = True
        self._fresh[active] /= 2
        self._fresh /= self._fresh.max()
        return active
