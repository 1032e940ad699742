"""The cheapest dispatch that the time allows, with a bound that holds for the whole problem."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from hullprice.dispatch.feasibility import refuse_dispatch
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.branch_and_price import WIDE, BranchAndPrice
from hullprice.dispatch.search.incumbent import EXACT, GapTarget, Incumbent
from hullprice.dispatch.search.local_search import LocalSearch
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dual.search import DualSearch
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
class DispatchSolution:
    plan: FeasibleDispatch
    bound: float
    status: str
    seconds: float


def find_dispatch(
    model: UnitCommitmentModel, search: DualSearch, goal: GapTarget, budget: Budget
) -> DispatchSolution:
    dual = search.best.prices
    incumbent = Incumbent(model.problem.system, search.best.value, goal, budget)
    incumbent.meet(dual.rows[dual.multipliers > 0])
    try:
        if len(model.choices) > _SMALL and search.mix is not None:
            _search(model, search, incumbent, budget)
        if incumbent.plan is None:
            _prove(model, model.program, np.inf, incumbent, budget)
            _finish(incumbent, lambda plan, more: model.polish(plan.x, plan.rows, more), budget)
    except Stopped:
        pass
    if incumbent.plan is None:
        raise NoResultError(
            f"{budget.failure('the solver gave up')} before any feasible dispatch was found"
        )
    _switch_on_plain_offers(model, incumbent, budget.at_least(_FINISH_SECONDS))
    status = "stalled"
    if incumbent.gap <= goal.gap * (1 + 1e-6):
        status = "optimal"
    elif incumbent.out_of_time or budget.spent() or incumbent.seconds >= goal.seconds:
        status = budget.reason()
    return DispatchSolution(
        incumbent.plan, min(incumbent.bound, incumbent.plan.cost), status, incumbent.seconds
    )


def _switch_on_plain_offers(
    model: UnitCommitmentModel, incumbent: Incumbent, budget: Budget
) -> None:
    """Their status is a tie for the solver, and must not decide whether they bound the `ip` prices."""
    plan = incumbent.plan
    assert plan is not None
    if (plan.x[model.always_on] < 0.5).any():
        x = plan.x.copy()
        x[model.always_on] = 1.0
        if switched := model.complete(x[model.choices].round(), plan.rows, budget):
            incumbent.plan = (
                switched
                if switched.exact
                else model.polish(switched.x, switched.rows, budget) or plan
            )


def _search(
    model: UnitCommitmentModel, search: DualSearch, incumbent: Incumbent, budget: Budget
) -> None:
    local_search = LocalSearch(model, ChoiceRegrets(model, search, budget), incumbent)
    local_search.begin(budget)
    if incumbent.plan is None:
        return
    # The last linear program has to fit within the limit too.
    deadline = budget.deadline - 1.4 * local_search.polish_seconds
    lanes = replace(budget, deadline=deadline, interrupt=threading.Event())

    def explore() -> None:
        while not lanes.spent() and not incumbent.finished():
            local_search.step(lanes)

    def explore_then_prove() -> None:
        tree = None
        while not lanes.spent() and not incumbent.finished():
            if (
                incumbent.gap > WIDE
                and local_search.steps >= _FIRST_STEPS
                and BranchAndPrice.suits(model, search)
            ):
                tree = tree or BranchAndPrice(model, search, incumbent, lanes)
                if tree.promising():
                    tree.dive(lanes)
                    continue
            if local_search.failures >= _STALLED * max(1, local_search.undecided() / 2000):
                break
            local_search.step(lanes)
        assert incumbent.plan is not None
        values, beyond = local_search.safe_bounds(incumbent.plan)
        known = ~np.isnan(values)
        _prove(
            model,
            model.program.fixing(model.choices[known], values[known]),
            beyond,
            incumbent,
            lanes,
        )

    jobs = [explore_then_prove, explore][: thread_count()]
    with ThreadPoolExecutor(len(jobs)) as pool:
        running = [pool.submit(job) for job in jobs]
        try:
            while not budget.spent() and not incumbent.finished():
                if wait(running, _POLL_SECONDS, "FIRST_COMPLETED").done:
                    break
        finally:
            incumbent.out_of_time = lanes.spent()
            lanes.interrupt.set()
    for job in running:
        job.result()
    _finish(incumbent, local_search.polish, budget)


def _finish(
    incumbent: Incumbent,
    polish: Callable[[FeasibleDispatch, Budget], FeasibleDispatch | None],
    budget: Budget,
) -> None:
    if incumbent.plan is not None and not incumbent.plan.exact:
        incumbent.offer(polish(incumbent.plan, budget.at_least(_FINISH_SECONDS)))


def _prove(
    model: UnitCommitmentModel,
    program: Program,
    beyond: float,
    incumbent: Incumbent,
    budget: Budget,
) -> None:
    """Solve a MILP that leaves out only dispatches that cost `beyond` or more."""

    def enough(cost: float, bound: float) -> bool:
        incumbent.prove(min(bound, beyond))
        goal, size = incumbent.goal, max(1.0, abs(cost))
        if cost < np.inf and incumbent.seconds >= goal.patience:
            return cost - incumbent.bound <= goal.gap * size or incumbent.seconds >= goal.seconds
        return incumbent.finished()

    while not incumbent.finished() and not budget.spent():
        before = (incumbent.plan, incumbent.bound)
        start = None if incumbent.plan is None else incumbent.plan.x
        options = Options(EXACT / 2, start, enough=enough, heuristics=len(model.choices) > 50)
        outcome = model.solve(program, incumbent.rows, budget, options, once=True)
        solution = outcome.solution
        if solution.status is Status.INFEASIBLE and incumbent.plan is None:
            refuse_dispatch(model, budget)
        if solution.status is Status.INFEASIBLE:
            return
        incumbent.meet(outcome.rows)
        incumbent.prove(min(solution.bound, beyond))
        if solution.found:
            if not outcome.breaks_limits:
                incumbent.offer(model.plan(solution.x, outcome.rows))
            incumbent.offer(model.polish(solution.x, outcome.rows, budget))
        ended = solution.status is not Status.STOPPED or (incumbent.plan, incumbent.bound) == before
        if ended and not outcome.breaks_limits:
            return
