"""A run of days, each of which begins where the last one ended."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.clearing.timetable import Timetable
from hullprice.errors import InfeasibleError
from hullprice.market import Market
from hullprice.market.market import Span
from hullprice.result import Result
from hullprice.runtime import Budget
from hullprice.study.timeline.look_ahead import LookAhead
from hullprice.study.timeline.make_whole import Losses, balances_after, pays_beside
from hullprice.study.timeline.past import Past
from hullprice.study.timeline.schedules import Schedules, schedules_of
from hullprice.study.timeline.window import Timeline


class Run:
    """What the days so far hand on: their schedules, each participant's earnings, and the prices that they expected."""

    def __init__(self) -> None:
        self.past = Past()
        self._yesterday: Result | None = None
        self._balances: dict[str, dict[str, float]] = {}
        self._timeline: Timeline | None = None

    def timeline(self, case: Market, later: Sequence[Market] = ()) -> Timeline:
        """The days of one case share theirs, and so its formulations."""
        if self._timeline is None or not self._timeline.is_of([case, *later]):
            self._timeline = Timeline(case, later)
        return self._timeline

    def clear(
        self,
        day: Span,
        request: Request,
        budget: Budget,
        look_ahead: int = 0,
        later: Sequence[Market] = (),
    ) -> Result:
        """The next day's result. Its look-ahead runs on into the `later` cases."""
        timeline = self.timeline(day.case, later)
        request = replace(request, expected=self._expected())
        if look_ahead:
            both = LookAhead(timeline, day, day.end + look_ahead, self.past, budget)
            window, (result, longer) = both.window, both.clear(request)
        else:
            window = timeline.window(day.first, day.end, self.past)
            result = longer = run(window.market, request, budget, window.borders)
            if not self._balances:
                return result
        problem, budget, pricing = window.problem(), Timetable.settling(budget), {}
        for rule, part in result.pricing.items():
            # A rule that pays beside its prices has its own way with losses.
            if not pays_beside(part, problem.layout.money):
                losses = Losses(part, longer.pricing[rule], problem, budget)
                part = losses.carried(self._balances.get(rule, {}), rule == "ip-positive")
            pricing[rule] = part
        return result.model_copy(update={"pricing": pricing})

    def advance(
        self,
        result: Result,
        day: Span,
        done: Schedules | None = None,
        trips: Mapping[str, Sequence[int]] | None = None,
    ) -> None:
        """Go on from a day's result, and from the schedules that were `done` if they are not its own."""
        assert result.dispatch is not None
        self.past = self.past.after(day, done or schedules_of(result.dispatch, day.periods), trips)
        self._yesterday = result
        for rule, part in result.pricing.items():
            self._balances[rule] = balances_after(self._balances.get(rule, {}), part)

    @contextmanager
    def naming_the_past(self, advice: str = "") -> Iterator[None]:
        """Where a day has no solution, say what it was handed."""
        try:
            yield
        except InfeasibleError as error:
            if self._yesterday is not None:
                name, before = error.participant, self._yesterday.case.name
                state = name and self.past.describe(name)
                handed = (
                    f"{name} comes from {before} {state}"
                    if state
                    else f"It begins in the state that {before} left"
                )
                error.args = (f"{error}. {handed}{advice}",)
            raise

    def _expected(self) -> dict[str, dict[str, list[float]]] | None:
        """The prices of yesterday's look-ahead: its hull prices, or else any rule's."""
        pricing = self._yesterday.pricing if self._yesterday else {}
        rules = sorted(pricing, key=lambda rule: rule != "chp")
        return next(filter(None, (pricing[rule].details.get("look_ahead") for rule in rules)), None)
