"""The whole MILP as a lane: one long solve, which reports at fixed amounts of its own work."""

import queue
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.feasibility import refuse_dispatch
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.incumbent import EXACT, Incumbent
from hullprice.dispatch.search.lanes import Job, Lanes, Steps, Task
from hullprice.dispatch.search.settings import Scheduling
from hullprice.problem.coupled import CoupledSolution
from hullprice.runtime import POLL_SECONDS, Budget
from hullprice.solver import Options, Program, SolveStatus

T = TypeVar("T")

# Nominal seconds between reports.
_SLICE = 0.25
# How many reports the solver may be ahead of the other lanes, before it gives up its core to them.
_LEAD = 8
# The first report waits for the root's linear program: nominal seconds for each coefficient.
_ROOT = 1e-5


@dataclass(frozen=True)
class _Report:
    work: float
    bound: float
    cost: float
    # A better point, if one has been found since the last report.
    x: Floats | None
    # Only in the last report.
    outcome: CoupledSolution | None = None


def solve_whole(
    model: UnitCommitmentModel,
    program: Program,
    incumbent: Incumbent,
    lanes: Lanes,
    beyond: float = np.inf,
    proving: bool = False,
) -> Steps[None]:
    """Solve a MILP that leaves out only dispatches that cost `beyond` or more, until it breaks no limit.

    If it is only `proving`, it leaves the search for dispatches to the other lanes.
    """
    program, checking, spent = program.fixing(model.always_on, 1.0), Task(_SLICE), 0.0
    free = float(np.mean(program.lower < program.upper)) if program.size else 0.0
    root = _ROOT * program.matrix.nnz * free
    while True:
        solver, expected, outcome = _Solver(model, program, incumbent, lanes, proving), root, None
        while outcome is None:
            report, work = yield Job(solver.next_report, expected, computes=False)
            spent += work
            leads = spent < Scheduling.trial or report.bound >= incumbent.bound
            expected = work * (Scheduling.leading_pace if leads else Scheduling.trailing_pace)
            outcome = report.outcome
            incumbent.prove(min(report.bound, beyond))
            if outcome:
                incumbent.meet(outcome.rows)
            if report.x is not None and incumbent.beaten_by(report.cost):
                incumbent.unchecked = report.x
                plan = yield from checking(partial(model.polish, report.x, incumbent.rows))
                if plan is None and outcome and not outcome.breaks_limits:
                    plan = model.plan(report.x, outcome.rows)
                incumbent.unchecked = None
                incumbent.offer(plan)
            solver.lead.put(True)
        if outcome.solution.status is SolveStatus.INFEASIBLE and incumbent.plan is None:
            yield from checking(partial(refuse_dispatch, model))
        if not outcome.breaks_limits:
            return


class _Solver:
    """The solve, on a thread of its own."""

    def __init__(
        self,
        model: UnitCommitmentModel,
        program: Program,
        incumbent: Incumbent,
        lanes: Lanes,
        proving: bool,
    ) -> None:
        self._model, self._program, self._rows = model, program, incumbent.rows
        self._cores, self._budget = lanes.cores, lanes.budget.apart()
        self._reports: queue.SimpleQueue[_Report | BaseException] = queue.SimpleQueue()
        # A token for each report. The solver waits if it has run out.
        self.lead: queue.SimpleQueue[bool] = queue.SimpleQueue()
        for _ in range(_LEAD):
            self.lead.put(True)
        self._start = None if incumbent.plan is None else incumbent.plan.x
        self._proving = proving
        self._found: Floats | None = None
        self._reported, self._has_reported_a_point = 0.0, self._start is not None
        lanes.start(self._solve)

    def next_report(self, budget: Budget) -> _Report:
        report = _next(self._reports, budget)
        if isinstance(report, BaseException):
            raise report
        budget.check()
        assert report is not None
        budget.meter.add(report.work)
        return report

    def _solve(self) -> None:
        options = Options(
            EXACT / 2,
            self._start,
            enough=self._check,
            found=self._keep,
            heuristics=len(self._model.choices) > 50,
            proving=self._proving,
        )
        try:
            with self._cores:
                outcome = self._model.solve(self._program, self._rows, self._budget, options, True)
            solution = outcome.solution
            self._found = solution.x if solution.found else None
            self._report(solution.bound, solution.objective, outcome)
        except BaseException as error:
            self._reports.put(error)

    def _keep(self, x: Floats) -> None:
        self._found = x

    def _check(self, cost: float, bound: float) -> bool:
        work = self._budget.meter.done - self._reported
        # A time limit must not lose the first dispatch. But a tiny MILP would rather be left to end.
        first = self._found is not None and not self._has_reported_a_point
        if work >= _SLICE * (0.1 if first else 1.0):
            self._has_reported_a_point |= first
            self._report(bound, cost)
            waits = self.lead.empty()
            if waits:
                self._cores.release()
            _next(self.lead, self._budget)
            if waits:
                self._cores.acquire()
        return False

    def _report(self, bound: float, cost: float, outcome: CoupledSolution | None = None) -> None:
        done = self._budget.meter.done
        self._reports.put(_Report(done - self._reported, bound, cost, self._found, outcome))
        self._reported, self._found = done, None


def _next(waiting: "queue.SimpleQueue[T]", budget: Budget) -> T | None:
    """The next item in the queue. None if the budget ends first."""
    while not budget.cut():
        try:
            return waiting.get(timeout=POLL_SECONDS)
        except queue.Empty:
            continue
    return None
