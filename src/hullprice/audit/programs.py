"""What the audit must ask a solver: best profits, and the market with its commitments fixed."""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.audit.inspection import MW
from hullprice.errors import InputError, NoResultError
from hullprice.formulation.stacked import StackedModel
from hullprice.problem.parties import Problem
from hullprice.result.parts import Dispatch, Schedule, Values
from hullprice.runtime import Budget, parallel_map
from hullprice.solver import Options, Program, Solution, SolveStatus, solve

_EXACT = Options(heuristics=False)
# A result's figures are rounded, and its solver's were only so feasible.
_ROUNDING = 1e-7
# An integer variable this near to a whole number is at it.
_WHOLE = 1e-12


class BestProfits:
    """A MILP for each party that has a choice to make, and one program for all the others."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        alike: dict[object, list[int]] = {}
        convex = []
        for k in range(len(problem.parties)):
            if not problem.has_choices(k):
                convex.append(k)
            else:
                alike.setdefault(problem.units.get(k, k), []).append(k)
        self._stacks = [(problem.stack(group[:1]), group) for group in alike.values()]
        self._stacks.append((problem.stack(convex), []))
        self._known: dict[bytes, Floats] = {}

    def at(self, prices: Floats) -> Floats:
        """By party, in the case's money, as `prices` are."""
        if prices.tobytes() not in self._known:
            best = np.zeros(len(self._problem.parties))
            found = parallel_map(
                lambda item: best_profits(self._problem, item[0], prices, self._budget),
                self._stacks,
            )
            for (_, group), earned in zip(self._stacks, found, strict=True):
                best += earned
                best[group[1:]] = earned[group[:1]]
            self._known[prices.tobytes()] = best
        return self._known[prices.tobytes()]

    def with_output(self, party: int, output: Values, prices: Floats) -> float:
        """The most that a party can earn with this output; −∞ if it cannot produce it."""
        problem, layout = self._problem, self._problem.layout
        if len(output) != layout.periods:
            return -np.inf
        stacked, mw = problem.stack([party]), np.array(output)
        program = stacked.program.with_rows(layout.energy(stacked.supply.T).T, mw - MW, mw + MW)
        cost = program.cost - stacked.revenue(prices / layout.money)
        solution = solve(replace(program, cost=cost), self._budget, _EXACT)
        self._budget.check()
        return -solution.objective * layout.money


def best_profits(problem: Problem, stacked: StackedModel, prices: Floats, budget: Budget) -> Floats:
    """By party, for those that are stacked."""
    money = problem.layout.money
    program = replace(stacked.program, cost=stacked.program.cost - stacked.revenue(prices / money))
    solution = _whole_relaxation(program, budget) or solve(program, budget, _EXACT)
    budget.check()
    if solution.status is not SolveStatus.OPTIMAL:
        names = ", ".join(problem.parties[k].name for k in np.unique(stacked.owner)[:5])
        raise InputError(f"one of {names} has no best schedule")
    return -money * stacked.by_party(program.costs(solution.x), len(problem.parties))


def _whole_relaxation(program: Program, budget: Budget) -> Solution | None:
    """The relaxation's optimum if it is whole, as most units' is. It then needs no MILP."""
    try:
        solution = solve(program.relaxed(), budget)
    except NoResultError:
        # The simplex method gives up on some costs of extreme size that the MILP copes with.
        return None
    if not solution.found:
        return None
    values = solution.x[program.integer]
    return solution if np.abs(values - values.round()).max(initial=0.0) <= _WHOLE else None


def could_stay_out(problem: Problem, party: int, budget: Budget) -> bool:
    """Whether it could be off throughout; or, having no such choice, could trade nothing at no cost."""
    stacked = problem.stack([party])
    program, nothing = stacked.program, np.zeros(stacked.supply.shape[0])
    choices = np.flatnonzero(program.integer)
    if party in problem.units:
        choices = problem.submodel(party).reports["on"].index[:, 0]
    if (program.lower[choices] > 0).any():
        return False
    idle = solve(program.fixing(choices, 0.0).with_rows(stacked.supply, nothing, nothing), budget)
    budget.check()
    return idle.found and (len(choices) > 0 or idle.objective <= 1e-9)


def pinned(problem: Problem, party: int, schedule: Schedule) -> Program:
    """A party's program, held to all that a schedule says of it."""
    program = problem.stack([party]).program
    given = schedule._reported()
    for name, terms in problem.submodel(party).reports.items():
        values = np.resize(given.get(name) or [0.0], len(terms)) - terms.constant
        program = program.with_rows(
            terms.matrix(program.size), values - _ROUNDING, values + _ROUNDING
        )
    return program


def committed(
    problem: Problem, dispatch: Dispatch, budget: Budget
) -> tuple[StackedModel, bool] | None:
    """Every party with its integers as in the dispatch; and whether the dispatch settles them all.

    It may not: an idle store could be in either mode. Such a party keeps only the outputs that
    both its lowest and its highest integers allow. None if some schedule fits no integers.
    """
    stacked = problem.stack(range(len(problem.parties)), budget)
    program = stacked.program
    lowest, highest = np.zeros((2, program.size))
    held = np.zeros(program.size, dtype=bool)
    settled = True
    owners, firsts = np.unique(stacked.owner, return_index=True)
    for k in np.unique(stacked.owner[program.integer]).tolist():
        first = firsts[np.searchsorted(owners, k)]
        schedule = dispatch.units[problem.parties[k].name]
        if k in problem.units and problem.units[k].has_only_a_status:
            # Starts and stops follow from the status.
            columns = first + problem.submodel(k).reports["on"].index[:, 0]
            held[columns], lowest[columns], highest[columns] = True, schedule.on, schedule.on
            continue
        mine = pinned(problem, k, schedule)
        columns = first + np.flatnonzero(mine.integer)
        held[columns] = True
        for values, nudge in ((lowest, 1e-3), (highest, -1e-3)):
            solution = solve(replace(mine, cost=mine.cost + nudge * mine.integer), budget, _EXACT)
            budget.check()
            if not solution.found:
                return None
            values[columns] = solution.x[mine.integer].round()
        if (
            mine.violation(np.where(mine.integer, lowest[first : first + mine.size], solution.x))
            > MW
        ):
            # Its other variables go with its integers, so no schedule suits both. It keeps this one.
            settled, whole = False, slice(first, first + mine.size)
            held[whole], lowest[whole], highest[whole] = True, solution.x, solution.x
    shift = program.matrix @ (highest - lowest)
    moved = np.flatnonzero(shift)
    fixed = program.fixing(held, lowest[held]).relaxed()
    fixed = fixed.with_rows(
        program.matrix[moved],
        (program.row_lower - shift)[moved],
        (program.row_upper - shift)[moved],
    )
    return replace(stacked, program=fixed), settled and not len(moved)
