"""The two heuristics that run on a warm linear program, as steps of a lane: the dive, and the local search."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.dispatch.search.diving import rounded_at_once
from hullprice.dispatch.search.economic_dispatch import EconomicDispatch, best_responses
from hullprice.dispatch.search.incumbent import Incumbent
from hullprice.dispatch.search.lanes import Steps, Task
from hullprice.dispatch.search.linear_dive import LinearDive
from hullprice.dispatch.search.moves import MoveSearch
from hullprice.dispatch.search.settings import Scheduling
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.formulation.coupling import Prices
from hullprice.runtime import Budget


class WarmSearch:
    """The heuristics on a warm linear program.

    `relaxed` are the choices' values in the solution of the master problem, whose prices are `hull`.
    """

    def __init__(
        self, units: UnitColumns, relaxed: Floats, hull: Prices, incumbent: Incumbent
    ) -> None:
        self._units, self._relaxed, self._hull, self._incumbent = units, relaxed, hull, incumbent
        self._rng, self._searches = np.random.default_rng(0), dict[Hashable, MoveSearch]()
        self._starting = Task(units.model.work_of_polish)
        self._moving = Task(Scheduling.job)
        self._diving = Task(Scheduling.job)

    def move(self, lane: Hashable) -> Steps[None]:
        """Try to improve on the best dispatch for a while. Each lane keeps a linear program of its own."""
        incumbent, search = self._incumbent, self._searches.get(lane)
        if search is None or search.has_grown:
            begin = partial(
                MoveSearch, self._units, incumbent.best, self._hull, self._rng.spawn(1)[0]
            )
            search = self._searches[lane] = yield from self._starting(begin)
        plan = yield from self._moving(partial(search.advance, incumbent.best, incumbent.bound))
        incumbent.offer(plan)

    def dive(self, weight: Floats, hours: Bools | None) -> Steps[None]:
        """Among the parties on which the best dispatch and the master differ, and within these `hours`.

        That is relaxation-induced neighbourhood search (Danna, Rothberg and Le Pape, 2005). Before there is a
        dispatch, the master's solution rounded stands in for it.
        """
        incumbent = self._incumbent
        plan = self._incumbent.plan
        units = self._units
        model = self._units.model

        def begin(budget: Budget) -> LinearDive | None:
            if plan is None:
                choices = rounded_at_once(units, self._relaxed, self._hull, budget)
                x = best_responses(units, choices, self._hull, budget)
            else:
                choices, x = plan.x[model.choices].round(), plan.x
            if x is None:
                return None
            owner = model.stacked.owner[model.choices]
            free = np.isin(owner, owner[np.abs(self._relaxed - choices) > 1e-6])
            if hours is not None:
                free[: model.on.size] &= np.tile(hours, len(model.on))
            lower, upper = (
                np.where(free, bound[model.choices], choices)
                for bound in (model.program.lower, model.program.upper)
            )
            return LinearDive(EconomicDispatch(units, x, self._hull, budget), lower, upper, weight)

        if dive := (yield from self._starting(begin)):
            while not (yield from self._diving(partial(dive.advance, incumbent.cost))):
                pass
            incumbent.offer(dive.plan)
