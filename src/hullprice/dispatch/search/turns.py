"""Sharing work among ways of narrowing the gap, by what each has lately gained."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hullprice.dispatch.search.incumbent import Incumbent
from hullprice.dispatch.search.lanes import Steps
from hullprice.dispatch.search.nodes import NodeSolver
from hullprice.errors import NoResultError
from hullprice.runtime import Budget

log = logging.getLogger(__name__)

# The least share of the best way's work that another way is given.
_LEAST_SHARE = 0.08
# The nominal seconds of a way's own work over which its gains are remembered.
_MEMORY = 2.0
# What a turn counts for at least, so that no way keeps the turn by doing nothing.
_LEAST_TURN = 0.01


@dataclass
class Way:
    name: str
    steps: Callable[[NodeSolver], Steps[None]]
    # Its work so far, each part weighted by how little it was gaining. The least goes next.
    turn: float = 0.0
    ready: Callable[[], bool] = lambda: True
    # Its recent work, and the shares of the gap that this closed.
    work: float = 0.0
    gain: float = 0.0

    @property
    def rate(self) -> float:
        return self.gain / (self.work + _LEAST_TURN)


class Turns:
    def __init__(self, ways: list[Way], incumbent: Incumbent, budget: Budget) -> None:
        self._ways, self._incumbent, self._budget = ways, incumbent, budget

    def next(self) -> Way:
        return min((way for way in self._ways if way.ready()), key=lambda way: way.turn)

    def take(self, way: Way, solver: NodeSolver) -> Steps[None]:
        """A way that the solver fails on loses only its turn."""
        incumbent, steps = self._incumbent, way.steps(solver)
        best = max(other.rate for other in self._ways)
        weight = 1 / (_LEAST_SHARE + (way.rate / best if best and way.work else 1.0))
        answer: Any = None
        gain = work = 0.0
        while True:
            # No other lane moves until the next job, so what the gap does here is this way's doing.
            before = incumbent.gap
            try:
                job = steps.throw(answer) if isinstance(answer, Exception) else steps.send(answer)
            except StopIteration:
                break
            except NoResultError as error:
                self._budget.went_on(f"a turn of the dispatch search ({way.name})", error)
                break
            finally:
                gain += 1 - incumbent.gap / before if 0 < before < np.inf else 0.0
            way.turn += weight * job.expected
            try:
                answer = yield job
            except NoResultError as error:
                answer = error
            else:
                way.turn += weight * (answer[1] - job.expected)
                work += answer[1]
        kept = float(np.exp(-work / _MEMORY))
        way.gain, way.work = kept * way.gain + gain, kept * way.work + work
        way.turn += _LEAST_TURN
        log.debug("%s: work %.2f, gain %.3f, gap %.3g", way.name, work, gain, incumbent.gap)
