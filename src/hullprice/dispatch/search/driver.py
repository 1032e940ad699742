"""The cheapest dispatch that the time allows, with a bound that holds for the whole problem."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from hullprice.dispatch.feasibility import refuse_dispatch
from hullprice.dispatch.model import Plan, Whole
from hullprice.dispatch.search.branch_and_price import WIDE, Tree
from hullprice.dispatch.search.incumbent import EXACT, Goal, Record
from hullprice.dispatch.search.local_search import Improver
from hullprice.dispatch.search.regrets import Guide
from hullprice.dual.search import Search
from hullprice.errors import NoResultError
from hullprice.runtime import Budget, Stopped, thread_count
from hullprice.solver import Options, Program, Status

# With no more choices than this, the solver alone is quickest.
_SMALL = 400
# Fruitless neighbourhoods in a row, after which one thread turns to the proof.
_STALLED = 4
# Steps before any branching, since they often close a wide first gap.
_FIRST_STEPS = 2
_POLL_SECONDS = 0.02
# How long past a limit the best commitment may take to get its cheapest outputs.
_FINISH_SECONDS = 5.0


@dataclass(frozen=True)
class Found:
    plan: Plan
    bound: float
    status: str
    seconds: float


def find_dispatch(whole: Whole, search: Search, goal: Goal, budget: Budget) -> Found:
    dual = search.best.prices
    record = Record(whole.problem.system, search.best.value, goal, budget)
    record.meet(dual.rows[dual.multipliers > 0])
    try:
        if len(whole.choices) > _SMALL and search.mix is not None:
            _search(whole, search, record, budget)
        if record.plan is None:
            _prove(whole, whole.program, np.inf, record, budget)
            _finish(record, lambda plan, more: whole.polish(plan.x, plan.rows, more), budget)
    except Stopped:
        pass
    if record.plan is None:
        raise NoResultError(
            f"{budget.failure('the solver gave up')} before any feasible dispatch was found"
        )
    _switch_on_plain_offers(whole, record, budget.at_least(_FINISH_SECONDS))
    status = "stalled"
    if record.gap <= goal.gap * (1 + 1e-6):
        status = "optimal"
    elif record.out_of_time or budget.spent() or record.seconds >= goal.seconds:
        status = budget.reason()
    return Found(record.plan, min(record.bound, record.plan.cost), status, record.seconds)


def _switch_on_plain_offers(whole: Whole, record: Record, budget: Budget) -> None:
    """Their status is a tie for the solver, and must not decide whether they bound the `ip` prices."""
    plan = record.plan
    assert plan is not None
    if (plan.x[whole.always_on] < 0.5).any():
        x = plan.x.copy()
        x[whole.always_on] = 1.0
        if switched := whole.complete(x[whole.choices].round(), plan.rows, budget):
            record.plan = (
                switched
                if switched.exact
                else whole.polish(switched.x, switched.rows, budget) or plan
            )


def _search(whole: Whole, search: Search, record: Record, budget: Budget) -> None:
    improver = Improver(whole, Guide(whole, search, budget), record)
    improver.begin(budget)
    if record.plan is None:
        return
    # The last linear program has to fit within the limit too.
    deadline = budget.deadline - 1.4 * improver.polish_seconds
    lanes = replace(budget, deadline=deadline, interrupt=threading.Event())

    def explore() -> None:
        while not lanes.spent() and not record.finished():
            improver.step(lanes)

    def explore_then_prove() -> None:
        tree = None
        while not lanes.spent() and not record.finished():
            if record.gap > WIDE and improver.steps >= _FIRST_STEPS and Tree.suits(whole, search):
                tree = tree or Tree(whole, search, record, lanes)
                if tree.promising():
                    tree.dive(lanes)
                    continue
            if improver.failures >= _STALLED * max(1, improver.undecided() / 2000):
                break
            improver.step(lanes)
        assert record.plan is not None
        values, beyond = improver.safe_bounds(record.plan)
        known = ~np.isnan(values)
        _prove(
            whole, whole.program.fixing(whole.choices[known], values[known]), beyond, record, lanes
        )

    jobs = [explore_then_prove, explore][: thread_count()]
    with ThreadPoolExecutor(len(jobs)) as pool:
        running = [pool.submit(job) for job in jobs]
        try:
            while not budget.spent() and not record.finished():
                if wait(running, _POLL_SECONDS, "FIRST_COMPLETED").done:
                    break
        finally:
            record.out_of_time = lanes.spent()
            lanes.interrupt.set()
    for job in running:
        job.result()
    _finish(record, improver.polish, budget)


def _finish(record: Record, polish: Callable[[Plan, Budget], Plan | None], budget: Budget) -> None:
    if record.plan is not None and not record.plan.exact:
        record.offer(polish(record.plan, budget.at_least(_FINISH_SECONDS)))


def _prove(whole: Whole, program: Program, beyond: float, record: Record, budget: Budget) -> None:
    """Solve a MILP that leaves out only dispatches that cost `beyond` or more."""

    def enough(cost: float, bound: float) -> bool:
        record.prove(min(bound, beyond))
        goal, size = record.goal, max(1.0, abs(cost))
        if cost < np.inf and record.seconds >= goal.patience:
            return cost - record.bound <= goal.gap * size or record.seconds >= goal.seconds
        return record.finished()

    while not record.finished() and not budget.spent():
        before = (record.plan, record.bound)
        start = None if record.plan is None else record.plan.x
        options = Options(EXACT / 2, start, enough=enough, heuristics=len(whole.choices) > 50)
        outcome = whole.solve(program, record.rows, budget, options, once=True)
        solution = outcome.solution
        if solution.status is Status.INFEASIBLE and record.plan is None:
            refuse_dispatch(whole, budget)
        if solution.status is Status.INFEASIBLE:
            return
        record.meet(outcome.rows)
        record.prove(min(solution.bound, beyond))
        if solution.found:
            if not outcome.breaks_limits:
                record.offer(whole.plan(solution.x, outcome.rows))
            record.offer(whole.polish(solution.x, outcome.rows, budget))
        ended = solution.status is not Status.STOPPED or (record.plan, record.bound) == before
        if ended and not outcome.breaks_limits:
            return
