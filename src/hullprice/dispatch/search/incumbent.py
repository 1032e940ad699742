"""The best dispatch and bound so far, shared by the threads of a search."""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np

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
    """Work toward the exact optimum for `patience` seconds, and after that accept `gap`."""

    gap: float
    patience: float = 0.0
    # When to give up, once there is a dispatch.
    seconds: float = math.inf

    @classmethod
    def of(cls, gap: float | None, time_limited: bool) -> "GapTarget":
        if gap is not None:
            return cls(max(gap, EXACT))
        return cls(1e-5, 8.0) if time_limited else cls(1e-4, 8.0, 50.0)


class Incumbent:
    def __init__(
        self, system: SystemConstraints, bound: float, goal: GapTarget, budget: Budget
    ) -> None:
        self.plan: FeasibleDispatch | None = None
        self._system, self.rows, self.bound, self.goal = system, system.rows, bound, goal
        self.improvements, self.out_of_time = 0, False
        self._budget, self._began = budget, time.monotonic()
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def gap(self) -> float:
        plan = self.plan
        return math.inf if plan is None else (plan.cost - self.bound) / max(1.0, abs(plan.cost))

    def finished(self) -> bool:
        goal = self.goal
        if self.plan is not None and self.seconds >= goal.seconds:
            return True
        return self.gap <= (goal.gap if self.seconds >= goal.patience else EXACT)

    def offer(self, plan: FeasibleDispatch | None) -> bool:
        """Keep a plan if it is the best. Says whether it saves anything worth having."""
        if plan is None:
            return False
        self.meet(plan.rows)
        with self._lock:
            saving = math.inf if self.plan is None else self.plan.cost - plan.cost
            noise = EXACT * max(1.0, abs(plan.cost))
            if saving > noise or (plan.exact and saving > -noise):
                self.plan = plan
            self.improvements += saving > noise
        self._report()
        return saving > noise

    def meet(self, rows: CouplingConstraints) -> None:
        """Keep these limits in every later program, and the same ones in the periods nearby."""
        with self._lock:
            new = rows[~np.isin(rows.keys, self.rows.keys)]
            if len(new):
                self.rows = self.rows.union(self._system.nearby(new, _NEARBY))

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._report()

    def _report(self) -> None:
        upper = None if self.plan is None else self.plan.cost
        self._budget.report(Progress(STAGE, self.improvements, self.bound, upper))
