"""Europe's rule: the best welfare with uniform prices at which no accepted order loses.

A set of accepted orders has such prices exactly when letting each of them shrink toward zero
gains no welfare; the prices are that linear program's duals. Sets that fail are cut from the
welfare MILP one at a time (Madani and Van Vyve, 2015).
"""

from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.whole import Plan, Whole
from hullprice.formulation.block import Block
from hullprice.formulation.coupled import solve_coupled
from hullprice.formulation.orders import BlockFamily
from hullprice.market.orders import Order
from hullprice.pricing.rule import Context, NotApplicable, Priced, Rule, duals_of
from hullprice.runtime import Budget, Progress, Stopped
from hullprice.settlement import NEGLIGIBLE, takings
from hullprice.solver import Options, Program, Status

_MOST_CHOICES = 2000
# A cut removes only one of a unit's commitments, so the rounds can double with each choice.
_MOST_OTHER_CHOICES = 16


def _of_orders(whole: Whole) -> Bools:
    """The choices that accept an order."""
    data = [whole.problem.parties[k].data for k in whole.block.owner[whole.choices]]
    return np.array([isinstance(d, Order | BlockFamily) for d in data], dtype=bool)


class _Auction:
    def __init__(self, context: Context, budget: Budget) -> None:
        self.whole = whole = context.whole(budget)
        self.rows = context.plan.rows
        owner = whole.block.owner[whole.choices]
        self.orders = _of_orders(whole)
        # Any other participant is one order: all of its commitment, or nothing.
        self._scaled = np.unique(owner[~self.orders & whole.optional[owner]])

    def test(self, x: Floats, budget: Budget) -> tuple[Plan | None, Floats]:
        """The dispatch for these choices if prices support it; and how far each would shrink."""
        whole = self.whole
        plan = whole.polish(x, self.rows, budget)
        if plan is None:
            raise budget.stopped()
        program = whole.committed(x)
        program.lower[whole.choices[self.orders]] = 0.0
        block = _shrinkable(replace(whole.block, program=program), self._scaled)
        outcome = solve_coupled(block, whole.problem.system, plan.rows, budget)
        prices, self.rows = duals_of(outcome, budget), outcome.rows
        fair = outcome.solution.objective >= plan.cost - 1e-10 * abs(plan.cost) - 1e-6
        shrunk = (plan.x - outcome.solution.x[: len(x)])[whole.choices]
        return replace(plan, prices=prices) if fair else None, shrunk

    def dive(self, shrunk: Floats, x: Floats, budget: Budget) -> Plan | None:
        """Reject the orders that would shrink most until the rest are fair: a quick first answer."""
        choices, plan = x[self.whole.choices].round(), None
        while plan is None and self.orders.all() and shrunk.max(initial=0.0) > 1e-9:
            choices[shrunk >= 0.9 * shrunk.max()] = 0.0
            rest = self.whole.complete(choices, self.rows, budget)
            if rest is None:
                return None
            plan, shrunk = self.test(rest.x, budget)
        return plan

    def excluding(self, program: Program, x: Floats) -> Program:
        """Cut off the best choices left. Accepting more orders besides cannot mend them."""
        whole = self.whole
        chosen = x[whole.choices].round()
        idle = whole.optional[whole.units] & (x[whole.on] < 0.5).all(axis=1)
        rejected = self.orders & (chosen == 0)
        rejected[: whole.on.size] = np.repeat(idle, whole.on.shape[1])
        weights = (1 - 2 * chosen) * ~rejected
        row = sparse.csr_array((weights, (0 * whole.choices, whole.choices)), (1, program.size))
        return program.with_rows(row, np.array([1 - chosen.sum()]), np.full(1, np.inf))


def _shrinkable(block: Block, parties: Ints) -> Block:
    """Each of these parties' feasible sets scaled by a variable of its own, from 0 to 1."""
    if not len(parties):
        return block
    program, count = block.program, len(parties)
    mine = np.isin(block.owner, parties)
    matrix = sparse.vstack(
        [program.matrix, sparse.eye_array(program.size, format="csr")[mine]], format="csr"
    )
    low, high = (
        np.append(program.row_lower, program.lower[mine]),
        np.append(program.row_upper, program.upper[mine]),
    )
    filled = np.flatnonzero(np.diff(matrix.indptr))
    owner = block.owner[matrix.indices[matrix.indptr[filled]]]
    scaled, party = (
        filled[np.isin(owner, parties)],
        np.searchsorted(parties, owner[np.isin(owner, parties)]),
    )
    kept = np.setdiff1d(filled, scaled)
    free = replace(
        program,
        lower=np.where(mine, -np.inf, program.lower),
        upper=np.where(mine, np.inf, program.upper),
    )
    free = replace(free, matrix=matrix[kept], row_lower=low[kept], row_upper=high[kept])
    sizes = Block(
        Program.linear(np.zeros(count), np.zeros(count), np.ones(count)),
        sparse.csr_array((block.supply.shape[0], count)),
        parties,
    )
    block = replace(block, program=free).beside(sizes)
    program = block.program
    for sign, bound in ((1.0, low[scaled]), (-1.0, high[scaled])):
        at = np.flatnonzero(np.isfinite(bound))
        scale = sparse.csr_array((-bound[at], (np.arange(len(at)), party[at])), (len(at), count))
        program = program.with_rows(
            sign * sparse.hstack([matrix[scaled[at]], scale]),
            np.zeros(len(at)),
            np.full(len(at), np.inf),
        )
    return replace(block, program=program)


def _price(context: Context, budget: Budget) -> Priced:
    auction = _Auction(context, budget)
    whole, program = auction.whole, auction.whole.program
    best, shrunk = auction.test(context.plan.x, budget)
    best = best or auction.dive(shrunk, context.plan.x, budget)
    bound, status = context.guide(budget).best.value, "optimal"
    try:
        for rounds in count(1):
            budget.report(Progress("eu", rounds, bound, best.cost if best else None))
            outcome = whole.solve(
                program, auction.rows, budget, Options(1e-10, best.x if best else None)
            )
            solution, auction.rows = outcome.solution, outcome.rows
            if solution.status is Status.INFEASIBLE and best is None:
                raise NotApplicable(
                    "every dispatch accepts an offer that no uniform prices can pay"
                )
            bound = max(bound, solution.bound)
            budget.check()
            if best and bound >= best.cost - 1e-9 * abs(best.cost) - 1e-6:
                break
            fair, shrunk = auction.test(solution.x, budget)
            found = fair or auction.dive(shrunk, solution.x, budget)
            best = found if found and (best is None or found.cost < best.cost) else best
            if fair:
                break
            program = auction.excluding(program, solution.x)
    except Stopped:
        if best is None:
            raise
        status = budget.reason()
    assert best is not None and best.prices is not None
    details = {
        "welfare_given_up": best.cost - context.plan.cost,
        "paradoxically_rejected": _paradoxically_rejected(context, best, budget.afresh(10.0)),
    }
    return Priced(
        best.prices,
        "branch and cut",
        status,
        rounds,
        own=(best, min(bound, best.cost)),
        details=details,
    )


def _paradoxically_rejected(context: Context, plan: Plan, budget: Budget) -> list[str]:
    """Those that are not accepted, though they would accept themselves at these prices."""
    assert plan.prices is not None
    whole, parties = context.whole(budget), context.problem.parties
    revenue, cost = takings(whole, plan.x, plan.prices)
    wish = context.responder.respond(plan.prices, budget).profit - (revenue - cost)
    rejected = whole.block.by_party(whole.program.integer * (1 - plan.x.round()), len(parties)) > 0
    return [parties[k].name for k in np.flatnonzero(rejected & (wish > NEGLIGIBLE))]


def _impractical(whole: Whole) -> str | None:
    if (whole.open & ~_of_orders(whole)).sum() > _MOST_OTHER_CHOICES:
        return f"it is made for order books, and practical up to {_MOST_OTHER_CHOICES} on/off choices of other participants"
    if whole.open.sum() > _MOST_CHOICES:
        return f"each of its steps is a whole MILP, which is practical up to {_MOST_CHOICES:,} block choices"
    return None


RULES = [
    Rule(
        "eu",
        "No accepted order loses money, and no dispatch with that property has more welfare.",
        _price,
        impractical=_impractical,
    )
]
