"""Make-whole as US operators pay it: NCPC, operating reserve credits, or bid cost recovery.

A plant's offered cost is set against its revenue over each day. Hours that it scheduled itself are its own
risk, and so is the start of a run that has any. docs/who-pays.md compares this with the operators' rules.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.market import Generator, Market, ThermalUnit
from hullprice.market.values import spread
from hullprice.participants.running_costs import running_cost
from hullprice.problem.parties import Problem
from hullprice.result.parts import Pricing, Schedule

OPERATOR = "operator"


@dataclass(frozen=True)
class PlantDay:
    """A plant's schedule in the case's money, by period."""

    # Revenue less every cost but that of starts.
    margin: Floats
    start_costs: Floats
    on: Bools
    starts: Bools
    self_scheduled: Bools
    days: Ints

    @classmethod
    def of(cls, problem: Problem, party: int, schedule: Schedule, prices: Floats) -> "PlantDay":
        """A plant's costs and revenue by period. `prices` are by product and period, for one MW through a period."""
        plant, layout, periods = problem.parties[party].data, problem.layout, problem.layout.periods
        output, on = np.array(schedule.output), np.array(schedule.on or [1] * periods) > 0
        curves = (running_cost(plant, layout.market, t) for t in range(periods))
        cost = on * [np.interp(mw, *curve) for mw, curve in zip(output, curves, strict=True)]
        for offer in layout.offers(plant):
            held = np.array(schedule.reserve.get(offer.product, 0.0))
            cost += layout.hours * spread(offer.price, periods) * held
        start_costs: Floats = np.zeros(periods)
        starts = np.zeros(periods, dtype=bool)
        if unit := problem.units.get(party):
            change = np.diff(1 * on, prepend=plant.initially_on)
            start_costs, starts = unit.starts_paid(on), change > 0
            # A stop's cost belongs to the run that it ends.
            stops = np.flatnonzero(change < 0)
            np.add.at(cost, np.maximum(stops - 1, 0), spread(plant.stop_cost, periods)[stops])
            regulating = np.array(schedule.details.get("regulating", 0.0))
            cost += layout.hours * spread(plant.regulation_cost, periods) * regulating
        else:
            cost += layout.hours * spread(plant.quadratic_cost, periods) * output**2
        margin = revenue(problem, party, schedule, prices) - cost
        return cls(margin, start_costs, on, starts, self_scheduled(plant, periods), layout.days)

    def credit(self) -> float:
        """The make-whole that an operator pays.

        Each day's loss outside its self-schedule. A profit within that counts against the loss.
        """
        run = self._runs()
        own_start = np.isin(run, run[self.on & self.self_scheduled])
        own, pooled = (
            np.bincount(self.days, self.margin * hours - self.start_costs * starts)
            for hours, starts in (
                (self.self_scheduled, own_start),
                (~self.self_scheduled, ~own_start),
            )
        )
        return float(np.maximum(-pooled - np.maximum(own, 0.0), 0.0).sum())

    def as_far_as_run(self, actual: "PlantDay | None") -> "PlantDay":
        """This day-ahead schedule, without the hours that were not run and the starts that never happened."""
        if actual is None:
            return replace(self, margin=0 * self.margin, start_costs=0 * self.start_costs)
        finer, run, real_run = len(actual.on) // len(self.on), self._runs(), actual._runs()
        share = np.where(self.on, actual.on.reshape(-1, finer).mean(axis=1), 1.0)
        happened, unused = np.zeros(len(run), dtype=bool), set(real_run[actual.starts].tolist())
        for t in np.flatnonzero(self.starts).tolist():
            # A start may come early or late, but each real one stands for only one.
            overlapping = real_run[actual.on & np.repeat(self.on & (run == run[t]), finer)]
            if found := unused.intersection(overlapping.tolist()):
                happened[t] = True
                unused.remove(min(found))
        return replace(self, margin=self.margin * share, start_costs=self.start_costs * happened)

    def _runs(self) -> Ints:
        """The unit's runs. Each period on has the number of its run."""
        return np.cumsum(self.starts)


def self_scheduled(plant: ThermalUnit | Generator, periods: int) -> Bools:
    """The periods in which its own offer, and not the market, has it running."""
    if isinstance(plant, Generator):
        return spread(plant.min_output, periods) > 0
    fixed = plant.commitment or [None] * periods
    return np.array([plant.must_run or state is True for state in fixed])


def revenue(problem: Problem, party: int, schedule: Schedule, prices: Floats) -> Floats:
    layout = problem.layout
    paid: Floats = (
        prices[layout.products_of(problem.parties[party].data)].sum(axis=0) * schedule.output
    )
    for product, held in schedule.reserve.items():
        paid += prices[layout.reserves[product]] * held
    return paid


@dataclass(frozen=True)
class Cleared:
    """A market, its dispatch, and the prices for one MW through each of its periods."""

    problem: Problem
    schedules: Mapping[str, Schedule]
    prices: Floats

    def plants(self) -> dict[str, tuple[int, PlantDay]]:
        return {
            party.name: (k, PlantDay.of(self.problem, k, self.schedules[party.name], self.prices))
            for k, party in enumerate(self.problem.parties)
            if type(party.data) in (ThermalUnit, Generator)
        }


def credits(part: Pricing, by_plant: Mapping[str, float]) -> dict[str, float]:
    """By participant. One that is no plant has no self-schedule, and its loss over the case is made good."""
    assert part.settlement is not None
    accounts = part.settlement.participants
    return {name: by_plant.get(name, max(-one.profit, 0.0)) for name, one in accounts.items()}


def over_both(ahead: Cleared, live: Cleared, actual: Market) -> dict[str, tuple[float, float]]:
    """By plant, its day-ahead credit; and the loss over both settlements that is left after that.

    `actual` has the plants' own self-schedules, where real time has slow units held too.
    """
    sold, made = ahead.plants(), live.plants()
    periods, offers = live.problem.layout.periods, {who.name: who for who in actual.participants}
    finer = periods // ahead.problem.layout.periods
    bought_back = live.prices.reshape(len(live.prices), -1, finer).sum(axis=2)
    found = {}
    for name in {**sold, **made}:
        first, hedge, real = 0.0, np.zeros(periods), made[name][1] if name in made else None
        if name in sold:
            k, planned = sold[name]
            first = min(planned.credit(), planned.as_far_as_run(real).credit())
            gain = revenue(ahead.problem, k, ahead.schedules[name], ahead.prices - bought_back)
            hedge = np.repeat(gain / finer, finer)
        left = 0.0
        if real and isinstance(plant := offers[name], ThermalUnit | Generator):
            whole = replace(
                real, margin=real.margin + hedge, self_scheduled=self_scheduled(plant, periods)
            )
            left = max(whole.credit() - first, 0.0)
        found[name] = (first, left)
    return found
