"""What a pricing rule is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hullprice.arrays import Floats
from hullprice.dispatch.whole import Plan, Whole
from hullprice.dual.maximise import maximise
from hullprice.dual.search import Search, Settings, Step
from hullprice.errors import NoResultError
from hullprice.formulation.coupled import Outcome
from hullprice.formulation.problem import Problem
from hullprice.formulation.rows import Prices
from hullprice.response.responder import Responder, Responses
from hullprice.runtime import Budget


class NotApplicable(Exception):
    """A rule has no prices for this market. The message says why."""


class Context:
    """One market, and the work on it that the rules share."""

    def __init__(self, problem: Problem, settings: Settings, budget: Budget) -> None:
        self.problem, self.settings = problem, settings
        self.responder = Responder(problem, budget)
        self.start: Prices | None = None
        self._hull: Search | None = None
        self._guide: Search | None = None
        self._whole: Whole | None = None
        self._plan: Plan | None = None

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

    def respond(self, prices: Prices, budget: Budget) -> Responses:
        if self._hull is not None and prices is self._hull.best.prices:
            return self._hull.best
        return self.responder.respond(prices, budget)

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


@dataclass(frozen=True)
class Priced:
    prices: Prices
    method: str
    status: str = "optimal"
    iterations: int = 1
    upper_bound: float | None = None
    trace: list[Step] = field(default_factory=list)
    # Payments to each party beside the prices.
    side_payments: Floats | None = None
    # A dispatch of the rule's own, and a bound on the cost of any that the rule allows.
    own: tuple[Plan, float] | None = None
    # Whether some flow earns all the rent that the limits' multipliers promise, as at an optimum.
    rent_is_best: bool = True
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Rule:
    name: str
    guarantee: str
    price: Callable[[Context, Budget], Priced]
    needs_dispatch: bool = True
    # Why `--rule all` should not try it on this market, if it should not.
    impractical: Callable[[Whole], str | None] | None = None


def duals_of(outcome: Outcome, budget: Budget) -> Prices:
    """The prices of a linear program that is known to be feasible."""
    if outcome.prices is None:
        budget.check()
        raise NoResultError(f"the pricing program is {outcome.solution.status.value}")
    return outcome.prices
