"""What the lanes of a large search do: dive, branch, improve, and in the end solve the whole MILP."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.search.branch_and_price import Tree
from hullprice.dispatch.search.choices import Branch, DualChoices
from hullprice.dispatch.search.diving import Dive, rounded_at_once
from hullprice.dispatch.search.economic_dispatch import cheapest_outputs
from hullprice.dispatch.search.incumbent import GapTarget, Incumbent
from hullprice.dispatch.search.lanes import PAUSE, Lanes, Steps, Task
from hullprice.dispatch.search.linear_dive import dive_between
from hullprice.dispatch.search.moves import MoveSearch
from hullprice.dispatch.search.neighbourhoods import Neighbourhoods
from hullprice.dispatch.search.nodes import Node, NodeSolver
from hullprice.dispatch.search.regrets import ChoiceRegrets
from hullprice.dispatch.search.scheduler import Scheduler, Strategy
from hullprice.dispatch.search.settings import Diving, Scheduling
from hullprice.dispatch.search.small_programs import SmallPrograms
from hullprice.dispatch.search.tightening import Root
from hullprice.dispatch.search.whole_milp import solve_whole


class Portfolio:
    def __init__(self, root: Root, goal: GapTarget, incumbent: Incumbent, lanes: Lanes) -> None:
        self._model = model = root.model
        self._hull, self._scale = root.prices, root.search.scale
        self._root = Node.of(root.search, root.bound, (Branch(model.plain_offers, 1.0, np.inf),))
        self._goal, self._incumbent, self._lanes = goal, incumbent, lanes
        self.programs = SmallPrograms(model, root.prices)
        # Whether the whole MILP has ended, after which nothing is left to gain.
        self.ended = False
        self._tree, self._rng = Tree(self._root, model.sizes, incumbent), np.random.default_rng(0)
        self._nearby: Neighbourhoods | None = None
        # Each lane keeps a linear program of its own for its moves.
        self._moves, self._moves_rng = dict[NodeSolver, MoveSearch](), np.random.default_rng(0)
        self._diving, self._diving_linear, self._moving = (Task(Scheduling.job) for _ in range(3))
        self._starting = Task(model.work_of_polish)
        self._rounding, self._completing = Task(1.0), Task(model.work_of_polish)
        self._dives, self._failures, self._has_dived = 0, 0, False
        assert root.search.mix is not None
        self._relaxed = DualChoices(model, root.search.responder).in_mix(root.search.mix)[0]
        linear = bool(self.programs.units.in_kernel.any() and not model.program.quadratic.any())
        # Where hundreds of limits bind, each step of a dive on the dual would take a second or two.
        self._congested = linear and root.prices.is_congested
        self._dives_by = [] if self._congested else [Strategy("dive", self._dive, 1.0)]
        strategies = [Strategy("branch", self._branch, 0.5, self._tree.can_grow)]
        if linear and root.prices.multipliers[root.prices.rows.limits].any():
            self._dives_by.append(Strategy("linear dive", self._dive_linear, 1.0))
            strategies.insert(0, Strategy("move", self._move))
        self._scheduler = Scheduler([*strategies, *self._dives_by], incumbent, lanes.budget)

    def lanes(self) -> dict[str, Steps[None]]:
        """Three share the strategies, which is one more than two cores need, so that a core seldom waits its turn."""
        sharing = {"first": self._leader(), "second": self._second(), "third": self._third()}
        return sharing | {"proving": self._prover()}

    def _leader(self) -> Steps[None]:
        solver = yield from self._solver()
        yield from self._dive_for_a_dispatch(self._dives_by[0], solver)
        if self._incumbent.plan is None:
            yield from solve_whole(self._model, self._incumbent, self._lanes)
            self.ended = True
        yield from self._take_turns(solver)

    def _second(self) -> Steps[None]:
        solver, model = (yield from self._solver()), self._model
        measure = partial(ChoiceRegrets, solver.choices, self._hull)
        regrets = yield from Task(1e-5 * model.on.size)(measure)
        self._nearby = nearby = Neighbourhoods(self.programs, regrets, self._incumbent)
        self._scheduler.strategies.append(Strategy("improve", lambda _: nearby.step()))
        if not self._congested:
            yield from self._dive_for_a_dispatch(self._dives_by[-1], solver)
        yield from self._take_turns(solver)

    def _third(self) -> Steps[None]:
        """The lane that joins in last. It must not hold up the first dispatch, unless that is late."""
        incumbent, polish = self._incumbent, self._model.work_of_polish
        late = min(Scheduling.late, Scheduling.late_polishes * polish) + 2 * polish
        if not self._congested:
            yield from _until(lambda: incumbent.plan is not None or self._lanes.clock > late)
        solver = yield from self._solver()
        if incumbent.plan is None:
            yield from self._scheduler.take(Strategy("round at once", self._round_at_once), solver)
        yield from self._take_turns(solver)

    def _prover(self) -> Steps[None]:
        """The whole MILP, with the choices fixed that every dispatch worth finding makes."""
        model, incumbent, lanes = self._model, self._incumbent, self._lanes
        # A dispatch that was only rounded at once would fix few choices, and for the whole solve.
        yield from _until(lambda: bool(self._has_dived and incumbent.plan and self._nearby))
        gap, reached = incumbent.gap, lanes.clock
        outputs = len(self.programs.units.columns) / model.on.shape[1]
        in_limits = incumbent.rows.limits.sum() * outputs
        large = model.program.matrix.nnz + Scheduling.dense * in_limits > Scheduling.modest
        while large and lanes.clock < 2 * reached + Scheduling.stalled:
            yield PAUSE
            if incumbent.gap < 0.9 * gap:
                gap, reached = incumbent.gap, lanes.clock
        assert self._nearby is not None
        regrets, plan = self._nearby.regrets, incumbent.best
        regret, wanted = regrets.near(plan.x, 0.0), plan.cost - regrets.value
        wanted -= 0.99 * self._goal.wanted(lanes.clock) * max(1.0, abs(plan.cost))
        settled = (regret > max(wanted, 0.0)) & regrets.regrets_hold
        program = model.program.fixing(model.choices[settled], regrets.best[settled])
        beyond = regrets.value + regret[settled].min(initial=np.inf)
        yield from solve_whole(model, incumbent, lanes, program, beyond)
        self.ended = True

    def _solver(self) -> Steps[NodeSolver]:
        return Task(0.0)(partial(NodeSolver, self._model, self._scale))

    def _dive_for_a_dispatch(self, dive: Strategy, solver: NodeSolver) -> Steps[None]:
        while self._incumbent.plan is None and self._failures < Scheduling.most_failures:
            yield from self._scheduler.take(dive, solver)
            self._failures += self._incumbent.plan is None
        self._has_dived = True

    def _take_turns(self, solver: NodeSolver) -> Steps[None]:
        yield from _until(lambda: self._incumbent.plan is not None)
        while True:
            yield from self._scheduler.take(self._scheduler.next(), solver)

    def _move(self, lane: NodeSolver) -> Steps[None]:
        incumbent, search = self._incumbent, self._moves.get(lane)
        if search is None or search.has_grown:
            units, rng = self.programs.units, self._moves_rng.spawn(1)[0]
            begin = partial(MoveSearch, units, incumbent.best, self._hull, rng)
            search = self._moves[lane] = yield from self._starting(begin)
        advance = partial(search.advance, incumbent.best, incumbent.bound)
        incumbent.offer((yield from self._moving(advance)))

    def _branch(self, solver: NodeSolver) -> Steps[None]:
        if (choices := (yield from self._tree.grow(solver))) is not None:
            yield from self._complete(choices)

    def _round_at_once(self, solver: NodeSolver) -> Steps[None]:
        """A poor dispatch, so that a short time limit does not end with none. If need be, a MILP rounds the root."""
        rounding = partial(rounded_at_once, self.programs.units, self._relaxed, self._hull)
        yield from self._complete((yield from Task(0.0)(rounding)))
        if self._incumbent.plan is None and not self._congested:
            yield from self._dive(solver, patience=1e-9)

    def _complete(self, choices: Floats) -> Steps[None]:
        units, incumbent = self.programs.units, self._incumbent
        outputs = partial(cheapest_outputs, units, choices, self._hull, incumbent.rows)
        incumbent.offer((yield from self._completing(outputs)))

    def _weights(self) -> Floats:
        """By party, how early a dive decides it: by its size, and after the first dive with noise."""
        self._dives, sizes = self._dives + 1, self._model.sizes
        return sizes if self._dives == 1 else sizes * self._rng.lognormal(0.0, 0.5, len(sizes))

    def _dive_linear(self, _: NodeSolver) -> Steps[None]:
        plan = self._incumbent.plan
        hours = self._nearby.window(plan, Diving.hours) if plan and self._nearby else None
        ends = self.programs.units, self._relaxed, self._hull, plan
        dive = yield from self._starting(partial(dive_between, *ends, hours, self._weights()))
        if dive:
            while not (yield from self._diving_linear(partial(dive.advance, self._incumbent.cost))):
                pass
            self._incumbent.offer(dive.plan)

    def _dive(self, solver: NodeSolver, patience: float | None = None) -> Steps[None]:
        incumbent, node, weight = self._incumbent, self._root, self._weights()
        share = max(Diving.tolerance, Diving.share_of_gap * self._goal.gap)
        tolerance = min(share * max(1.0, abs(node.bound)), 0.1 * (incumbent.cost - node.bound))
        dive = Dive(solver, node, weight, tolerance, patience or Diving.patience[self._dives % 2])
        while not (yield from self._diving(partial(dive.advance, incumbent.cost))):
            pass
        if (end := dive.node) is None:
            return
        worthwhile = incumbent.cost > end.search.upper + tolerance
        if worthwhile and (incumbent.plan is None or self.programs.can_round(end)):
            rounding = partial(self.programs.rounded, end, incumbent.rows, tolerance)
            incumbent.offer((yield from self._rounding(rounding)))


def _until(ready: Callable[[], bool]) -> Steps[None]:
    while not ready():
        yield PAUSE
