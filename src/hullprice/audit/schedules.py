"""Each participant's schedule checked, and costed, straight from its data.

Nothing here uses a formulation, so a mistake in one cannot hide itself.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.market import (
    BlockOrder,
    ConditionalOrder,
    CurveOrder,
    Demand,
    FlexibleOrder,
    Generator,
    Market,
    Process,
    ReserveProvider,
    Storage,
    ThermalUnit,
)  # fmt: skip
from hullprice.market.plants import Plant
from hullprice.market.values import spread
from hullprice.result.parts import Acceptance, Schedule

MW = 1e-4


class Inspection:
    """One participant's faults, cost, and injection at each of its buses."""

    def __init__(self, market: Market) -> None:
        self.market, self.hours, self.periods = market, market.hours, market.periods
        self.faults: list[str] = []
        self.cost = 0.0
        self.injections: dict[str, Floats] = {}

    def series(self, values: Any, default: float = np.inf) -> Floats:
        return spread(values, self.periods, default)

    def forbid(self, broken: Bools, what: str) -> None:
        if np.any(broken):
            self.faults.append(f"{what} in period {np.argmax(broken) + 1}")

    def within(self, values: Floats, low: Any, high: Any, what: str) -> None:
        self.forbid(values < low - MW, f"{what} is below its minimum")
        self.forbid(values > high + MW, f"{what} is above its maximum")

    def detail(self, schedule: Schedule, name: str, size: int) -> Floats:
        values = schedule.details.get(name, [])
        if len(values) != size:
            self.faults.append(f"its {name} is missing or has the wrong length")
        return np.array(values) if len(values) == size else np.zeros(size)

    def reserve(
        self, who: ReserveProvider, schedule: Schedule, on: Bools | bool = True
    ) -> tuple[Floats, Floats]:
        held = {"up": np.zeros(self.periods), "down": np.zeros(self.periods)}
        products = {product.name: product for product in self.market.reserves}
        offers = {offer.product: offer for offer in who.reserves or ()}
        for name, values in schedule.reserve.items():
            offer, amount = offers.get(name), np.array(values)
            if name not in products or (
                offer is None
                and (
                    who.reserves is not None
                    or who.bus not in self.market.reserve_buses(products[name])
                )
            ):
                self.forbid(amount != 0, f"it holds {name} reserve, for which it is not eligible,")
                continue
            may_be_off = offer is not None and offer.offline_limit is not None
            self.within(amount, 0.0, np.where(on | may_be_off, np.inf, 0.0), f"its {name} reserve")
            self.cost += self.hours * float(self.series(offer.price if offer else 0.0) @ amount)
            held[products[name].direction] += amount
        for offer in offers.values():
            names = sorted(offer.limited & schedule.reserve.keys())
            total = sum((np.array(schedule.reserve[name]) for name in names), self.series(0.0))
            limit = np.where(on, self.series(offer.limit), self.series(offer.offline_limit))
            self.forbid(
                total > limit + MW, f"its {' and '.join(names)} reserve is above its maximum"
            )
        return held["up"], held["down"]

    def fuel_price(self, plant: Plant) -> Floats:
        carbon = self.series(self.market.co2_price)
        prices = [
            self.series(f.price) + f.co2 * carbon
            for f in self.market.fuels
            if f.name in plant.fuels
        ]
        cheapest: Floats = np.min(prices, axis=0) if prices else np.zeros(self.periods)
        return cheapest

    def running(self, plant: Plant, output: Floats) -> Floats:
        """Its cost in each period, if it is on."""

        def along(curve: Any, mw: Any) -> Any:
            return np.interp(mw, *np.array(curve).T) if curve else 0.0

        heat = (
            self.series(plant.no_load_heat)
            + self.series(plant.heat_rate) * output
            + along(plant.heat_curve, output)
        )
        rate = (
            self.series(plant.no_load_cost)
            + self.series(plant.marginal_cost) * output
            + along(plant.cost_curve, output)
        )
        if plant.cost_curves:
            rate = rate + [
                along(curve, mw) for curve, mw in zip(plant.cost_curves, output, strict=True)
            ]
        cost: Floats = (rate + heat * self.fuel_price(plant)) * self.hours
        return cost

    def ramps(self, plant: Plant, output: Floats, up: Floats, down: Floats, linked: Bools) -> None:
        change = np.diff(output, prepend=plant.initial_output or 0.0)
        linked = linked & np.append(
            plant.initial_output is not None, np.ones(self.periods - 1, bool)
        )
        self.forbid(
            linked & (change + up > self.series(plant.ramp_up) * self.hours + MW),
            "it ramps up too fast",
        )
        self.forbid(
            linked & (down - change > self.series(plant.ramp_down) * self.hours + MW),
            "it ramps down too fast",
        )

    def ramp_use(
        self, schedule: Schedule, on: Bools, weighted: bool = True
    ) -> tuple[Floats, Floats]:
        """The ramp that its reserve takes, up and down; or only what products with no weight take."""
        used = {"up": np.zeros(self.periods), "down": np.zeros(self.periods)}
        for product in self.market.reserves:
            held = np.array(schedule.reserve.get(product.name, 0.0)) * on
            if product.ramp_averaged:
                held = (held + np.append(held[0], held[:-1])) / 2
            used[product.direction] += held * (
                1.0 if product.ramp_weight is None else product.ramp_weight * weighted
            )
        return used["up"], used["down"]

    def weighted_ramps(
        self, unit: ThermalUnit, schedule: Schedule, on: Bools, before: Bools
    ) -> None:
        if not any(p.ramp_weight and p.name in schedule.reserve for p in self.market.reserves):
            return
        output, (up, down) = np.array(schedule.output), self.ramp_use(schedule, on)
        self.ramps(unit, output, up, down, on & before)
        low, start, last = (
            self.series(unit.min_output),
            on & ~before,
            np.append(on[:-1] & ~on[1:], False),
        )
        # What a period's reserve takes of the ramp into the next.
        up_after, down_after = np.roll(up, -1), np.roll(down, -1)
        self.forbid(
            start
            & ((output + up > self.series(unit.start_limit) + MW) | (output - down < low - MW)),
            "its start leaves too little ramp for its reserve",
        )
        self.forbid(
            last
            & (
                (output + down_after > self.series(unit.stop_limit) + MW)
                | (output - up_after < low - MW)
            ),
            "its stop leaves too little ramp for its reserve",
        )

    def regulation(
        self, unit: ThermalUnit, schedule: Schedule, on: Bools, lowest: Floats, highest: Floats
    ) -> None:
        held = [
            schedule.reserve[p.name]
            for p in self.market.reserves
            if p.regulation and p.name in schedule.reserve
        ]
        if not held:
            return
        regulating = on & ((np.max(held, axis=0) > MW) | (self.series(unit.must_regulate) > 0))
        if "regulating" in schedule.details:
            regulating |= on & (self.detail(schedule, "regulating", self.periods) > 0.5)
        outside = (lowest < self.series(unit.regulation_min) - MW) | (
            highest > self.series(unit.regulation_max) + MW
        )
        self.forbid(regulating & outside, "it is outside its regulating range")
        self.cost += self.hours * float(self.series(unit.regulation_cost) @ regulating)

    def thermal(self, unit: ThermalUnit, schedule: Schedule) -> None:
        if schedule.on is None or not set(schedule.on) <= {0, 1}:
            self.faults.append("its status should be 0 or 1 in each period")
            return
        on, output, series = (
            np.array(schedule.on, dtype=bool),
            np.array(schedule.output),
            self.series,
        )
        before = np.append(unit.initially_on, on[:-1])
        start, stop = on & ~before, before & ~on
        last = np.append(stop[1:], False)
        low, (up, down) = series(unit.min_output), self.reserve(unit, schedule, on)
        self.forbid(output - down < low * on - MW, "its output is below its minimum")
        high = series(unit.max_output)
        self.forbid(output + up * on > high * on + MW, "its output is above its maximum")
        self.forbid(~on & (up > high + MW), "its offline reserve is above its capacity")
        self.regulation(unit, schedule, on, output - down, output + up)
        up, down = self.ramp_use(schedule, on, weighted=False)
        self.ramps(unit, output, up, down, on & before)
        self.weighted_ramps(unit, schedule, on, before)
        rise, fall = (
            low + series(ramp if unit.ramps_bind_start_stop else None) * self.hours
            for ramp in (unit.ramp_up, unit.ramp_down)
        )
        rise[0] = rise[0] if unit.ramp_binds_first_start else np.inf
        stop_limit, stop_floor = series(unit.stop_limit), series(unit.stop_floor)
        outside = (output + up > np.minimum(series(unit.start_limit), rise) + MW) | (
            output < series(unit.start_floor) - MW
        )
        self.forbid(start & outside, "it breaks its start limits")
        outside = (
            (output + up > stop_limit + MW) | (output > fall + MW) | (output < stop_floor - MW)
        )
        self.forbid(last & outside, "it breaks its stop limits")
        if (
            stop[0]
            and unit.initial_output is not None
            and not stop_floor[0] - MW <= unit.initial_output <= min(stop_limit[0], fall[0]) + MW
        ):
            self.faults.append("it cannot stop from its initial output")
        self.forbid(~on & unit.must_run, "it must run, but is off")
        self.forbid(
            np.array(
                [
                    f is not None and f != now
                    for f, now in zip(unit.commitment or (), on, strict=False)
                ]
            ),
            "it departs from its fixed commitment",
        )

        self.cost += float(self.running(unit, output) @ on + series(unit.stop_cost) @ stop)
        self.cost += float(
            (series(unit.start_cost) + unit.start_heat * self.fuel_price(unit)) @ start
        )
        for rest in self.spells(unit, start, stop):
            if tiers := unit.start_cost_by_time_off:
                self.cost += [tiers[0][1], *(cost for off, cost in tiers if off <= rest)][-1]

    def generator(self, plant: Generator, schedule: Schedule) -> None:
        output, (up, down) = np.array(schedule.output), self.reserve(plant, schedule)
        self.forbid(
            output - down < self.series(plant.min_output) - MW, "its output is below its minimum"
        )
        self.forbid(
            output + up > self.series(plant.max_output) + MW, "its output is above its maximum"
        )
        always = np.ones(self.periods, dtype=bool)
        self.ramps(plant, output, *self.ramp_use(schedule, always), always)
        self.cost += float(
            self.running(plant, output).sum()
            + self.hours * self.series(plant.quadratic_cost) @ output**2
        )

    def process(self, process: Process, schedule: Schedule) -> None:
        series, hours, flow = self.series, self.hours, self.detail(schedule, "flow", self.periods)
        self.injections = {bus: series(rate) * flow for bus, rate in process.rates.items()}
        self.forbid(
            np.abs(np.sum(list(self.injections.values()), axis=0) - schedule.output) > MW,
            "its output does not follow from its flow",
        )
        on = before = np.ones(self.periods, dtype=bool)
        if process.committable:
            if schedule.on is None or not set(schedule.on) <= {0, 1}:
                self.faults.append("its status should be 0 or 1 in each period")
                return
            on = np.array(schedule.on, dtype=bool)
            before = np.append(process.initially_on, on[:-1])
        start, stop = on & ~before, before & ~on
        self.within(flow, series(process.min_flow) * on, series(process.max_flow) * on, "its flow")
        known = np.append(process.initial_flow is not None, np.ones(self.periods - 1, bool))
        last = np.append(process.initial_flow or 0.0, flow[:-1])
        change = (flow - last) * (known & on & before) / hours
        self.within(change, -series(process.ramp_down), series(process.ramp_up), "its ramp")
        # A stop is judged by the limits of the period before it, or by the first period's.
        earlier = np.maximum(np.arange(self.periods) - 1, 0)
        for what, when, mw, floor, limit, at in (
            ("start", start, flow, process.start_floor, process.start_limit, slice(None)),
            ("stop", stop & known, last, process.stop_floor, process.stop_limit, earlier),
        ):
            outside = (mw < series(floor, -np.inf)[at] - MW) | (mw > series(limit)[at] + MW)
            self.forbid(when & outside, f"it breaks its {what} limits")
        self.spells(process, start, stop)
        least, most = series(process.min_energy, -np.inf)[0], series(process.max_energy)[0]
        if not least - MW * self.periods <= hours * flow.sum() <= most + MW * self.periods:
            self.faults.append("its energy is outside its limits")
        self.cost += float(
            hours * (series(process.marginal_cost) + series(process.quadratic_cost) * flow) @ flow
            + hours * series(process.no_load_cost) @ on
            + series(process.start_cost) @ start
            + series(process.stop_cost) @ stop
        )

    def spells(self, who: ThermalUnit | Process, start: Bools, stop: Bools) -> list[float]:
        """Check the minimum times, and return the hours off before each start."""
        since, rests = -math.inf if who.initial_hours is None else -who.initial_hours, []
        for t in np.flatnonzero(start | stop).tolist():
            lasted, since = t * self.hours - since + 1e-9, t * self.hours
            if lasted < (who.min_down_hours if start[t] else who.min_up_hours):
                self.faults.append(
                    f"it breaks its minimum {'down' if start[t] else 'up'} time in period {t + 1}"
                )
            rests += [lasted] if start[t] else []
        return rests

    def storage(self, store: Storage, schedule: Schedule) -> None:
        series, hours = self.series, self.hours
        charge, discharge, level = (
            self.detail(schedule, name, self.periods) for name in ("charge", "discharge", "level")
        )
        output, (up, down) = discharge - charge, self.reserve(store, schedule)
        into, out_of = series(store.charge_efficiency), series(store.discharge_efficiency)
        self.forbid(
            np.abs(output - schedule.output) > MW, "its output is not its discharge less its charge"
        )
        self.within(
            charge, series(store.min_charge) * (charge > MW), series(store.max_charge), "its charge"
        )
        self.within(
            discharge,
            series(store.min_discharge) * (discharge > MW),
            series(store.max_discharge),
            "its discharge",
        )
        self.forbid(
            (np.minimum(charge, discharge) > MW) & (series(store.exclusive) > 0),
            "it charges and discharges at once",
        )
        self.forbid(
            (output + up > series(store.max_discharge) + MW)
            | (down - output > series(store.max_charge) + MW),
            "it lacks the power for its reserve",
        )
        self.within(level - up * hours / out_of, series(store.min_level), np.inf, "its level")
        self.within(level + down * hours * into, -np.inf, series(store.max_level), "its level")
        before = np.append(level[-1] if store.cyclic else store.initial_level, level[:-1])
        inflow = (
            (level - before * series(store.retention) ** hours) / hours
            - into * charge
            + discharge / out_of
        )
        self.forbid(
            (inflow < np.minimum(series(store.inflow), 0.0) - MW)
            | (inflow > series(store.inflow) + MW),
            "its level does not follow from its flows",
        )
        if not store.min_final_level - MW <= level[-1] <= series(store.max_final_level)[0] + MW:
            self.faults.append("it misses its final level")
        self.cost += hours * float(
            series(store.charge_cost) @ charge + series(store.discharge_cost) @ discharge
        )

    def demand(self, demand: Demand, schedule: Schedule) -> None:
        taken = -np.array(schedule.output)
        table = [
            [
                self.series(s.quantity),
                self.series(s.price),
                self.series(s.price if s.end_price is None else s.end_price),
            ]
            for s in demand.steps
        ]
        quantity, top, bottom = np.reshape(table, (-1, 3, self.periods)).transpose(1, 0, 2)
        self.within(taken, 0.0, quantity.sum(axis=0), "what it takes")
        # The steps of highest value are taken first: find the price at which they add up.
        low, high = bottom.min(axis=0, initial=0.0) - 1, top.max(axis=0, initial=0.0) + 1
        for _ in range(200):
            price = (low + high) / 2
            wanted = quantity * np.clip((top - price) / np.maximum(top - bottom, 1e-100), 0, 1)
            more = wanted.sum(axis=0) > taken
            low, high = np.where(more, price, low), np.where(more, high, price)
        surplus = wanted * (
            top - price - (top - bottom) * wanted / np.maximum(quantity, 1e-100) / 2
        )
        self.cost -= self.hours * float(surplus.sum() + price @ taken)

    def curve(self, order: CurveOrder, accepted: Acceptance) -> None:
        output = self.injections[order.bus] = np.zeros(self.periods)
        if accepted.period != [step.period for step in order.steps] or len(accepted.output) != len(
            order.steps
        ):
            self.faults.append("its steps are not those of the order")
            return
        for step, power in zip(order.steps, accepted.output, strict=True):
            volume = power * order.sign
            if not -MW <= volume <= step.quantity + MW:
                self.faults.append(f"its volume in period {step.period} is outside the order's")
            climb = (
                0.0
                if step.end_price is None or not step.quantity
                else (step.end_price - step.price) * volume / step.quantity
            )
            self.cost += self.hours * power * (step.price + climb / 2)
            output[step.period - 1] += power

    def blocks(self, blocks: Sequence[BlockOrder], schedule: Schedule) -> None:
        ratios, groups = schedule.ratios, dict[str, int]()
        for block in blocks:
            ratio = ratios.get(block.name, 0.0)
            if abs(ratio) > 1e-6 and not block.min_ratio - 1e-6 <= ratio <= 1 + 1e-6:
                self.faults.append(f"block {block.name} is accepted at a ratio of {ratio:g}")
            if block.parent and ratio > ratios.get(block.parent, 0.0) + 1e-6:
                self.faults.append(f"block {block.name} is accepted beyond its parent")
            if block.exclusive_group:
                groups[block.exclusive_group] = groups.get(block.exclusive_group, 0) + (
                    ratio > 1e-6
                )
            power = block.sign * ratio * self.series(block.profile)
            self.injections[block.bus] = self.injections.get(block.bus, 0.0) + power
            self.cost += self.hours * block.price * float(power.sum())
        self.faults += [
            f"several blocks of group {name} are accepted"
            for name, count in groups.items()
            if count > 1
        ]
        self.forbid(
            np.abs(np.sum(list(self.injections.values()), axis=0) - schedule.output) > MW,
            "its output is not its blocks'",
        )

    def flexible(self, order: FlexibleOrder, schedule: Schedule) -> None:
        output, length = np.array(schedule.output), order.length or max(1, round(1 / self.hours))
        period = np.arange(1, self.periods + 1)
        starts = range(1, self.periods + 1, length) if order.starts is None else order.starts
        allowed = [
            order.sign * order.quantity * ((t <= period) & (period < t + length))
            for t in starts
            if t + length <= self.periods + 1
        ]
        if not any(np.abs(output - power).max() <= MW for power in [0.0, *allowed]):
            self.faults.append("it is not accepted whole, once, at a time that it allows")
        self.cost += self.hours * order.price * float(output.sum())

    def conditional(self, order: ConditionalOrder, schedule: Schedule) -> None:
        active, taken = (
            round(self.detail(schedule, "active", 1)[0]),
            self.detail(schedule, "accepted", len(order.steps)),
        )
        volume = np.zeros(self.periods)
        for step, amount in zip(order.steps, taken, strict=True):
            if (
                active not in (0, 1)
                or not active * step.min_ratio * step.quantity - MW
                <= amount
                <= active * step.quantity + MW
            ):
                self.faults.append(f"its volume in period {step.period} is outside the order's")
            volume[step.period - 1] += amount
            self.cost += self.hours * order.sign * step.price * amount
        self.cost += order.fixed_cost * active
        self.forbid(
            np.abs(order.sign * volume - schedule.output) > MW, "its output is not its steps'"
        )
        self.within(
            np.diff(volume, prepend=volume[0]),
            -self.series(order.ramp_down) * self.hours,
            self.series(order.ramp_up) * self.hours,
            "its ramp",
        )


CHECKS: dict[type, Any] = {
    ThermalUnit: Inspection.thermal,
    Generator: Inspection.generator,
    Process: Inspection.process,
    Storage: Inspection.storage,
    Demand: Inspection.demand,
    FlexibleOrder: Inspection.flexible,
    ConditionalOrder: Inspection.conditional,
}
