"""Consecutive days, each starting where the last one ended."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

from hullprice.cases.beside import SideFiles
from hullprice.cases.days import parse_day
from hullprice.cases.sources import simplified
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.errors import HullpriceError, InputError, reading
from hullprice.formats.beside.dispatch import given_by
from hullprice.formats.results import json_text
from hullprice.market import Market
from hullprice.market.market import between
from hullprice.result import Result
from hullprice.result.alerts import Kind, about, kind_of
from hullprice.result.given import GivenDispatch
from hullprice.runtime import Budget
from hullprice.study.batch import Ledger
from hullprice.study.horizon import joined, prepared, restarted
from hullprice.study.jobs import JobOutcome, Sources, fingerprint, label


@dataclass(frozen=True)
class Day:
    request: Request
    # With its look-ahead, which is dispatched but neither kept nor priced.
    market: Market
    periods: int


def days(
    requests: list[Request], sources: Sources, length: int | None, look_ahead: int
) -> Iterator[Day]:
    """A day for each case, or for each `length` periods of it."""

    def opened(request: Request) -> tuple[Market, Market]:
        whole = sources.load(request)
        with reading(request.name):
            return whole, prepared(
                simplified(whole, request.options), cut=bool(length or look_ahead)
            )

    wholes, markets = map(list, zip(*map(opened, requests), strict=True))
    if look_ahead and (last := requests[-1].options.get("date")):
        # The last day looks ahead too, if its source goes on.
        morrow = {**requests[-1].options, "date": parse_day(last) + timedelta(days=1)}
        with suppress(InputError):
            markets.append(opened(replace(requests[-1], options=morrow))[1])
    for k, (request, market) in enumerate(zip(requests, markets, strict=False)):
        request = SideFiles(observed=sources.observed).into(request, wholes[k], request.name)
        extended = market
        for later in markets[k + 1 :]:
            if (missing := market.periods + look_ahead - extended.periods) > 0:
                with reading(request.name):
                    extended = joined(extended, between(later, 0, min(missing, later.periods)))
        for number, first in enumerate(range(0, market.periods, length or market.periods), 1):
            end = min(first + (length or market.periods), market.periods)
            seen = {
                bus: {t - first: p for t, p in series.items() if first < t <= end}
                for bus, series in request.observed.items()
            }
            mine = replace(
                request,
                name=f"{label(request)}, day {number}" if length else label(request),
                lenient=True,
                observed={bus: s for bus, s in seen.items() if s},
            )
            yield Day(
                mine, between(extended, first, min(end + look_ahead, extended.periods)), end - first
            )


def run_rolling(sequence: list[Day], ledger: Ledger, budget: Budget) -> None:
    """A day that fails ends the study, since the next has no state to start from."""
    yesterday: tuple[Market, Result] | None = None
    for day in sequence:
        market = day.market
        if yesterday and yesterday[1].dispatch:
            market = restarted(market, yesterday[0], yesterday[1].dispatch.units)
        name, key = day.request.name, fingerprint(day.request, repr((market, day.periods)).encode())
        result = ledger.recall(name, key)
        if result is None:
            try:
                outcome = JobOutcome(
                    json_text(_clear(market, day, budget.silent().within(day.request.time_limit)))
                )
            except HullpriceError as error:
                outcome = JobOutcome.of(error)
            if budget.spent() or (result := ledger.record(name, key, outcome)) is None:
                return
        yesterday = (between(market, 0, day.periods), result)


def _clear(market: Market, day: Day, budget: Budget) -> Result:
    if market.periods == day.periods:
        return run(market, day.request, budget)
    longer = run(market, replace(day.request, rules=["ip"], observed={}), budget.share(0.7))
    assert longer.dispatch is not None
    kept = {
        name: {
            key: {t: value for t, value in series.items() if t <= day.periods}
            for key, series in values.items()
        }
        for name, values in given_by(longer).values.items()
    }
    result = run(
        between(market, 0, day.periods), replace(day.request, dispatch=GivenDispatch(kept)), budget
    )
    cut_short = [text for text in longer.alerts() if kind_of(text) == Kind.LIMIT]
    return result._warned(*(about("with its look-ahead", text) for text in cut_short))
