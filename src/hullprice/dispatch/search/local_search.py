"""The search for a large dispatch: small MILPs chosen by regret."""

import time

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import Plan, Whole
from hullprice.dispatch.search.economic_dispatch import Outputs
from hullprice.dispatch.search.incumbent import EXACT, Record
from hullprice.dispatch.search.neighbourhoods import FIRST_SIZE, SPAN, Neighbourhoods, cheapest
from hullprice.dispatch.search.regrets import Guide
from hullprice.dispatch.search.restriction import Folder
from hullprice.dispatch.search.unit_columns import Cells
from hullprice.problem.coupled import Outcome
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


class Improver:
    def __init__(self, whole: Whole, guide: Guide, record: Record) -> None:
        self._whole, self._guide, self._record = whole, guide, record
        self._cells = cells = Cells(whole)
        self._folder = Folder(whole, cells, guide.prices)
        self._outputs = Outputs(whole, cells) if self._folder.large else None
        self._neighbourhoods = Neighbourhoods(whole, guide)
        self.polish_seconds, self._next_polish, self._stretch = 0.0, 0.0, 1.0
        # Steps in all, and those in a row that found nothing.
        self.steps = self.failures = 0

    def begin(self, budget: Budget) -> None:
        """Round the dual's mix, freeing more choices until that gives a dispatch."""
        whole, guide, record = self._whole, self._guide, self._record
        firm = np.abs(guide.mixed - guide.mixed.round()) < 1e-6
        x = guide.mixed_point(self._cells)
        regret = self._neighbourhoods.regrets(x)
        size = min(max(FIRST_SIZE, 2 * int((~firm).sum())), len(regret))
        depth, hurry = _DEPTH, 0.0

        def enough(cost: float, _: float) -> bool:
            return cost < np.inf and time.monotonic() > hurry

        while record.plan is None and size < 4 * len(regret) and not budget.spent():
            hurry = time.monotonic() + _FIRST_SECONDS
            program = self._folder.around(x, cheapest(regret, size) | ~firm, depth)
            options = Options(record.goal.gap, enough=enough, brief=True)
            outcome = whole.solve(program, record.rows, budget, options, once=True)
            self._take(outcome, None, budget)
            if not outcome.breaks_limits:
                # What is missing is room to move, of which large units have most.
                regret = self._neighbourhoods.regrets(x) / self._neighbourhoods.mw
                size, depth = 2 * size, 3 * depth

    def step(self, budget: Budget) -> None:
        """Solve one neighbourhood of the best dispatch."""
        record = self._record
        plan = record.plan
        assert plan is not None
        near = self._neighbourhoods.next(plan)
        self.steps += 1
        program = self._folder.around(plan.x, near.free, _DEPTH, plan.prices, near.active)
        seconds = min(_SHORTEST_STEP + _STEP_GROWTH * record.seconds, _LONGEST_STEP)
        seconds, began = seconds * self._stretch + self.polish_seconds / 2, time.monotonic()
        in_reach = record.gap * min(1.0, SPAN / self._whole.problem.layout.periods)
        options = Options(max(EXACT, 0.02 * in_reach), plan.x, brief=True)
        outcome = self._whole.solve(program, record.rows, budget.within(seconds), options, True)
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
            if (merged != theirs).any() and record.offer(self._merge(latest, merged, budget)):
                return True
            if solution.objective >= latest.cost:
                return False
        plan = whole.plan(solution.x, outcome.rows, origin.prices if origin else None)
        better = not outcome.breaks_limits and record.offer(plan)
        if better and record.seconds < self._next_polish:
            return True
        self._next_polish = record.seconds + self.polish_seconds / _POLISH_SHARE
        return record.offer(self.polish(plan, budget)) or better

    def _merge(self, latest: Plan, choices: Floats, budget: Budget) -> Plan | None:
        whole, rows = self._whole, self._record.rows
        if not self._folder.large:
            return whole.complete(choices, rows, budget)
        changed = choices != latest.x[whole.choices].round()
        active = changed[: whole.on.size].reshape(whole.on.shape).any(axis=0)
        program = self._folder.around(latest.x, changed, _DEPTH, latest.prices, active)
        outcome = whole.solve(program.fixing(whole.choices, choices), rows, budget)
        if not outcome.solution.found:
            return None
        return whole.plan(outcome.solution.x, outcome.rows, latest.prices)

    def polish(self, plan: Plan, budget: Budget) -> Plan | None:
        """The cheapest outputs for a plan's commitments."""
        began = time.monotonic()
        if self._outputs is None:
            polished = self._whole.polish(plan.x, plan.rows, budget)
        else:
            live = self._folder.marginal_cells(plan.x, _DEPTH, plan.prices)
            polished = self._outputs.cheapest(plan.x, live, plan.rows, budget)
        if polished is not None and polished.exact:
            self.polish_seconds = time.monotonic() - began
            self._next_polish = self._record.seconds + self.polish_seconds / _POLISH_SHARE
        return polished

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
