"""The cheapest dispatch that the work allows, with a bound that holds for the whole problem."""

import math
from dataclasses import asdict, dataclass

from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.economic_dispatch import cheapest_outputs
from hullprice.dispatch.search.incumbent import GapTarget, Incumbent
from hullprice.dispatch.search.lanes import Lanes
from hullprice.dispatch.search.portfolio import Portfolio
from hullprice.dispatch.search.settings import Moves, Scheduling
from hullprice.dispatch.search.tightening import Root, tightened
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.dispatch.search.whole_milp import solve_whole
from hullprice.dual.search import DualSearch
from hullprice.errors import NoResultError
from hullprice.result.parts import SearchRecord
from hullprice.runtime import Budget, Stopped
from hullprice.status import Status

# How long past a limit the best commitment may take to get its cheapest outputs.
_FINISH_SECONDS = 20.0


@dataclass(frozen=True)
class DispatchSolution:
    plan: FeasibleDispatch
    bound: float
    record: SearchRecord


def find_dispatch(
    model: UnitCommitmentModel,
    search: DualSearch,
    goal: GapTarget,
    budget: Budget,
    replay: SearchRecord | None = None,
) -> DispatchSolution:
    """Search for the cheapest dispatch. With `replay`, it has that search's goal, and stops where that one did."""
    if replay:
        goal = GapTarget(replay.gap, replay.patience, replay.most_work)
    lanes = Lanes(budget, replay.steps if replay else None)
    large = len(model.choices) > Scheduling.few_choices and search.mix is not None
    root = Root(model, search, search.best.value)
    try:
        root = tightened(root, budget) if large else root
    except Stopped:
        raise _none_found(budget) from None
    incumbent = Incumbent(root.model.problem.system, root.bound, budget)
    incumbent.meet(root.prices.rows[root.prices.multipliers > 0])
    portfolio = Portfolio(root, goal, incumbent, lanes) if large else None

    def at_work_limit() -> bool:
        return incumbent.plan is not None and goal.has_worked_enough(lanes.clock)

    def finished() -> bool:
        ended = portfolio is not None and portfolio.ended
        return ended or at_work_limit() or incumbent.gap <= goal.wanted(lanes.clock)

    def margin() -> float:
        """The seconds to keep in hand. The last linear program has to fit within a time limit too."""
        plan = incumbent.plan
        return model.work_of_polish if plan and not (plan.exact and root.model is model) else 0.0

    alone = {"only": solve_whole(model, incumbent, lanes)}
    cut = lanes.run(portfolio.lanes() if portfolio else alone, finished, margin)
    plan = _finished(model, root, incumbent, portfolio, budget)
    if plan is None:
        raise _none_found(budget, lanes.failure)
    if plan.cost - incumbent.bound <= goal.gap * (1 + 1e-6) * max(1.0, abs(plan.cost)):
        status = Status.OPTIMAL
    elif cut:
        status = budget.reason()
    elif replay:
        status = replay.status
    else:
        status = Status.WORK_LIMIT if at_work_limit() else Status.STALLED
    stop = {"dual_iterations": search.cut_after, "steps": lanes.steps}
    record = SearchRecord(status=status, **asdict(goal), **stop)
    return DispatchSolution(plan, min(incumbent.bound, plan.cost), record)


def _none_found(budget: Budget, cause: NoResultError | None = None) -> NoResultError:
    why = budget.failure(f"the search ended ({cause})" if cause else "the solver gave up")
    return NoResultError(f"{why} before any feasible dispatch was found")


def _finished(
    model: UnitCommitmentModel, root: Root, best: Incumbent, large: Portfolio | None, budget: Budget
) -> FeasibleDispatch | None:
    """The best commitment with its cheapest outputs, in the market as it was given."""
    searched, budget = root.model, budget.at_least(_FINISH_SECONDS)
    if best.unchecked is not None:
        best.offer(searched.polish(best.unchecked, best.rows, budget))
    plan = best.plan
    if plan is not None and searched is not model:
        choices = plan.x[searched.choices].round()
        choices[model.plain_offers] = 1.0
        # Without this program there is no dispatch at all, so no limit ends it.
        guess, unlimited = plan.prices or root.prices, budget.afresh(math.inf)
        plan = cheapest_outputs(UnitColumns(model), choices, guess, plan.rows, unlimited)
    if plan is None or plan.exact:
        return plan
    if large and searched is model:
        return large.programs.polished(plan, Moves.near_polishing, budget) or plan
    return model.polish(plan.x, plan.rows, budget) or plan
