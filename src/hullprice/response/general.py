"""Best responses straight from the formulation: a MILP for one party, an LP for convex ones."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from hullprice.arrays import Floats
from hullprice.errors import InfeasibleError, InputError
from hullprice.formulation.stacked import StackedModel
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget
from hullprice.solver import Highs, Options, Program, SmallTree, Solution, SolveStatus, solve

# One party's MILP is small. Nodes prove it sooner than restarts and heuristics do.
EXACT = Options(brief=True, proving=True)


def refuse(who: str, status: SolveStatus, budget: Budget, kind: str = "") -> NoReturn:
    name = f"{kind} {who}".lstrip()
    if status is SolveStatus.INFEASIBLE:
        raise InfeasibleError(
            f"{name} has no feasible schedule: its own limits contradict each other",
            participant=who,
        )
    if status is SolveStatus.UNBOUNDED:
        raise InputError(f"{name} could earn without limit: bound its variables")
    raise budget.failure(f"the best response of {name} was not found")


class MilpResponse:
    """Serves any party, however it is formulated."""

    def __init__(self, problem: Problem, party: int) -> None:
        self.name = problem.parties[party].name
        self.stacked = problem.stack([party])

    def solve(self, prices: Floats, budget: Budget) -> Solution:
        """Its best schedule, whose objective is minus its profit."""
        program = self.stacked.program
        priced = replace(program, cost=program.cost - self.stacked.revenue(prices))
        solution = solve(priced, budget, EXACT)
        if solution.status is not SolveStatus.OPTIMAL:
            refuse(self.name, solution.status, budget)
        return solution


class WarmResponse(MilpResponse):
    """The same answer, mostly without a MILP: one party's relaxation is seldom far from whole."""

    def __init__(self, problem: Problem, party: int) -> None:
        super().__init__(problem, party)
        self.restrict(self.stacked.program.lower, self.stacked.program.upper)

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Give its variables these bounds."""
        program = replace(self.stacked.program, lower=lower, upper=upper)
        self.stacked = replace(self.stacked, program=program)
        self._tree = None if program.quadratic.any() else SmallTree(program)

    def solve(self, prices: Floats, budget: Budget) -> Solution:
        cost = self.stacked.program.cost - self.stacked.revenue(prices)
        found = self._tree.solve(cost, budget) if self._tree else None
        return found or super().solve(prices, budget)

    def good(self, prices: Floats, budget: Budget) -> Solution:
        """A schedule that earns nearly the most. Proving the best can take a hundred times as long."""
        cost = self.stacked.program.cost - self.stacked.revenue(prices)
        found = self._tree.solve(cost, budget, proven=False) if self._tree else None
        return found or super().solve(prices, budget)


class ConvexResponse:
    """All convex parties at once. A variable in no constraint has a closed form."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.stacked: StackedModel = problem.convex
        program = self.program = self.stacked.program.relaxed()
        bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
        self.loose = (np.diff(program.matrix.tocsc().indptr) == 0) & bounded
        # The most that a variable's margin moves when each price moves by one.
        self.exposure = abs(self.stacked.supply).T.tocsr()
        self._tied: Program = program.subset(~self.loose, slice(None))
        self._warm = None if self._tied.quadratic.any() else Highs(self._tied, Options())

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Give the variables these bounds."""
        self.program = replace(self.program, lower=lower, upper=upper)
        self._tied = replace(self._tied, lower=lower[~self.loose], upper=upper[~self.loose])
        if self._warm and self._tied.size:
            self._warm.set_bounds(np.arange(self._tied.size), self._tied.lower, self._tied.upper)

    def solve(
        self, prices: Floats, budget: Budget, bonus: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The best value of each variable, and what it earns without the `bonus` that sways it."""
        program = self.program
        earning = self.stacked.revenue(prices) - program.cost
        margin = earning + bonus
        x = np.where(margin > 0, program.upper, program.lower)
        curved = program.quadratic > 0
        x[curved] = np.clip(
            margin[curved] / (2 * program.quadratic[curved]),
            program.lower[curved],
            program.upper[curved],
        )
        if self._tied.size or self._tied.row_count:
            x[~self.loose] = self._solve_tied(-margin[~self.loose], prices, budget)
        return x, (earning - program.quadratic * x) * x

    def _solve_tied(self, cost: Floats, prices: Floats, budget: Budget) -> Floats:
        if self._warm:
            self._warm.set_cost(cost)
            solution = self._warm.solve(budget)
        else:
            solution = solve(replace(self._tied, cost=cost), budget)
        if solution.status is not SolveStatus.OPTIMAL:
            budget.check()
            for party in np.unique(self.stacked.owner[~self.loose]):
                MilpResponse(self._problem, int(party)).solve(prices, budget)
            refuse("a convex participant", solution.status, budget)
        return solution.x
