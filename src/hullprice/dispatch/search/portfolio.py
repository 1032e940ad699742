"""What the lanes of a large search do: dive, branch, improve, and in the end solve the whole MILP."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hullprice.dispatch.model import FeasibleDispatch
from hullprice.dispatch.search.branch_and_price import Tree
from hullprice.dispatch.search.choices import Branch
from hullprice.dispatch.search.diving import Dive, rounded_at_once
from hullprice.dispatch.search.incumbent import GapTarget, Incumbent
from hullprice.dispatch.search.lanes import PAUSE, Lanes, Steps, Task
from hullprice.dispatch.search.local_search import LocalSearch
from hullprice.dispatch.search.nodes import Node, NodeSolver, Solved
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.small_programs import SmallPrograms
from hullprice.dispatch.search.tightening import Root
from hullprice.dispatch.search.turns import Turns, Way
from hullprice.dispatch.search.whole_milp import solve_whole
from hullprice.runtime import Budget

# A step of a dive is cheap if it costs less than this share of the whole, or of the gap that is asked for.
_CARE, _CARE_OF_TARGET = 1e-5, 0.03
# Nominal seconds: of one job of a dive, and of a dive's patience. Every other dive has little.
_SLICE, _PATIENT, _HASTY = 0.4, 15.0, 0.5
# The nominal seconds after which any dispatch is better than none.
_LATE = 2.0
# Dives that may find no dispatch before the whole MILP is tried.
_MOST_FAILURES = 3
# A program with fewer coefficients is solved whole from the start, since the solver may soon close it.
_MODEST = 500_000
# A larger one waits until the gap has stood this many nominal seconds longer than it took to reach.
_STALLED = 20.0


class Portfolio:
    def __init__(self, root: Root, goal: GapTarget, incumbent: Incumbent, lanes: Lanes) -> None:
        self._model = model = root.model
        self._hull, self._scale = root.prices, root.search.scale
        self._root = replace(root.node(), branches=(Branch(model.plain_offers, 1.0, np.inf),))
        self._goal, self._incumbent, self._lanes = goal, incumbent, lanes
        self.programs = SmallPrograms(model, root.prices)
        # Whether the whole MILP has ended, after which nothing is left to gain.
        self.ended = False
        self._tree, self._rng = Tree(self._root, model.sizes, incumbent), np.random.default_rng(0)
        self._regrets: ChoiceRegrets | None = None
        self._local: LocalSearch | None = None
        self._diving, self._rounding_up, self._dispatching = Task(_SLICE), Task(0.2), Task(0.2)
        self._rounding, self._completing = Task(1.0), Task(model.work_of_polish)
        self._dives = self._failures = 0
        self._first = Way("dive", self._dive, 1.0)
        ways = [
            Way("improve", self._improve, 0.0, lambda: self._local is not None),
            Way("branch", self._branch, 0.5, self._tree.can_grow),
            Way("dive again", self._redive, 0.7, lambda: bool(self._local and model.on.size)),
        ]
        self._turns = Turns([*ways, self._first], incumbent, lanes.budget)

    def lanes(self) -> dict[str, Steps[None]]:
        """Three share the ways, which is one more than two cores need, so that a core seldom waits its turn."""
        return {
            "first": self._leader(),
            "second": self._second(),
            "third": self._third(),
            "proving": self._prover(),
        }

    def _leader(self) -> Steps[None]:
        solver = yield from self._solver()
        yield from self._dive_for_a_dispatch(solver)
        if self._incumbent.plan is None:
            yield from solve_whole(self._model, self._model.program, self._incumbent, self._lanes)
            self.ended = True
        yield from self._take_turns(solver)

    def _second(self) -> Steps[None]:
        solver, model = (yield from self._solver()), self._model
        measure = partial(ChoiceRegrets, model, solver.choices, self._hull)
        self._regrets = yield from Task(1e-5 * model.on.size)(measure)
        self._local = LocalSearch(model, self.programs, self._regrets, self._incumbent)
        yield from self._dive_for_a_dispatch(solver)
        yield from self._take_turns(solver)

    def _third(self) -> Steps[None]:
        """It must not hold up the first dispatch, unless that is late."""
        late = _LATE + 2 * self._model.work_of_polish
        yield from _until(lambda: self._incumbent.plan is not None or self._lanes.clock > late)
        solver = yield from self._solver()
        if self._incumbent.plan is None:
            yield from self._turns.take(Way("round at once", self._round_at_once), solver)
        yield from self._take_turns(solver)

    def _prover(self) -> Steps[None]:
        """The whole MILP, with the choices fixed that every dispatch worth finding makes."""
        model, incumbent, lanes = self._model, self._incumbent, self._lanes
        yield from _until(lambda: incumbent.plan is not None and self._regrets is not None)
        gap, reached = incumbent.gap, lanes.clock
        while model.program.matrix.nnz > _MODEST and lanes.clock < 2 * reached + _STALLED:
            yield PAUSE
            if incumbent.gap < 0.9 * gap:
                gap, reached = incumbent.gap, lanes.clock
        regrets, plan = self._regrets, incumbent.plan
        assert regrets is not None and plan is not None
        regret, wanted = regrets.near(plan.x, 0.0), plan.cost - regrets.value
        wanted -= 0.99 * self._goal.wanted(lanes.clock) * max(1.0, abs(plan.cost))
        settled = (regret > max(wanted, 0.0)) & regrets.regrets_hold
        program = model.program.fixing(model.choices[settled], regrets.best[settled])
        beyond = regrets.value + regret[settled].min(initial=np.inf)
        yield from solve_whole(model, program, incumbent, lanes, beyond, proving=True)
        self.ended = True

    def _solver(self) -> Steps[NodeSolver]:
        return Task(0.0)(partial(NodeSolver, self._model, self._scale))

    def _dive_for_a_dispatch(self, solver: NodeSolver) -> Steps[None]:
        while self._incumbent.plan is None and self._failures < _MOST_FAILURES:
            yield from self._turns.take(self._first, solver)
            self._failures += self._incumbent.plan is None

    def _take_turns(self, solver: NodeSolver) -> Steps[None]:
        yield from _until(lambda: self._incumbent.plan is not None)
        while True:
            yield from self._turns.take(self._turns.next(), solver)

    def _improve(self, _: NodeSolver) -> Steps[None]:
        assert self._local is not None
        yield from self._local.step()

    def _branch(self, solver: NodeSolver) -> Steps[None]:
        choices = yield from self._tree.grow(solver)
        if choices is not None:
            complete = partial(self._model.complete, choices, self._incumbent.rows)
            self._incumbent.offer((yield from self._completing(complete)))

    def _round_at_once(self, solver: NodeSolver) -> Steps[None]:
        """A poor dispatch, so that a short time limit does not end with none."""
        model, root, rows = self._model, self._root, self._incumbent.rows

        def crude(budget: Budget) -> FeasibleDispatch | None:
            node = solver.resume(root, np.inf, np.inf, budget)
            if node.search.mix is None:
                return None
            return model.complete(rounded_at_once(node, model.sizes), rows, budget)

        self._incumbent.offer((yield from self._completing(crude)))

    def _dive(self, solver: NodeSolver) -> Steps[None]:
        yield from self._descend(solver, self._tree.promising(self._rng) or self._root)

    def _redive(self, solver: NodeSolver) -> Steps[None]:
        """Dive again in a stretch of periods, with the best dispatch's statuses in all the others."""
        plan, model = self._incumbent.plan, self._model
        assert plan is not None and self._local is not None
        held = np.flatnonzero(np.tile(~self._local.neighbourhoods.hours(plan), len(model.on)))
        statuses = plan.x[model.choices[held]].round()
        branches = (*self._root.branches, Branch(held, statuses, statuses))
        yield from self._descend(solver, replace(self._root, branches=branches), plan)

    def _descend(
        self, solver: NodeSolver, node: Node, origin: FeasibleDispatch | None = None
    ) -> Steps[None]:
        incumbent, weight = self._incumbent, self._model.sizes
        if self._dives:
            weight = weight * self._rng.lognormal(0.0, 0.5, len(weight))
        self._dives += 1
        care = max(_CARE, _CARE_OF_TARGET * self._goal.gap) * max(1.0, abs(node.bound))
        care = min(care, 0.1 * (incumbent.cost - node.bound))
        dive = Dive(solver, node, weight, care, _PATIENT if self._dives % 2 else _HASTY)
        while not (yield from self._diving(partial(dive.advance, incumbent.cost, _SLICE))):
            pass
        if (end := dive.node) is None:
            return
        if whole := (yield from self._rounding_up(partial(dive.rounded_up, incumbent.cost))):
            yield from self._round(whole, care, origin, self._dispatching)
        worthwhile = incumbent.cost > end.search.upper + care
        if worthwhile and (incumbent.plan is None or self.programs.can_round(end)):
            yield from self._round(end, care, origin, self._rounding)

    def _round(
        self, node: Solved, care: float, origin: FeasibleDispatch | None, task: Task
    ) -> Steps[None]:
        plan = yield from task(partial(self.programs.rounded, node, self._incumbent.rows, care))
        if plan and origin and self._local and plan.cost < origin.cost:
            yield from self._local.take(plan, origin)
        else:
            self._incumbent.offer(plan)


def _until(ready: Callable[[], bool]) -> Steps[None]:
    while not ready():
        yield PAUSE
