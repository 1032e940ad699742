"""A day-ahead market, and then deviations from it settled at real-time prices."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hullprice.arrays import Floats
from hullprice.audit.programs import BestProfits
from hullprice.clearing.describe_dispatch import breach_warnings, breaches
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.dispatch.model import FeasibleDispatch, UnitCommitmentModel
from hullprice.dispatch.out_of_market.given import adopt
from hullprice.errors import InputError, NoResultError
from hullprice.formats.beside.dispatch import as_given, given_by
from hullprice.formulation.layout import PriceLayout
from hullprice.market import Market
from hullprice.pricing.losses import Positions
from hullprice.pricing.settlement import consumption
from hullprice.problem.parties import Problem
from hullprice.result import Result, groups
from hullprice.result.answer import Answer
from hullprice.result.given import GivenDispatch
from hullprice.result.parts import Pricing
from hullprice.runtime import Budget
from hullprice.study.design.real_time import RealTime, Windows, real_time
from hullprice.study.design.two_settlements_answer import ACCOUNT, Ledger
from hullprice.study.horizon import prepared, restarted


@dataclass(frozen=True)
class Day:
    market: Market
    actual: Market
    # With the day's name, and any observed prices.
    request: Request
    ahead: Result | None = None


def two_settlements(days: list[Day], windows: Windows, budget: Budget) -> Answer:
    """Each day begins where real time left the one before. A request's time limit is for each run."""
    ledger, yesterday = Ledger(), None
    for day in days:
        _check(day.market, day.actual)
    for count, day in enumerate(days):
        try:
            yesterday = _run_day(day, yesterday, windows, ledger, budget)
        except NoResultError:
            if not (count and budget.spent()):
                raise
            return ledger.answer(
                f"it was interrupted, and has only the first {count} of its {len(days)} days"
            )
    return ledger.answer()


def _run_day(
    day: Day, yesterday: RealTime | None, windows: Windows, ledger: Ledger, budget: Budget
) -> RealTime:
    """The ledger gets the whole day, or none of it."""
    market, actual = (prepared(one, cut=True) for one in (day.market, day.actual))
    if yesterday:
        market, actual = (
            restarted(one, yesterday.market, yesterday.schedules) for one in (market, actual)
        )
    ahead = day.ahead or run(market, day.request, budget.within(day.request.time_limit))
    if ahead.dispatch is None:
        raise InputError("the day-ahead result has no dispatch: use `clear`")
    sold = _Books.of(market, given_by(ahead), budget)
    later = replace(day.request, rules=list(ahead.pricing), observed={}, warnings=(), lenient=True)
    live = real_time(market, ahead, actual, later, windows, budget)
    made = _Books.of(live.market, as_given(live.schedules), budget)
    best, settled = BestProfits(made.model.problem, budget), {}
    for rule, prices in live.prices.items():
        part = ahead.pricing[rule]
        own = _Books.of(market, as_given(part.dispatch.units), budget) if part.dispatch else sold
        settled[rule] = _settled(part, own, made, prices, best.at(prices))
    ledger.add_day(
        day.request,
        ahead,
        live,
        made.warnings(),
        _deviations(ahead, live, actual.periods // market.periods),
    )
    for rule, (accounts, totals) in settled.items():
        ledger.add_rule(day.request.name, rule, accounts, totals)
    return live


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


@dataclass(frozen=True)
class _Books:
    model: UnitCommitmentModel
    plan: FeasibleDispatch
    positions: Positions

    @classmethod
    def of(cls, market: Market, given: GivenDispatch, budget: Budget) -> "_Books":
        model = UnitCommitmentModel(Problem(market), budget)
        plan = adopt(model, given, budget)
        return cls(model, plan, Positions.of(model, plan))

    def by_name(self, values: Floats) -> dict[str, float]:
        parties = self.model.problem.parties
        return defaultdict(
            float,
            {parties[k].name: float(values[k]) for k in np.flatnonzero(self.positions.participant)},
        )

    def worth(self, prices: Floats) -> tuple[dict[str, float], float]:
        """What each participant earns at these prices, and what load pays for energy and reserve."""
        layout, delivered = self.model.problem.layout, self.positions.delivered
        reserve = (
            prices * np.isin(np.arange(layout.products), list(layout.reserves.values()))[:, None]
        )
        paid = (
            np.vdot(prices, consumption(self.model, self.plan))
            + (delivered @ reserve.ravel())[self.positions.participant].sum()
        )
        return self.by_name(delivered @ prices.ravel()), float(paid)

    def warnings(self) -> list[str]:
        problem, plan = self.model.problem, self.plan
        used = list(breaches(problem, self.model.stacked, plan.x, plan.net, plan.rows))
        return list(breach_warnings(used, "the real-time dispatch", problem.layout.hours))


def _deviations(ahead: Result, live: RealTime, finer: int) -> dict[str, tuple[Floats, Floats]]:
    """By participant, the MW that it sold a day ahead and that it made, in the outturn's periods."""
    assert ahead.dispatch is not None
    sold = {name: np.repeat(one.output, finer) for name, one in ahead.dispatch.units.items()}
    made, nothing = (
        {name: np.array(one.output) for name, one in live.schedules.items()},
        np.zeros(live.market.periods),
    )
    return {name: (sold.get(name, nothing), made.get(name, nothing)) for name in {**sold, **made}}


def _settled(
    part: Pricing, sold: _Books, made: _Books, prices: Floats, best: Floats
) -> tuple[dict[str, dict[str, float]], dict[str, Any]]:
    """Each participant's account over both markets, and the market's totals."""
    totals, layout = part.settlement, made.model.problem.layout
    assert totals is not None
    # What was sold a day ahead is bought back at the real-time price, so that nothing is paid for twice.
    bought_back, refunded = sold.worth(
        prices.reshape(len(prices), sold.model.problem.layout.periods, -1).sum(axis=2)
    )
    earned, charged = made.worth(prices)
    costs, most, uplift = (
        made.by_name(made.positions.cost * layout.money),
        made.by_name(best),
        groups.uplift(part),
    )
    accounts = {}
    for name in {**bought_back, **earned}:
        first = totals.participants.get(name)
        revenue, paid, lost = (
            (first.revenue, uplift[name], first.lost_opportunity) if first else (0.0, 0.0, 0.0)
        )
        deviation = earned[name] - bought_back[name]
        profit = revenue + paid + deviation - costs[name]
        forgone = max(most[name] - earned[name] + costs[name], 0.0)
        # A loss from its own shortfall is its own. Only one that it could have avoided in real time is made good.
        made_good = min(max(-profit, 0.0), forgone)
        figures = [
            revenue,
            deviation,
            paid,
            made_good,
            costs[name],
            profit + made_good,
            lost,
            forgone,
        ]
        accounts[name] = dict(zip(ACCOUNT, figures, strict=True))
    buyers = {
        party.name for books in (sold, made) for party in books.model.problem.parties if party.buys
    }
    sellers = [account for name, account in accounts.items() if name not in buyers]
    sums = {column: sum(account[column] for account in sellers) + 0.0 for column in ACCOUNT}
    uplifts = sums["day_ahead_uplift"] + sums["real_time_uplift"]
    rent = totals._rents
    return accounts, {
        "cost": made.plan.cost * layout.money,
        "day_ahead": totals.load_payment,
        "real_time": charged - refunded,
        "day_ahead_uplift": sums["day_ahead_uplift"],
        "real_time_uplift": sums["real_time_uplift"],
        "load_pays": totals.load_payment + charged - refunded + uplifts,
        "suppliers_get": sums["day_ahead"]
        + sums["real_time"]
        + uplifts
        + (totals.link_charges or 0.0),
        "day_ahead_rent": rent,
        "real_time_rent": charged - refunded - sums["real_time"],
        **{
            column: sum(account[column] for account in accounts.values()) + 0.0
            for column in ACCOUNT[-2:]
        },
    }
