"""One market, and the work on it that the rules share."""

import time
from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import Plan, Whole
from hullprice.dual.maximise import maximise
from hullprice.dual.search import Search, Settings
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices, Rows
from hullprice.formulation.stacked import Block
from hullprice.price_sets.duals import all_duals
from hullprice.price_sets.hull import HullPrices
from hullprice.price_sets.polyhedron import Polyhedron
from hullprice.price_sets.price_set import PriceSet
from hullprice.pricing.rule_prices import Priced
from hullprice.pricing.tie_break import choose, unbroken_tie
from hullprice.problem.coupled import Outcome, solve_coupled
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder, Responses
from hullprice.runtime import Budget, Progress


class Context:
    def __init__(self, problem: Problem, settings: Settings, budget: Budget) -> None:
        self.problem, self.settings = problem, settings
        self.responder = Responder(problem, budget)
        self.start: Prices | None = None
        # The cheapest outputs for the dispatch's commitments and their `ip` prices, once needed.
        self.polished: Plan | None = None
        self.marginal: Priced | None = None
        self._hull: Search | None = None
        self._guide: Search | None = None
        self._hull_prices: Priced | None = None
        self._whole: Whole | None = None
        self._plan: Plan | None = None
        self._last: Responses | None = None

    def hull(self, budget: Budget) -> Search:
        """The dual, solved as the user asked."""
        if self._hull is None:
            self._hull = maximise(self.responder, self.settings, budget, self.start)
        return self._hull

    def guide(self, budget: Budget) -> Search:
        """The dual, solved well enough to steer other work, whatever the user's method."""
        if self._guide is None:
            standard, mine = Settings(), self.settings
            if mine.method == standard.method and mine.tolerance <= standard.tolerance:
                self._guide = self.hull(budget)
            else:
                self._guide = maximise(self.responder, standard, budget.silent())
        return self._guide

    def hull_prices(self, budget: Budget) -> Priced:
        """The smallest hull prices. Other rules break their ties toward them."""
        if self._hull_prices is None:
            search = self.guide(budget)
            began, best = time.perf_counter(), search.best.prices
            if search.upper - search.best.value <= Settings().tolerance * max(
                1.0, abs(search.best.value)
            ):
                budget.report(Progress("tie-break"))
                zero = np.zeros(best.values.shape)
                priced = choose(HullPrices(search), zero, "the nearest to zero", best, budget)
            else:
                priced = Priced(best, status=search.status)
            self._hull_prices = replace(priced, seconds=time.perf_counter() - began)
        return self._hull_prices

    def nearest_to_hull(self, prices: PriceSet, fallback: Prices, budget: Budget) -> Priced:
        hull = self.hull_prices(budget)
        how = "the nearest to the hull prices" + " found so far" * (hull.alternatives is None)
        return choose(prices, hull.prices.values, how, fallback, budget)

    def price_set(self, polyhedron: Polyhedron, budget: Budget) -> PriceSet:
        return PriceSet(self.problem.layout, self.guide(budget).scale, polyhedron)

    def defined_duals(self, block: Block, x: Floats, prices: Prices, budget: Budget) -> Priced:
        """Of the duals of the block's optimum `x`, of which `prices` are one, the nearest to the hull prices."""
        try:
            duals = all_duals(block, self.problem.system, x, prices, budget)
        except NoResultError as error:
            return unbroken_tie(prices, error)
        return self.nearest_to_hull(self.price_set(duals, budget), prices, budget)

    def linear_prices(self, block: Block, rows: Rows, budget: Budget) -> tuple[Priced, Outcome]:
        """Solve a convex market, and give its defined duals."""
        outcome = solve_coupled(block, self.problem.system, rows, budget)
        return self.defined_duals(
            block, outcome.solution.x, duals_of(outcome, budget), budget
        ), outcome

    def respond(self, prices: Prices, budget: Budget) -> Responses:
        if self._hull is not None and prices is self._hull.best.prices:
            return self._hull.best
        if self._last is None or self._last.prices is not prices:
            self._last = self.responder.respond(prices, budget)
        return self._last

    def whole(self, budget: Budget) -> Whole:
        if self._whole is None:
            self._whole = Whole(self.problem, budget)
        return self._whole

    @property
    def plan(self) -> Plan:
        """The dispatch, for the rules that need one."""
        assert self._plan is not None
        return self._plan

    @plan.setter
    def plan(self, plan: Plan) -> None:
        self._plan = plan


def duals_of(outcome: Outcome, budget: Budget) -> Prices:
    """The prices of a linear program that is known to be feasible."""
    if outcome.prices is None:
        raise budget.failure(f"the pricing program is {outcome.solution.status.value}")
    return outcome.prices
