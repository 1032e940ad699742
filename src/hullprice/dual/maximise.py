"""The maximum of the Lagrangian dual, or a proof that there is none."""

import logging
from collections.abc import Callable, Iterator
from functools import cache

from hullprice.dual.feasibility import dearest_cost, plain_shortage, refuse_market, unbounded
from hullprice.dual.methods import AUTO, trials
from hullprice.dual.search import DualSearch, DualSettings
from hullprice.dual.start import merit_order
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.network.constraints import SystemConstraints
from hullprice.response.responder import Responder
from hullprice.runtime import Budget, Progress, Stopped
from hullprice.status import Status

log = logging.getLogger(__name__)

STAGE = "hull prices"
# Iterations without any change in a bound, after which only rounding is left to gain.
_MOST_IDLE = 300
_MOST_POLISHING = 20


def maximise(
    responder: Responder, settings: DualSettings, budget: Budget, start: Prices | None = None
) -> DualSearch:
    """Maximise the Lagrangian dual. Raises InfeasibleError if no mix of schedules meets the market's rows."""
    problem = responder.problem
    guess, scale = merit_order(problem, problem.system.rows)
    search = DualSearch(responder, start or guess, scale, settings, budget)
    dearest = cache(lambda: dearest_cost(problem))

    def feasible_through(horizon: int) -> bool:
        system = SystemConstraints(problem.layout, horizon)
        prices = guess.on(system.rows)
        part = DualSearch(responder, prices, scale, DualSettings(), budget.silent(), system)
        iterate(part, trials(part), lambda: part.mix is not None or unbounded(part, dearest()))
        if part.mix is None and not unbounded(part, dearest()):
            raise budget.failure("the search could not tell whether the market has a solution")
        return part.mix is not None

    if shortage := plain_shortage(problem):
        refuse_market(shortage[0], feasible_through, shortage[1])
    iterate(search, trials(search), lambda: unbounded(search, dearest()))
    if search.mix is None:
        # Without a feasible mix, these may be the prices of a market that has no solution.
        try:
            if budget.spent() or search.cut_after is not None:
                return search
            hopeless = unbounded(search, dearest())
            if not hopeless and settings.method != AUTO:
                hopeless = not feasible_through(problem.layout.periods)
        except NoResultError as error:
            budget.went_on("the check that there is a solution", error)
            return search
        if hopeless:
            refuse_market(problem.layout.periods, feasible_through)
        if settings.method == AUTO and search.status == Status.STALLED:
            why = "no schedules were found that meet the load, even with units partly on: the market may have no solution"
            raise NoResultError("; ".join(search.notes) or why)
    return search


def iterate(
    search: DualSearch, trials: Iterator[Prices], enough: Callable[[], bool] = lambda: False
) -> None:
    """Try prices until the gap closes or a limit is met, and set the search's status."""
    idle, polished, bounds = 0, 0, (search.best.value, search.upper)
    search.status = Status.STALLED
    settled = search.best, search.upper, search.mix, search.rows
    try:
        _check(search)
        for count, trial in enumerate(trials, 1):
            search.evaluate(trial)
            settled = search.best, search.upper, search.mix, search.rows
            step = search.record()
            search.budget.report(Progress(STAGE, step.iteration, step.lower, step.upper))
            idle = idle + 1 if bounds == (search.best.value, search.upper) else 0
            bounds = (search.best.value, search.upper)
            polished += search.closed()
            may_polish = search.settings.polish and polished <= _MOST_POLISHING
            solved = search.closed() and (search.exact() or not may_polish)
            if solved or enough() or idle > _MOST_IDLE:
                break
            if count >= search.settings.iterations:
                search.status = Status.ITERATION_LIMIT
                break
            _check(search)
    except Stopped:
        # Back to the last whole iteration, which a replay can reach again.
        search.best, search.upper, search.mix, search.rows = settled
        search.status, search.cut_after = search.budget.reason(), len(search.trace)
    except NoResultError as error:
        # The bounds so far hold, whatever the solver has now failed on.
        log.warning("the search for hull prices ended early: %s", error)
        search.notes.append(f"the search ended early: {error}")
    if search.closed():
        search.status = Status.OPTIMAL


def _check(search: DualSearch) -> None:
    search.budget.check()
    if len(search.trace) == search.settings.cut_after:
        raise search.budget.stopped()
