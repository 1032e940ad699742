"""The search for a large dispatch: small MILPs chosen by regret."""

import time

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.folding import Folder
from hullprice.dispatch.guide import Guide
from hullprice.dispatch.neighbourhoods import FIRST_SIZE, Neighbourhoods, cheapest
from hullprice.dispatch.record import EXACT, Record
from hullprice.dispatch.whole import Plan, Whole
from hullprice.formulation.coupled import Outcome
from hullprice.runtime import Budget
from hullprice.solver import Options

_FIRST_SECONDS = 0.7
# Early gains are easy, so steps start short and lengthen by this share of the time spent.
_SHORTEST_STEP, _LONGEST_STEP, _STEP_GROWTH = 1.0, 4.0, 0.08
# Offers either side of the price that may move. Outputs, not choices, make these MILPs slow.
_DEPTH = 30
# The linear program over all outputs is given no more than this share of one thread's time.
_POLISH_SHARE = 0.2


class Improver:
    def __init__(self, whole: Whole, guide: Guide, record: Record) -> None:
        self._whole, self._guide, self._record = whole, guide, record
        self._folder = Folder(whole, guide.prices)
        self._neighbourhoods = Neighbourhoods(whole, guide)
        self.polish_seconds, self._next_polish = 0.0, 0.0
        # Steps in a row that found nothing.
        self.failures = 0

    def begin(self, budget: Budget) -> None:
        """Round the dual's mix, freeing more choices until that gives a dispatch."""
        whole, guide, record = self._whole, self._guide, self._record
        firm = np.abs(guide.mixed - guide.mixed.round()) < 1e-6
        program = whole.program.fixing(whole.choices[firm], guide.mixed[firm].round())
        began = time.monotonic()
        relaxed = whole.solve(program.relaxed(), record.rows, budget)
        self.polish_seconds = time.monotonic() - began
        if not relaxed.solution.found:
            return
        record.meet(relaxed.rows)
        x, regret = relaxed.solution.x, self._neighbourhoods.regrets(relaxed.solution.x)
        size, depth, hurry = max(FIRST_SIZE, 2 * int((~firm).sum())), _DEPTH, 0.0

        def enough(cost: float, _: float) -> bool:
            return cost < np.inf and time.monotonic() > hurry

        while record.plan is None and size < 4 * len(regret) and not budget.spent():
            hurry = time.monotonic() + _FIRST_SECONDS
            program = self._folder.around(x, cheapest(regret, size) | ~firm, depth)
            options = Options(record.goal.gap, enough=enough, brief=True)
            outcome = whole.solve(program, record.rows, budget, options, once=True)
            self._take(outcome, None, budget)
            if not outcome.breaks_limits:
                size, depth = 3 * size, 3 * depth

    def step(self, budget: Budget) -> None:
        """Solve one neighbourhood of the best dispatch."""
        record = self._record
        plan = record.plan
        assert plan is not None
        near = self._neighbourhoods.next(plan)
        program = self._folder.around(plan.x, near.free, _DEPTH, plan.prices, near.active)
        seconds = min(_SHORTEST_STEP + _STEP_GROWTH * record.seconds, _LONGEST_STEP)
        seconds, began = seconds + self.polish_seconds / 2, time.monotonic()
        options = Options(max(EXACT, 0.02 * record.gap), plan.x, brief=True)
        outcome = self._whole.solve(program, record.rows, budget.within(seconds), options, True)
        self._neighbourhoods.learn(near.kind, (time.monotonic() - began) / seconds)
        self.failures = 0 if self._take(outcome, plan, budget) else self.failures + 1

    def _take(self, outcome: Outcome, origin: Plan | None, budget: Budget) -> bool:
        whole, record, solution = self._whole, self._record, outcome.solution
        record.meet(outcome.rows)
        if not solution.found:
            return False
        if origin and solution.objective >= origin.cost - EXACT * max(1.0, abs(origin.cost)):
            return False
        latest = record.plan
        if origin and latest and latest is not origin:
            # The other thread has moved on meanwhile. Its changes and these often fit together.
            mine, before = solution.x[whole.choices].round(), origin.x[whole.choices].round()
            theirs = latest.x[whole.choices].round()
            merged = np.where(mine != before, mine, theirs)
            if (merged != theirs).any() and record.offer(
                whole.complete(merged, record.rows, budget)
            ):
                return True
            if solution.objective >= latest.cost:
                return False
        plan = whole.plan(solution.x, outcome.rows, origin.prices if origin else None)
        better = not outcome.breaks_limits and record.offer(plan)
        if better and record.seconds < self._next_polish:
            return True
        self._next_polish = record.seconds + self.polish_seconds / _POLISH_SHARE
        return record.offer(whole.polish(solution.x, outcome.rows, budget)) or better

    def undecided(self) -> int:
        """How many choices a cheaper dispatch could still make otherwise."""
        plan = self._record.plan
        assert plan is not None
        return int((self._neighbourhoods.regrets(plan.x) <= plan.cost - self._guide.value).sum())

    def safe_bounds(self, plan: Plan) -> tuple[Floats, float]:
        """The choices that every dispatch worth finding makes (else NaN), and what others cost at least."""
        guide, goal = self._guide, self._record.goal
        regret = self._neighbourhoods.regrets(plan.x)
        wanted = plan.cost - guide.value
        if self._record.seconds >= goal.patience:
            wanted -= 0.99 * goal.gap * max(1.0, abs(plan.cost))
        settled = (regret > max(wanted, 0.0)) & guide.regrets_hold
        beyond = guide.value + regret[settled].min(initial=np.inf)
        return np.where(settled, guide.best, np.nan), beyond
