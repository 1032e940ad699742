"""The search for a large dispatch: small MILPs chosen by regret."""

import time

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.search.economic_dispatch import EconomicDispatch
from hullprice.dispatch.search.incumbent import EXACT, Incumbent
from hullprice.dispatch.search.neighbourhoods import FIRST_SIZE, SPAN, Neighbourhoods, cheapest
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.restriction import Restriction
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.problem.coupled import CoupledSolution
from hullprice.runtime import Budget
from hullprice.solver import Options, Status

_FIRST_SECONDS = 0.7
# Early gains are easy, so steps start short and lengthen by this share of the time spent.
_SHORTEST_STEP, _LONGEST_STEP, _STEP_GROWTH = 1.0, 2.5, 0.05
_MOST_STRETCH = 3.0
# Offers either side of the price that may move. Outputs, not choices, make these MILPs slow.
_DEPTH = 30
# The linear program over all outputs is given no more than this share of one thread's time.
_POLISH_SHARE = 0.2


class LocalSearch:
    def __init__(
        self, model: UnitCommitmentModel, regrets: ChoiceRegrets, incumbent: Incumbent
    ) -> None:
        self._model, self._regrets, self._incumbent = model, regrets, incumbent
        self._unit_columns = unit_columns = UnitColumns(model)
        self._restriction = Restriction(model, unit_columns, regrets.prices)
        self._outputs = EconomicDispatch(model, unit_columns) if self._restriction.large else None
        self._neighbourhoods = Neighbourhoods(model, regrets)
        self.polish_seconds, self._next_polish, self._stretch = 0.0, 0.0, 1.0
        # Steps in all, and those in a row that found nothing.
        self.steps = self.failures = 0

    def begin(self, budget: Budget) -> None:
        """Round the dual's mix, freeing more choices until that gives a dispatch."""
        model, regrets, incumbent = self._model, self._regrets, self._incumbent
        firm = np.abs(regrets.mixed - regrets.mixed.round()) < 1e-6
        x = regrets.mixed_point(self._unit_columns)
        regret = self._neighbourhoods.regrets(x)
        size = min(max(FIRST_SIZE, 2 * int((~firm).sum())), len(regret))
        depth, hurry = _DEPTH, 0.0

        def enough(cost: float, _: float) -> bool:
            return cost < np.inf and time.monotonic() > hurry

        while incumbent.plan is None and size < 4 * len(regret) and not budget.spent():
            hurry = time.monotonic() + _FIRST_SECONDS
            program = self._restriction.around(x, cheapest(regret, size) | ~firm, depth)
            options = Options(incumbent.goal.gap, enough=enough, brief=True)
            outcome = model.solve(program, incumbent.rows, budget, options, once=True)
            self._take(outcome, None, budget)
            if not outcome.breaks_limits:
                # What is missing is room to move, of which large units have most.
                regret = self._neighbourhoods.regrets(x) / self._neighbourhoods.mw
                size, depth = 2 * size, 3 * depth

    def step(self, budget: Budget) -> None:
        """Solve one neighbourhood of the best dispatch."""
        incumbent = self._incumbent
        plan = incumbent.plan
        assert plan is not None
        near = self._neighbourhoods.next(plan)
        self.steps += 1
        program = self._restriction.around(plan.x, near.free, _DEPTH, plan.prices, near.active)
        seconds = min(_SHORTEST_STEP + _STEP_GROWTH * incumbent.seconds, _LONGEST_STEP)
        seconds, began = seconds * self._stretch + self.polish_seconds / 2, time.monotonic()
        in_reach = incumbent.gap * min(1.0, SPAN / self._model.problem.layout.periods)
        options = Options(max(EXACT, 0.02 * in_reach), plan.x, brief=True)
        outcome = self._model.solve(program, incumbent.rows, budget.within(seconds), options, True)
        share, better = (time.monotonic() - began) / seconds, self._take(outcome, plan, budget)
        if (
            outcome.solution.status is Status.STOPPED
            and not better
            and self._stretch < _MOST_STRETCH
        ):
            # The solver tries its heuristics only after its cuts, so a short step may find nothing.
            self._stretch *= 1.5
            return
        self._neighbourhoods.learn(near.kind, share)
        self.failures = 0 if better else self.failures + 1

    def _take(
        self, outcome: CoupledSolution, origin: FeasibleDispatch | None, budget: Budget
    ) -> bool:
        model, incumbent, solution = self._model, self._incumbent, outcome.solution
        incumbent.meet(outcome.rows)
        if not solution.found:
            return False
        if origin and solution.objective >= origin.cost - EXACT * max(1.0, abs(origin.cost)):
            return False
        latest = incumbent.plan
        if origin and latest and latest is not origin:
            # The other thread has moved on meanwhile. Its changes and these often fit together.
            mine, before = solution.x[model.choices].round(), origin.x[model.choices].round()
            theirs = latest.x[model.choices].round()
            merged = np.where(mine != before, mine, theirs)
            if (merged != theirs).any() and incumbent.offer(self._merge(latest, merged, budget)):
                return True
            if solution.objective >= latest.cost:
                return False
        plan = model.plan(solution.x, outcome.rows, origin.prices if origin else None)
        better = not outcome.breaks_limits and incumbent.offer(plan)
        if better and incumbent.seconds < self._next_polish:
            return True
        self._next_polish = incumbent.seconds + self.polish_seconds / _POLISH_SHARE
        return incumbent.offer(self.polish(plan, budget)) or better

    def _merge(
        self, latest: FeasibleDispatch, choices: Floats, budget: Budget
    ) -> FeasibleDispatch | None:
        model, rows = self._model, self._incumbent.rows
        if not self._restriction.large:
            return model.complete(choices, rows, budget)
        changed = choices != latest.x[model.choices].round()
        active = changed[: model.on.size].reshape(model.on.shape).any(axis=0)
        program = self._restriction.around(latest.x, changed, _DEPTH, latest.prices, active)
        outcome = model.solve(program.fixing(model.choices, choices), rows, budget)
        if not outcome.solution.found:
            return None
        return model.plan(outcome.solution.x, outcome.rows, latest.prices)

    def polish(self, plan: FeasibleDispatch, budget: Budget) -> FeasibleDispatch | None:
        """The cheapest outputs for a plan's commitments."""
        began = time.monotonic()
        if self._outputs is None:
            polished = self._model.polish(plan.x, plan.rows, budget)
        else:
            live = self._restriction.marginal_unit_periods(plan.x, _DEPTH, plan.prices)
            polished = self._outputs.cheapest(plan.x, live, plan.rows, budget)
        if polished is not None and polished.exact:
            self.polish_seconds = time.monotonic() - began
            self._next_polish = self._incumbent.seconds + self.polish_seconds / _POLISH_SHARE
        return polished

    def undecided(self) -> int:
        """How many choices a cheaper dispatch could still make otherwise."""
        plan = self._incumbent.plan
        assert plan is not None
        return int((self._neighbourhoods.regrets(plan.x) <= plan.cost - self._regrets.value).sum())

    def safe_bounds(self, plan: FeasibleDispatch) -> tuple[Floats, float]:
        """The choices that every dispatch worth finding makes (else NaN), and what others cost at least."""
        regrets, goal = self._regrets, self._incumbent.goal
        regret = self._neighbourhoods.regrets(plan.x)
        wanted = plan.cost - regrets.value
        if self._incumbent.seconds >= goal.patience:
            wanted -= 0.99 * goal.gap * max(1.0, abs(plan.cost))
        settled = (regret > max(wanted, 0.0)) & regrets.regrets_hold
        beyond = regrets.value + regret[settled].min(initial=np.inf)
        return np.where(settled, regrets.best, np.nan), beyond
