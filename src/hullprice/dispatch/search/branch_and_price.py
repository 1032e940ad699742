"""Branch and price: a bound above L.

With the status of a large unit fixed either way, the dual moves everything else. The least of the
open nodes' values is a bound on every dispatch.
"""

import heapq
from functools import partial
from itertools import count

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.search.choices import Branch
from hullprice.dispatch.search.diving import key_choice, ranked, sides
from hullprice.dispatch.search.incumbent import Incumbent
from hullprice.dispatch.search.lanes import Steps, Task
from hullprice.dispatch.search.nodes import Node, NodeSolver, Solved
from hullprice.dispatch.search.settings import Branching, Scheduling
from hullprice.runtime import Budget


class Tree:
    def __init__(self, root: Node, weight: Floats, incumbent: Incumbent) -> None:
        self._weight, self._incumbent, self._order = weight, incumbent, count()
        self._open = [(root.bound, next(self._order), root)]
        # The bounds of the nodes that lanes have in hand, and the least of those that are finished with.
        self._taken: list[float] = []
        self._floor, self._task = np.inf, Task(Scheduling.job)

    def can_grow(self) -> bool:
        held = sum(node.schedules.supply.size for *_, node in self._open)
        least = self._open[0][0] if self._open else np.inf
        return least < min(self._floor, self._incumbent.cost) and held < Branching.most_numbers

    def grow(self, solver: NodeSolver) -> Steps[Floats | None]:
        """Branch below the node with the least bound. Gives the choices of a mix that made them all, if one did."""
        incumbent, node = self._incumbent, heapq.heappop(self._open)[2]
        explore = partial(_explore, solver, node, self._weight, incumbent.cost)
        self._taken.append(node.bound)
        try:
            leaves, floor, whole = yield from self._task(explore)
        except BaseException:
            self._floor = min(self._floor, node.bound)
            raise
        finally:
            self._taken.remove(node.bound)
        self._floor = min(self._floor, floor)
        for leaf in leaves:
            heapq.heappush(self._open, (leaf.bound, next(self._order), leaf))
        least = [bound for bound, *_ in self._open[:1]]
        incumbent.prove(min(self._floor, incumbent.cost, *self._taken, *least))
        return whole


def _explore(
    solver: NodeSolver, start: Node, weight: Floats, cutoff: float, budget: Budget
) -> tuple[list[Node], float, Floats | None]:
    """The leaves that stay open, the least bound of the others, and the best whole mix's choices."""
    allowance = Branching.precision * (cutoff - start.bound)
    leaves, floor, whole = [solver.resume(start, allowance, cutoff, budget)], np.inf, None
    branched = False
    while leaves and not (branched and budget.meter.done >= Scheduling.job):
        node = min(leaves, key=lambda leaf: leaf.bound)
        leaves.remove(node)
        if _is_open(node, cutoff) and not node.fractionality.any():
            if node.search.upper < cutoff:
                whole, cutoff = node.mix[0].round(), node.search.upper
            # What is left between this node's bound and its mix is only the allowance.
            node = solver.child(node, [], 1e-3 * allowance, cutoff, budget)
        if _is_open(node, cutoff) and node.fractionality.any():
            both = _split(node, key_choice(node, ranked(node, weight)[0]))
            leaves += [solver.child(node, [side], allowance, cutoff, budget) for side in both]
            branched = True
        else:
            floor = min(floor, node.bound)
    return [Node.of(leaf.search, leaf.bound, leaf.branches) for leaf in leaves], floor, whole


def _is_open(node: Solved, cutoff: float) -> bool:
    return node.bound < cutoff and node.search.mix is not None


def _split(node: Solved, choice: int) -> list[Branch]:
    """Either this unit is on, or neither it nor any twin of it is: twins can swap their schedules."""
    twins = node.choices.twins(choice, node.branches)
    return [side if side.upper else side._replace(choices=twins) for side in sides(node, choice)]
