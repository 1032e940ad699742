"""Semi-Lagrangian prices (Araoz, ch. 5), by exact cutting planes.

The semi-Lagrangian lets the operator leave load unserved at the price, but not oversupply. Its
gap closes when no dispatch gains by doing so. Each one that gains is a linear cut on the prices,
and the prices with the least load payment under those cuts are tried next.
"""

from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Sparse
from hullprice.dispatch.whole import Whole
from hullprice.errors import NoResultError
from hullprice.formulation.block import Block
from hullprice.formulation.coupled import solve_coupled
from hullprice.formulation.rows import Prices, Rows
from hullprice.pricing.ip import marginal_prices
from hullprice.pricing.multipliers import multiplier_program
from hullprice.pricing.rule import Context, NotApplicable, Priced, Rule
from hullprice.runtime import Budget, Progress, Stopped
from hullprice.settlement import NEGLIGIBLE, consumption, takings
from hullprice.solver import Options, Program, side_by_side, solve

_MOST_CHOICES, _MOST_PRICES = 500, 100
# Breaks ties, and pins a price at which nothing is bought.
_NUDGE = 1e-6


class _Shortage:
    """The dispatch with a priced shortage of each product, and of capacity if that has a price."""

    def __init__(self, context: Context, capacity: bool, budget: Budget) -> None:
        whole, layout = context.whole(budget), context.problem.layout
        self._system, self._rows, self._size = (
            context.problem.system,
            context.plan.rows,
            whole.program.size,
        )
        product = np.arange(layout.size) // layout.periods
        self.places = np.flatnonzero(~np.isin(product, list(layout.meters.values())))
        count = len(self.places)
        program = whole.program
        # Committed capacity, by unit and period. With no capacity price it has no periods.
        self.capacity = np.zeros((len(whole.units), 0))
        if capacity:
            on = context.plan.x[whole.on].round()
            sizes = [
                [s.mw[-1] for s in t.stages] + 0 * on[0] for t in context.problem.terms.values()
            ]
            self.capacity = on * sizes
            program = program.fixing(whole.on[on == 0], 0.0)
        self.committed = self.capacity.sum(axis=0)
        width = count + len(self.committed)
        shortages = Program.linear(np.zeros(width), np.zeros(width), np.full(width, np.inf))
        supply = sparse.csr_array(
            (np.ones(count), (self.places, np.arange(count))), (layout.size, width)
        )
        block = replace(whole.block, program=program).beside(
            Block(shortages, supply, np.zeros(width, np.int64))
        )
        unit, period = np.nonzero(self.capacity)
        periods = np.arange(len(self.committed))
        entries = (
            np.append(period, periods),
            np.append(whole.on[unit, period], self._size + count + periods),
        )
        values = np.append(self.capacity[unit, period], np.ones(len(periods)))
        matrix = sparse.csr_array((values, entries), (len(periods), block.program.size))
        self._block = replace(
            block, program=block.program.with_rows(matrix, self.committed, self.committed)
        )

    def cheapest(self, prices: Floats, budget: Budget) -> tuple[float, Floats]:
        """The cost of the best dispatch at these prices of shortage, and its shortages."""
        program = self._block.program
        program = replace(program, cost=np.append(program.cost[: self._size], prices))
        for fixing in (True, False):
            outcome = solve_coupled(
                replace(self._block, program=program),
                self._system,
                self._rows,
                budget,
                Options(heuristics=False),
            )
            budget.check()
            if not outcome.solution.found:
                raise NoResultError(
                    f"the semi-Lagrangian program is {outcome.solution.status.value}"
                )
            x, self._rows = outcome.solution.x, outcome.rows
            if fixing:
                # A cut must be exact, and a MILP's solution is so only to its tolerance.
                program = program.fixing(program.integer, x[program.integer].round()).relaxed()
        short = x[self._size :]
        return outcome.solution.objective - float(prices @ short), short


def _price(context: Context, budget: Budget, capacity: bool) -> Priced:
    whole, plan, layout = context.whole(budget), context.plan, context.problem.layout
    if capacity and not len(whole.units):
        raise NotApplicable("it prices the capacity of thermal units, and there are none")
    shortage = _Shortage(context, capacity, budget)
    marginal = marginal_prices(context, budget)
    rows, master, to_prices = _master(context, shortage, marginal, budget)
    optimum, status = plan.cost, "optimal"
    cuts: list[tuple[float, Floats]] = []
    solution = solve(master, budget)
    try:
        for rounds in count(1):
            budget.report(Progress("semi-Lagrangian", rounds))
            cost, short = shortage.cheapest(to_prices @ solution.x, budget)
            if cost + short @ (to_prices @ solution.x) >= optimum - 1e-10 * abs(optimum) - 1e-7:
                break
            if short.max(initial=0.0) < 1e-7:
                # The dispatch in hand was not the cheapest. The prices belong to the one that is.
                optimum = cost
            else:
                cuts.append((cost, short @ to_prices))
            slopes = sparse.csr_array(np.reshape([slope for _, slope in cuts], (-1, master.size)))
            needs = optimum - np.array([cost for cost, _ in cuts])
            trial = solve(master.with_rows(slopes, needs, np.full(len(cuts), np.inf)), budget)
            budget.check()
            if not trial.found:
                raise NotApplicable(
                    "no prices that the network and the penalties allow close its gap"
                )
            if short.max(initial=0.0) >= 1e-7 and np.array_equal(trial.x, solution.x):
                break
            solution = trial
    except Stopped:
        if not cuts:
            raise
        status = budget.reason()

    prices = Prices(rows, rows.admissible(solution.x[: len(rows)]), layout.periods)
    revenue, spent = takings(whole, plan.x, prices)
    payments, details = np.zeros(len(spent)), dict[str, object]()
    if capacity:
        payments[whole.units] = shortage.capacity @ solution.x[len(rows) :]
        details["capacity_prices"] = (solution.x[len(rows) :] / layout.hours).tolist()
    losers = np.flatnonzero(spent - revenue - payments > NEGLIGIBLE)
    details |= {"costs_recovered": not len(losers), "optimal_cost": optimum}
    notes = [f"{len(losers)} participants do not recover their costs"] if len(losers) else []
    if status != "optimal":
        notes.append("its gap is still open: the load payment is a lower bound")
    return Priced(
        prices,
        "cutting planes",
        status,
        rounds,
        side_payments=payments,
        details=details,
        notes=notes,
    )


def _master(
    context: Context, shortage: _Shortage, marginal: Prices, budget: Budget
) -> tuple[Rows, Program, Sparse]:
    """The least load payment over multipliers and capacity prices; and their map to shortage prices."""
    whole, plan, layout = context.whole(budget), context.plan, context.problem.layout
    rows, multipliers = multiplier_program(whole, plan, marginal.rows)
    size = len(shortage.committed)
    capacity = Program.linear(np.zeros(size), np.zeros(size), np.full(size, np.inf))
    to_prices = sparse.block_diag(
        [rows.matrix.T.tocsr()[shortage.places], sparse.eye_array(size)], format="csr"
    )
    bought = np.maximum(consumption(whole, plan), 0.0)
    for name, product in layout.reserves.items():
        bought[product] = layout.requirements[name]
    weights = np.append(bought.ravel()[shortage.places], shortage.committed * (1 + 10 * _NUDGE))
    weights = weights / max(weights.max(initial=0.0), 1.0) + _NUDGE
    # Where no shortage is possible any price closes the gap, so there has to be a floor.
    floor = np.append(np.minimum(marginal.values.ravel()[shortage.places], 0.0), np.zeros(size))
    program = side_by_side(multipliers, capacity).with_rows(
        to_prices, floor, np.full(len(floor), np.inf)
    )
    return rows, replace(program, cost=weights @ to_prices / _NUDGE**0.5), to_prices


def _impractical(whole: Whole) -> str | None:
    layout = whole.problem.layout
    if len(whole.choices) <= _MOST_CHOICES and layout.size <= _MOST_PRICES:
        return None
    return f"each of its steps is a whole MILP, which is practical up to {_MOST_CHOICES} on-off choices and {_MOST_PRICES} prices"


RULES = [
    Rule(
        "semi-lagrangian",
        "At these prices no dispatch gains by leaving load unserved.",
        partial(_price, capacity=False),
        impractical=_impractical,
    ),
    Rule(
        "semi-lagrangian-capacity",
        "At these energy and capacity prices no dispatch gains by leaving load unserved or a committed unit off.",
        partial(_price, capacity=True),
        impractical=_impractical,
    ),
]
