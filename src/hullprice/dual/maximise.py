"""The maximum of the Lagrangian dual, or a proof that there is none."""

from functools import cache

from hullprice.dual.feasibility import dearest_cost, plain_shortage, refuse_market, unbounded
from hullprice.dual.loop import iterate
from hullprice.dual.methods import AUTO, trials
from hullprice.dual.search import DualSearch, DualSettings
from hullprice.dual.start import merit_order
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.network.constraints import SystemConstraints
from hullprice.response.responder import Responder
from hullprice.runtime import Budget
from hullprice.status import Status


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
        part = DualSearch(
            responder, guess.on(system.rows), scale, DualSettings(), budget.silent(), system
        )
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
            hopeless = unbounded(search, dearest()) or (
                settings.method != AUTO and not feasible_through(problem.layout.periods)
            )
        except NoResultError as error:
            budget.went_on("the check that there is a solution", error)
            return search
        if hopeless:
            refuse_market(problem.layout.periods, feasible_through)
        if settings.method == AUTO and search.status == Status.STALLED:
            why = "no schedules were found that meet the load, even with units partly on: the market may have no solution"
            raise NoResultError("; ".join(search.notes) or why)
    return search
