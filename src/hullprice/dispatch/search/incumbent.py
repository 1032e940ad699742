"""The best dispatch and bound so far, which the lanes of a search share."""

import math
from dataclasses import dataclass

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import FeasibleDispatch
from hullprice.formulation.coupling import CouplingConstraints
from hullprice.network.constraints import SystemConstraints
from hullprice.runtime import Budget, Progress

STAGE = "dispatch"
# A gap that is only the solver's rounding.
EXACT = 1e-9
# A MILP that breaks a limit it was not told of is wasted, and a line congests for hours on end.
_NEARBY = 2


@dataclass(frozen=True)
class GapTarget:
    """Work toward the exact optimum for `patience` nominal seconds, and after that accept `gap`."""

    gap: float
    patience: float = 0.0
    # The nominal seconds after which to give up, once there is a dispatch.
    most_work: float | None = None

    @classmethod
    def of(cls, gap: float | None, time_limited: bool) -> "GapTarget":
        if gap is not None:
            return cls(max(gap, EXACT))
        return cls(1e-5, 8.0) if time_limited else cls(1e-4, 8.0, 50.0)

    def has_worked_enough(self, clock: float) -> bool:
        return self.most_work is not None and clock >= self.most_work

    def wanted(self, clock: float) -> float:
        return self.gap if clock >= self.patience else EXACT


class Incumbent:
    def __init__(self, system: SystemConstraints, bound: float, budget: Budget) -> None:
        self.plan: FeasibleDispatch | None = None
        # A point that seems better, while a linear program checks it.
        self.unchecked: Floats | None = None
        self._system, self.rows, self.bound = system, system.rows, bound
        self._budget, self._improvements = budget, 0

    @property
    def best(self) -> FeasibleDispatch:
        assert self.plan is not None
        return self.plan

    @property
    def cost(self) -> float:
        return math.inf if self.plan is None else self.plan.cost

    @property
    def gap(self) -> float:
        plan = self.plan
        return math.inf if plan is None else (plan.cost - self.bound) / max(1.0, abs(plan.cost))

    def beaten_by(self, cost: float) -> bool:
        return cost < self.cost - EXACT * max(1.0, abs(cost))

    def offer(self, plan: FeasibleDispatch | None) -> bool:
        """Keep a plan if it is the best. Says whether it saves anything worth having."""
        if plan is None:
            return False
        self.meet(plan.rows)
        better = self.beaten_by(plan.cost)
        if better or (plan.exact and plan.cost < self.cost + EXACT * max(1.0, abs(plan.cost))):
            self.plan = plan
        self._improvements += better
        self._report()
        return better

    def meet(self, rows: CouplingConstraints) -> None:
        """Keep these limits in every later program, and the same ones in the periods nearby."""
        new = rows[~np.isin(rows.keys, self.rows.keys)]
        if len(new):
            self.rows = self.rows.union(self._system.nearby(new, _NEARBY))

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._report()

    def _report(self) -> None:
        upper = None if self.plan is None else self.plan.cost
        self._budget.report(Progress(STAGE, self._improvements, self.bound, upper))
