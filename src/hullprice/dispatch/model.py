"""The whole market as one program, and a dispatch as a point of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.formulation.coupling import Prices, Rows
from hullprice.market.orders import Order
from hullprice.participants.block_orders import BlockFamily
from hullprice.problem.coupled import Outcome, solve_coupled
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget
from hullprice.solver import Options, Program, solve


@dataclass(frozen=True, eq=False)
class Plan:
    """A feasible dispatch. `rows` include every limit that it pays to overload."""

    x: Floats
    cost: float
    net: Floats
    rows: Rows
    # The duals of the linear program that gave its outputs,
    prices: Prices | None = None
    # and whether that had every output free.
    exact: bool = False


class Whole:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem = problem
        self.block = problem.block(range(len(problem.parties)), budget)
        self.program = self.block.program
        owners, first = np.unique(self.block.owner, return_index=True)
        # Where each party's variables begin. They are consecutive.
        self.first: Ints = np.zeros(len(problem.parties), dtype=np.int64)
        self.first[owners] = first
        self.units: Ints = np.array(list(problem.terms), dtype=np.int64)
        on = [self.first[k] + problem.part(k).reports["on"].index[:, 0] for k in problem.terms]
        # The variable that says whether each thermal unit is on, by unit and period.
        self.on: Ints = np.array(on, dtype=np.int64).reshape(-1, problem.layout.periods)
        others = self.program.integer & ~np.isin(self.block.owner, self.units)
        # The variables that decide a dispatch: units' statuses, then others' integers.
        self.choices: Ints = np.append(self.on, np.flatnonzero(others))
        # Those of them that the case does not fix.
        self.open: Bools = (self.program.lower < self.program.upper)[self.choices]
        self._staying_out: Floats | None = None

    def staying_out(self, budget: Budget) -> Floats:
        """What it costs each party with a choice to supply nothing; infinite if it cannot."""
        if self._staying_out is None:
            problem = self.problem
            costs = np.full(len(problem.parties), np.inf)
            for k in np.unique(self.block.owner[self.program.integer]).tolist():
                if terms := problem.terms.get(k):
                    stop = terms.initially_on * terms.stages[0].stop_cost / problem.layout.money
                    costs[k] = np.inf if 1 in terms.commitment else stop
                elif isinstance(problem.parties[k].data, Order | BlockFamily):
                    costs[k] = 0.0
                else:
                    alone, nothing = problem.block([k]), np.zeros(problem.layout.size)
                    costs[k] = solve(
                        alone.program.with_rows(alone.supply, nothing, nothing), budget
                    ).objective
                    budget.check()
            self._staying_out = costs
        return self._staying_out

    def report(self, party: int, x: Floats) -> dict[str, Floats]:
        mine = x[self.first[party] :]
        return {name: terms.value(mine) for name, terms in self.problem.part(party).reports.items()}

    def solve(
        self,
        program: Program,
        rows: Rows,
        budget: Budget,
        options: Options | None = None,
        once: bool = False,
    ) -> Outcome:
        """Solve a variant of the program against the market's rows."""
        block = replace(self.block, program=program)
        return solve_coupled(block, self.problem.system, rows, budget, options, once)

    def committed(self, x: Floats) -> Program:
        """The linear program that is left with every integer variable held as in `x`."""
        whole = self.program.integer
        return self.program.fixing(whole, np.round(x[whole])).relaxed()

    def committed_parties(self, x: Floats) -> Bools:
        """Those with any integer variable that is not zero."""
        return (
            self.block.by_party(
                np.where(self.program.integer, np.abs(x), 0.0), len(self.problem.parties)
            )
            > 0.5
        )

    @cached_property
    def always_on(self) -> Ints:
        """The statuses of the units that have nothing to gain by being off."""
        return self.on[[terms.free_to_run for terms in self.problem.terms.values()]].ravel()

    def plan(
        self, x: Floats, rows: Rows, prices: Prices | None = None, exact: bool = False
    ) -> Plan:
        layout = self.problem.layout
        net = (self.block.supply @ x).reshape(layout.load.shape) - layout.load
        return Plan(x, self.program.objective(x) + rows.penalty_cost(net), net, rows, prices, exact)

    def polish(self, x: Floats, rows: Rows, budget: Budget) -> Plan | None:
        """The cheapest outputs for the commitments in `x`."""
        outcome = self.solve(self.committed(x), rows, budget)
        if not outcome.solution.found:
            return None
        return self.plan(outcome.solution.x, outcome.rows, outcome.prices, exact=True)

    def complete(self, choices: Floats, rows: Rows, budget: Budget) -> Plan | None:
        """The cheapest dispatch that makes these choices."""
        outcome = self.solve(self.program.fixing(self.choices, choices), rows, budget)
        if not outcome.solution.found:
            return None
        return self.plan(outcome.solution.x, outcome.rows, outcome.prices, bool(outcome.prices))
