"""Improving the best dispatch by small MILPs, whose free choices are picked by regret."""

import numpy as np

from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.incumbent import EXACT, Incumbent
from hullprice.dispatch.search.lanes import Steps, Task
from hullprice.dispatch.search.neighbourhoods import SPAN, NeighbourhoodKind, Neighbourhoods
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.small_programs import SmallPrograms
from hullprice.solver import Status

# Nominal seconds. Early gains are easy, so steps start short and lengthen with each one taken.
_SHORTEST_STEP, _LONGEST_STEP, _STEP_GROWTH = 0.7, 2.5, 0.03
# The linear program over all outputs is given no more than this share of the work.
_POLISH_SHARE = 0.2


class LocalSearch:
    def __init__(
        self,
        model: UnitCommitmentModel,
        programs: SmallPrograms,
        regrets: ChoiceRegrets,
        incumbent: Incumbent,
    ) -> None:
        self._model, self._programs, self._incumbent = model, programs, incumbent
        self.neighbourhoods = Neighbourhoods(model, regrets)
        self._solving = {kind: Task(0.3) for kind in NeighbourhoodKind}
        self._merging, self._polishing = Task(0.2), Task(model.work_of_polish)
        self._steps, self._since_polish = 0, np.inf

    def step(self) -> Steps[None]:
        """Solve one neighbourhood of the best dispatch."""
        incumbent, programs = self._incumbent, self._programs
        origin, rows = incumbent.plan, incumbent.rows
        assert origin is not None
        if not origin.exact and self._since_polish * _POLISH_SHARE > self._polishing.last:
            self._since_polish = 0.0
            polished = yield from self._polishing(
                lambda budget: programs.polished(origin.x, origin.prices, rows, budget)
            )
            incumbent.offer(polished)
            return
        near, self._steps = self.neighbourhoods.next(origin), self._steps + 1
        work = min(_SHORTEST_STEP + _STEP_GROWTH * self._steps, _LONGEST_STEP)
        in_reach = incumbent.gap * min(1.0, SPAN / self._model.problem.layout.periods)
        gap, task = max(EXACT, 0.02 * in_reach), self._solving[near.kind]
        outcome, plan = yield from task(
            lambda budget: programs.improved(
                origin, near.free, near.active, rows, gap, work, budget
            )
        )
        self._since_polish += task.last
        stopped = outcome.solution.status is Status.STOPPED
        self.neighbourhoods.learn(near.kind, 1.0 if stopped else min(task.last / work, 0.9))
        incumbent.meet(outcome.rows)
        if plan is not None:
            yield from self.take(plan, origin)

    def take(self, plan: FeasibleDispatch, origin: FeasibleDispatch) -> Steps[None]:
        """Offer a plan that improves on `origin`."""
        incumbent, choices = self._incumbent, self._model.choices
        latest, rows = incumbent.plan, incumbent.rows
        assert latest is not None
        incumbent.offer(plan)
        # Another lane may have moved on meanwhile. Its changes and these often fit together.
        mine, before, theirs = (one.x[choices].round() for one in (plan, origin, latest))
        merged = np.where(mine != before, mine, theirs)
        if (merged != theirs).any() and (merged != mine).any():
            both = yield from self._merging(
                lambda budget: self._programs.changed(latest, merged, rows, budget)
            )
            incumbent.offer(both)
