"""From the dual's mix to a dispatch: fix the parties that it splits, largest first, and solve it again.

Rounding a large unit moves the prices, and with them what hundreds of others should do. A small
MILP cannot follow that, but the dual can, and each step takes only a master or two.
"""

import math
from collections import defaultdict

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.dispatch.search.choices import Branch
from hullprice.dispatch.search.nodes import Node, NodeSolver, Solved
from hullprice.runtime import Budget

# A choice with more weight than this is rounded up. A shortage costs more than a spare unit.
_UP = 0.3
# Cheap steps in a row that leave about as many stretches in doubt.
_IDLE_STEPS = 4
# A step is also cheap if it costs less than this share of all those before it.
_SHARE_OF_RISE = 0.03
# A dive ends when its haste has doubled so often.
_MOST_DOUBLINGS = 6
# A step that costs this many cheap ones, with so few stretches left, is a dead end.
_DEAD_END, _FEW = 100, 6


def ranked(node: Solved, weight: Floats) -> list[Ints]:
    """The choices in doubt, in stretches that are decided together; those that matter most first.

    A stretch is all of one party's, but for a unit's statuses, which split where they lie far apart.
    `weight` is by party.
    """
    doubt, owner = node.doubt, node.choices.owner
    doubtful = np.flatnonzero(doubt)
    apart = (np.diff(owner[doubtful]) != 0) | (
        np.diff(doubtful) > node.choices.memory[doubtful[1:]]
    )
    stretches = np.split(doubtful, np.flatnonzero(apart) + 1) if len(doubtful) else []
    return sorted(stretches, key=lambda some: -np.sqrt(doubt[some].sum()) * weight[owner[some[0]]])


def key_choice(node: Solved, stretch: Ints) -> int:
    """The middle one of the most doubtful."""
    worst = stretch[node.doubt[stretch] >= node.doubt[stretch].max() * (1 - 1e-4)]
    return int(worst[len(worst) // 2])


def sides(node: Solved, choice: int) -> tuple[Branch, Branch]:
    """The two ways to round a choice, the likelier first."""
    value = node.mix[0][choice]
    one = np.array([choice])
    up, down = Branch(one, math.ceil(value), np.inf), Branch(one, -np.inf, math.floor(value))
    return (up, down) if value % 1 > _UP else (down, up)


class Dive:
    """Goes down from a node until it has little left to decide.

    A step that costs less than `care`, in money, is taken without a look at the other way. Each
    `patience` nominal seconds doubles that, so a dive ends even where the dual is slow.
    """

    def __init__(
        self, solver: NodeSolver, start: Node, weight: Floats, care: float, patience: float
    ) -> None:
        self._solver, self._start, self._weight = solver, start, weight
        self._care, self._patience, self._work = care, patience, 0.0
        self.node: Solved | None = None
        # The bound at which the steps began.
        self._first = start.bound
        # The stretches to fix in the next step; none means one choice, tried both ways.
        self._batch = 1
        # The fewest stretches that have been in doubt, and the cheap steps since.
        self._fewest, self._idle = np.inf, 0

    def advance(self, cutoff: float, work: float, budget: Budget) -> bool:
        """Take steps for so much work. Says whether the dive has ended; with no `node`, if at `cutoff` or more."""
        if self.node is None:
            self.node = self._solver.resume(self._start, self._care, cutoff, budget)
            self._first = self.node.bound
        ended = False
        while not ended and budget.meter.done < work:
            if self.node.search.mix is None or self.node.bound >= cutoff:
                self.node = None
                return True
            doublings = (self._work + budget.meter.done) / self._patience
            ended = doublings > _MOST_DOUBLINGS or not self._step(2**doublings, cutoff, budget)
        self._work += budget.meter.done
        return ended

    def rounded_up(self, cutoff: float, budget: Budget) -> Solved | None:
        """Below the dive's end, with each doubtful unit on and every other choice held. None if it is too dear."""
        node = self.node
        assert node is not None
        cutoff = _finite(cutoff, node)
        while node.search.mix is not None and node.bound < cutoff:
            if not node.doubt.any():
                return node
            choices, values = node.choices, node.mix[0]
            status, split = choices.is_status, np.isin(choices.owner, choices.owner[node.doubt > 0])
            # A unit may have to stay on between its runs, so its other statuses are left open.
            held = np.flatnonzero(~split)
            on = np.flatnonzero(status & split & ((values > 0.5) | (node.doubt > 0)))
            more = [
                Branch(held, values[held].round(), values[held].round()),
                Branch(on, 1.0, np.inf),
            ]
            more += [
                _settled(node, some) for some in ranked(node, self._weight) if not status[some[0]]
            ]
            node = self._solver.child(node, more, self._care, cutoff, budget)
        return None

    def _step(self, haste: float, cutoff: float, budget: Budget) -> bool:
        """False if a MILP would do better from here."""
        node = self.node
        assert node is not None
        doubtful = ranked(node, self._weight)
        # In the end, steps only pass a sliver of output from one party to the next.
        if not doubtful or self._idle >= _IDLE_STEPS:
            return False
        small = haste * max(self._care, _SHARE_OF_RISE * (node.bound - self._first))
        fine = min(cutoff, node.search.upper + 2 * small)
        if batch := min(self._batch, len(doubtful)):
            more = [_settled(node, stretch) for stretch in doubtful[:batch]]
            child = self._solver.child(node, more, small, fine, budget)
            if child.search.mix is None or child.bound >= fine:
                self._batch = batch // (2 + (batch > 2))
                return True
        else:
            child = self._cheaper(node, key_choice(node, doubtful[0]), small, fine, cutoff, budget)
            rise = child.search.upper - node.bound
            if child.bound < cutoff and (
                child.search.mix is None
                or (
                    len(doubtful) <= _FEW
                    and rise > max(_DEAD_END * small, node.bound - self._first)
                )
            ):
                # An earlier step was wrong, and the MILP is free to undo it.
                return False
        if len(doubtful) < 0.9 * self._fewest or child.bound - node.bound > small:
            self._idle, self._fewest = 0, min(self._fewest, len(doubtful))
        elif batch == len(doubtful) or len(doubtful) <= _FEW:
            self._idle += 1
        self.node, self._batch = child, batch + 1 + batch // 2
        return True

    def _cheaper(
        self, node: Solved, choice: int, allowance: float, bar: float, cutoff: float, budget: Budget
    ) -> Solved:
        """The child that first comes in under a rising `bar`. The dearer one is never solved to its end."""
        solver, children = self._solver, list[Solved]()
        # The likelier side has just failed, so the other goes first.
        for side in reversed(sides(node, choice)):
            children.append(solver.child(node, [side], allowance, bar, budget))
            if children[-1].bound < bar and children[-1].search.mix is not None:
                return children[-1]
        cutoff = _finite(cutoff, node)
        while True:
            best, other = children = sorted(children, key=lambda child: child.bound)
            if best.search.mix is not None or best.bound >= cutoff:
                return best
            bar = min(cutoff, node.bound + 2 * (other.bound - node.bound) + allowance)
            children[0] = again = solver.child(best, [], allowance, bar, budget)
            if again.search.mix is None and again.bound < bar:
                return again


def _finite(cutoff: float, node: Solved) -> float:
    """Until there is a dispatch, a branch with no solution at all needs some other end."""
    return min(cutoff, node.bound + abs(node.bound) + 1)


def rounded_at_once(node: Solved, weight: Floats) -> Floats:
    """Choices near a node's mix, made with no regard for each other."""
    values = node.mix[0].round()
    for stretch in ranked(node, weight):
        some, lower, upper = _settled(node, stretch)
        values[some] = np.clip(values[some], lower, upper)
    return values


def _settled(node: Solved, stretch: Ints) -> Branch:
    """Round a stretch's key choice, and make the others as the heaviest schedule that agrees."""
    choices, (_, mixed), choice = node.choices, node.mix, key_choice(node, stretch)
    likely, party = sides(node, choice)[0], int(choices.owner[choice])
    mine, rows = choices.of_party(party), np.flatnonzero(mixed.group == choices.group[choice])
    weights: dict[tuple[float, ...], float] = defaultdict(float)
    for row in rows.tolist():
        values = choices.in_schedule(mixed.schedules, row, party)
        if likely.lower <= values[mine == choice][0] <= likely.upper:
            weights[tuple(values[np.searchsorted(mine, stretch)])] += mixed.weight[row]
    if not weights:
        return likely
    heaviest = np.array(max(weights, key=weights.__getitem__))
    return Branch(stretch, heaviest, heaviest)
