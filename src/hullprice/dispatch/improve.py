"""The search for a large dispatch: small MILPs chosen by regret, and then a proof."""

import os
import time

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.folding import Folder
from hullprice.dispatch.guide import Guide
from hullprice.dispatch.neighbourhoods import Neighbourhoods, P
from hullprice.dispatch.record import EXACT, Record
from hullprice.dispatch.whole import Plan, Whole
from hullprice.formulation.coupled import Outcome
from hullprice.runtime import Budget
from hullprice.solver import Options

V = os.environ.get("V")


class Improver:
    def __init__(self, whole: Whole, guide: Guide, record: Record) -> None:
        self._whole, self._guide, self._record = whole, guide, record
        self._folder = Folder(whole, guide.prices, guide.scale)
        self._neighbourhoods = Neighbourhoods(whole, guide)
        # How long the linear program over all outputs takes.
        self.polish_seconds = 0.0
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
        x = relaxed.solution.x
        regret = self._neighbourhoods.regrets(x)
        count, width = float(P["first"]), P["width"]
        while record.plan is None and count < 4 * len(regret) and not budget.spent():
            free = self._neighbourhoods.cheapest(regret, count) | ~firm
            began = time.monotonic()
            options = Options(
                gap=record.goal.gap / 10,
                enough=lambda cost, _, since=began: (
                    cost < np.inf and time.monotonic() > since + P["sec"]
                ),
            )
            outcome = whole.solve(
                self._folder.around(x, free, width, None), record.rows, budget, options, once=True
            )
            self._take(outcome, None, budget)
            if V:
                print("first", free.sum(), outcome.solution.status, record.seconds, record.gap)
            count, width = count * 3, width * 3

    def step(self, budget: Budget) -> None:
        """Solve one neighbourhood of the best dispatch."""
        whole, record = self._whole, self._record
        plan = record.plan
        assert plan is not None
        near = self._neighbourhoods.next(plan.x, plan.cost - self._guide.value)
        program = self._folder.around(plan.x, near.free, P["width"], plan.prices, near.active)
        seconds = P["sec"] + self.polish_seconds
        began = time.monotonic()
        gap = max(EXACT, P["gap"] * record.gap)
        outcome = whole.solve(
            program,
            record.rows,
            budget.within(seconds),
            Options(gap, plan.x, restart=False),
            once=True,
        )
        took = time.monotonic() - began
        self._neighbourhoods.learn(near.kind, took / seconds)
        ok = self._take(outcome, plan, budget)
        self.failures = 0 if ok else self.failures + 1
        if V:
            print(
                near.kind,
                near.free.sum(),
                outcome.solution.status.value,
                "%.1f at %.1f" % (took, record.seconds),
                ok,
                "%.5f%%" % (100 * record.gap),
                record.plan.cost,
            )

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
            merged = np.where(mine != before, mine, latest.x[whole.choices].round())
            if record.offer(whole.complete(merged, record.rows, budget)):
                return True
            if solution.objective >= latest.cost:
                return False
        better = not outcome.breaks_limits and record.offer(whole.plan(solution.x, outcome.rows))
        return record.offer(whole.polish(solution.x, outcome.rows, budget)) or better

    def undecided(self) -> int:
        """How many choices a cheaper dispatch could still make otherwise."""
        plan = self._record.plan
        assert plan is not None
        return int((self._neighbourhoods.regrets(plan.x) <= plan.cost - self._guide.value).sum())

    def safe_bounds(self, plan: Plan) -> tuple[Floats, float]:
        """Choices that no dispatch worth finding departs from (else NaN), and the least cost of one that does."""
        guide, goal = self._guide, self._record.goal
        regret = self._neighbourhoods.regrets(plan.x)
        wanted = plan.cost - guide.value
        if not goal.patience or self._record.seconds >= goal.patience:
            wanted -= 0.99 * goal.gap * max(1.0, abs(plan.cost))
        settled = (regret > max(wanted, 0.0)) & guide.regrets_hold
        return np.where(settled, guide.best, np.nan), guide.value + regret[settled].min(
            initial=np.inf
        )
