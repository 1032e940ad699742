"""Improving the best dispatch by small MILPs, whose free choices are picked by regret."""

import numpy as np

from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.incumbent import EXACT, Incumbent
from hullprice.dispatch.search.lanes import Steps, Task
from hullprice.dispatch.search.neighbourhoods import Neighbourhoods
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.settings import SubMilps
from hullprice.dispatch.search.small_programs import SmallPrograms
from hullprice.solver import Status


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
        self._solving = Task(0.3)
        self._polishing = Task(model.work_of_polish)
        self._steps, self._since_polish = 0, np.inf

    def step(self) -> Steps[None]:
        """Solve one neighbourhood of the best dispatch."""
        incumbent, programs = self._incumbent, self._programs
        origin, rows = incumbent.plan, incumbent.rows
        assert origin is not None
        if not origin.exact and self._since_polish * SubMilps.polish_share > self._polishing.last:
            self._since_polish = 0.0
            polished = yield from self._polishing(
                lambda budget: programs.polished(origin.x, origin.prices, rows, budget)
            )
            incumbent.offer(polished)
            return
        (free, active), self._steps = self.neighbourhoods.next(origin), self._steps + 1
        work = min(SubMilps.first_work + SubMilps.growth * self._steps, SubMilps.most_work)
        in_reach = incumbent.gap * min(
            1.0, SubMilps.most_periods / self._model.problem.layout.periods
        )
        gap, task = max(EXACT, 0.02 * in_reach), self._solving
        outcome, plan = yield from task(
            lambda budget: programs.improved(origin, free, active, rows, gap, work, budget)
        )
        self._since_polish += task.last
        stopped = outcome.solution.status is Status.STOPPED
        self.neighbourhoods.learn(1.0 if stopped else min(task.last / work, 0.9))
        incumbent.meet(outcome.rows)
        incumbent.offer(plan)
