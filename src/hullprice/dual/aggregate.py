"""One cut for each evaluation, summed over all groups: the model of the single-cut methods."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints
from hullprice.dual.columns import Columns
from hullprice.formulation.coupling import Prices
from hullprice.response.responder import Responder, Responses
from hullprice.response.schedules import ScheduleArrays


@dataclass(frozen=True)
class WholeResponses(Columns):
    """Columns that are each every group's response to one of `prices`, which is enough to find it again."""

    prices: list[Prices]


class AggregateCuts:
    """Stands in for a pool. Convex parties stay in the master."""

    def __init__(self, responder: Responder) -> None:
        self._responder = responder
        self._supply: list[Floats] = []
        self._cost: list[float] = []
        self._prices: list[Prices] = []

    def add(self, responses: Responses) -> None:
        supply, cost = self._total(responses.schedules)
        self._prices.append(responses.prices)
        self._supply.append(supply)
        self._cost.append(cost)

    def age(self, centre: Responses, useful: Ints, patience: int) -> None:
        """Cuts are few, so all are kept."""

    def columns(self, centre: Responses, reach: Floats | None = None) -> Columns:
        supply, cost = self._total(centre.schedules)
        change = np.array(self._supply) - supply
        regret = np.array(self._cost) - cost - change @ centre.prices.values.ravel()
        count, supplies = len(regret), sparse.csc_array(change.T)
        most, convexity = np.ones(count), (sparse.csc_array(np.ones((1, count))), np.ones(1))
        return WholeResponses(supplies, regret, most, *convexity, np.arange(count), self._prices[:])

    def _total(self, schedules: ScheduleArrays) -> tuple[Floats, float]:
        cost = self._responder.counts @ schedules.cost.sum(axis=1)
        return self._responder.pooled_supply(schedules), float(cost)
