"""Responses to a step in the prices that is taken in only a few periods.

The response to the whole step differs from a unit's base everywhere, and makes one weak cut. These
differ from it in short pieces, each of which is a cut of its own.
"""

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.dual.columns import WeightedSchedules
from hullprice.response.responder import Responder, Responses
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget

_GROUPS, _SAMPLES = 6, 10


def sample_step(
    responder: Responder,
    mixed: WeightedSchedules,
    trial: Responses,
    start: Floats,
    step: Floats,
    rng: np.random.Generator,
    budget: Budget,
    groups: int = _GROUPS,
) -> tuple[ScheduleArrays, Ints]:
    """Schedules at prices from `start` along `step`, and their groups: those that gain most by leaving the mix."""
    schedules, periods = mixed.schedules, step.shape[1]
    paid = trial.prices.values[responder.ports[mixed.group]]
    earned = (schedules.supply * paid).sum(axis=(1, 2)) - schedules.cost.sum(axis=1)
    best = trial.profit[[members[0] for members in responder.groups]]
    regret = best - np.bincount(mixed.group, mixed.weight * earned, len(best))
    worst = np.argsort(-regret, kind="stable")[:groups]
    worst = worst[regret[worst] > 1e-6]

    def windowed() -> Floats:
        distance = np.abs(np.arange(periods) - rng.integers(periods))
        window = distance <= rng.integers(max(1, periods // 3))
        prices: Floats = start + step * rng.uniform() * window
        return prices

    samples = responder.sample(worst, (windowed() for _ in range(_SAMPLES)), budget)
    return samples, np.tile(worst, _SAMPLES)
