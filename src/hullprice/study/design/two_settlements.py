"""A day-ahead market, and then deviations from it settled at real-time prices."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hullprice.audit.prices import every_price
from hullprice.audit.programs import BestProfits
from hullprice.clearing.describe_dispatch import breach_warnings, describe_dispatch
from hullprice.clearing.observed import observations
from hullprice.clearing.request import Request
from hullprice.errors import HullpriceError, InputError, NoResultError, during
from hullprice.formats.beside.dispatch import as_given, given_by
from hullprice.formats.output import write_file
from hullprice.formats.text import read_json
from hullprice.formulation.layout import PriceLayout
from hullprice.market import Market
from hullprice.market.market import Span
from hullprice.result import Result
from hullprice.result.alerts import kind_of
from hullprice.result.answer import Answer
from hullprice.runtime import Budget
from hullprice.status import Status
from hullprice.study.design.deviations import Books, settled
from hullprice.study.design.operator_uplift import OPERATOR, Cleared, over_both
from hullprice.study.design.real_time import RealTimeDay, Windows
from hullprice.study.design.two_settlements_answer import Ledger, RuleDay, SettledDay
from hullprice.study.jobs import Chain, saved_path
from hullprice.study.timeline.days import Run
from hullprice.study.timeline.schedules import schedules_of


@dataclass(frozen=True)
class Day:
    ahead: Span
    actual: Span
    # With the day's name, and any observed prices.
    request: Request
    result: Result | None = None


def two_settlements(days: list[Day], windows: Windows, out: Path | None, budget: Budget) -> Answer:
    """Settle each day ahead and in real time.

    Each day begins where real time left the one before. A request's time limit is for each run.

    Each finished day is saved in `out`, from which the same study resumes. An error carries the days before it.
    """
    for day in days:
        with during(day.request.name, several=len(days) > 1):
            _check(day.ahead.market, day.actual.market)
    ledger, run, chain = Ledger(windows, out), Run(), Chain()
    for count, day in enumerate(days):
        spans = [end for span in (day.ahead, day.actual) for end in (span.first, span.end)]
        given = day.result and day.result.to_dict()
        key = chain.key(day.request, [day.ahead.case, day.actual.case], *spans, windows, given)
        path = saved_path(out, day.request.name, key)
        if done := _recall(path):
            ledger.reused += 1
        else:
            try:
                with during(day.request.name, several=len(days) > 1), run.naming_the_past():
                    done = _run_day(day, run, windows, budget)
                if path:
                    write_file(path, json.dumps(done.model_dump(exclude_defaults=True)))
            except HullpriceError as error:
                if not count:
                    raise
                so_far = f"has only the first {count} of its {len(days)} days"
                if budget.spent():
                    return ledger.answer(f"it was interrupted, and {so_far}")
                error.partial = ledger.answer(f"it stopped early, and {so_far}: {error}")
                raise
        ledger.add_day(day.actual.market, done)
        run.advance(done.ahead, day.actual, done.schedules, done.trips)
        chain.follow(done.schedules)
    return ledger.answer()


def _recall(path: Path | None) -> SettledDay | None:
    try:
        return SettledDay.parse(read_json(path)) if path else None
    except InputError:
        return None


def _run_day(day: Day, run: Run, windows: Windows, budget: Budget) -> SettledDay:
    request, past = day.request, run.past
    ahead = day.result or run.clear(day.ahead, request, budget.within(request.time_limit))
    if ahead.dispatch is None:
        raise InputError("the day-ahead result has no dispatch: use `clear`")
    offered = run.timeline(day.ahead.case).window(day.ahead.first, day.ahead.end, past).problem()
    sold = Books.of(offered, given_by(ahead), budget)
    later = replace(request, rules=list(ahead.pricing), observed={}, warnings=(), lenient=True)
    live = RealTimeDay(day.ahead, ahead, day.actual, past, later, windows, budget).run()
    made = Books.of(live.window.problem(), as_given(live.schedules), budget)
    layout, best, rules = made.model.problem.layout, BestProfits(made.model.problem, budget), {}
    for rule, prices in live.prices.items():
        part, own = ahead.pricing[rule], sold
        if part.dispatch:
            own = Books.of(offered, as_given(part.dispatch.units, part.dispatch.orders), budget)
        operators = None
        if windows.uplift == OPERATOR:
            first = Cleared(
                offered, (part.dispatch or ahead.dispatch).units, every_price(offered, part)[0]
            )
            second = Cleared(made.model.problem, live.schedules, prices)
            operators = over_both(first, second, day.actual.market)
        accounts, totals = settled(part, own, made, prices, best.at(prices), operators)
        energy = {bus: (prices[k] / layout.hours + 0.0).tolist() for bus, k in layout.buses.items()}
        rules[rule] = RuleDay(energy=energy, accounts=accounts, totals=totals)
    if budget.spent():
        # Some window may have been cut short, and the day would pass for a finished one.
        raise NoResultError("interrupted before there was a result")
    dispatch = describe_dispatch(made.model, made.plan, Status.GIVEN, made.plan.cost, 0.0, None)
    penalties = breach_warnings(dispatch.breaches, "the real-time dispatch", layout.hours)
    warnings = [*live.warnings, *penalties]
    return SettledDay(
        name=request.name,
        ahead=ahead,
        schedules=schedules_of(dispatch, layout.periods),
        trips=live.trips,
        rules=rules,
        observed=observations(layout, request.observed),
        warnings=[(str(kind_of(text)), str(text)) for text in warnings],
    )


def _check(market: Market, actual: Market) -> None:
    finer = actual.periods // market.periods
    if (
        not finer
        or actual.periods % market.periods
        or not np.isclose(finer * actual.period_minutes, market.period_minutes)
    ):
        raise InputError(
            f"the outturn has {actual.periods} periods of {actual.period_minutes:g} minutes, which should divide the day-ahead case's {market.periods} of {market.period_minutes:g}"
        )
    if market.start and actual.start and market.times()[0] != actual.times()[0]:
        raise InputError(
            f"the outturn starts at {actual.start}, and the day-ahead case at {market.start}"
        )
    mine, theirs = PriceLayout(market), PriceLayout(actual)
    if (mine.buses, mine.meters, mine.reserves) != (theirs.buses, theirs.meters, theirs.reserves):
        raise InputError(
            "the outturn should have the day-ahead case's buses, interfaces and reserves, in their order; a reserve that is not wanted can have a requirement of 0"
        )
