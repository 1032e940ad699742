"""The balances, flows and reserves of a dispatch, checked straight from the data."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.audit.inspection import Inspection
from hullprice.market import Market
from hullprice.market.values import PerPeriod
from hullprice.result.parts import Breach, Values

# Sums over a thousand participants gather more rounding than one schedule does.
_MW = 1e-3


class Operation(Inspection):
    """The check of a dispatch against the balances, reserves and network.

    `cost` is what the operator itself incurs: link charges and penalties.
    """

    def __init__(
        self,
        market: Market,
        supplied: Floats,
        outputs: Mapping[str, Floats],
        reserve: Mapping[str, Floats],
        links: Mapping[str, Values],
        breaches: Sequence[Breach],
    ) -> None:
        """`supplied` is by bus and period, `outputs` by metered participant, and `reserve` by product."""
        super().__init__(market)
        buses = market.all_buses()
        self._index = {bus.name: k for k, bus in enumerate(buses)}
        self.served = np.array([self.series(bus.load) for bus in buses])
        self.net, self.dumped = supplied - self.served, np.zeros(self.served.shape)
        # By kind and name: the MW past a limit that has a price, their cost, and that price.
        self._excesses: dict[tuple[str, str], Floats] = {}
        self._flows: dict[tuple[str, str], Floats] = {}
        self._imbalances(breaches)
        # What the network takes in at each bus, before its own links move any.
        self.traded = self.net.copy()
        self.link_charges = 0.0
        self._links(links)
        self._balances()
        self._limits(outputs)
        self._reserves(reserve, breaches)

    def penalties(self, kind: str) -> float:
        return sum(float(used[1].sum()) for key, used in self._excesses.items() if key[0] == kind)

    def flow_faults(self, reported: Mapping[str, Mapping[str, Values]]) -> list[str]:
        given = {
            (kind, name): flow for kind, flows in reported.items() for name, flow in flows.items()
        }
        return [
            f"the flow of {name} is missing, unknown to the case or wrong"
            for kind, name in {**self._flows, **given}
            if (kind, name) not in self._flows
            or len(flow := given.get((kind, name), [])) != self.periods
            or np.abs(flow - self._flows[kind, name]).max() > _MW
        ]

    def breach_faults(self, breaches: Sequence[Breach]) -> list[str]:
        """Where the list of penalties paid is not what the schedules incur."""
        unlisted = {key: used.copy() for key, used in self._excesses.items()}
        for breach in breaches:
            when = np.arange(1, self.periods + 1) == breach.period
            used = unlisted.setdefault((breach.kind, breach.name), np.zeros((3, self.periods)))
            used[:2] -= np.outer([breach.mw, breach.cost], when)
        return [
            f"the breaches do not give the {kind.replace('_', ' ')} of {name} in period {np.argmax(wrong) + 1}"
            for (kind, name), (mw, cost, price) in unlisted.items()
            if (wrong := (np.abs(mw) > _MW) | (np.abs(cost) > _MW * price)).any()
        ]

    def _excess(
        self, kind: str, name: str, amount: Floats, price: PerPeriod | None, fault: str
    ) -> None:
        """Pay for what is past a limit, or find fault if it has no price."""
        if price is None:
            self.forbid(amount > _MW, fault)
        else:
            mw, rate = np.where(amount > 1e-9, amount, 0.0), self.hours * self.series(price)
            used = self._excesses.setdefault((kind, name), np.zeros((3, self.periods)))
            used += [mw, mw * rate, np.maximum(rate - used[2], 0.0)]
            self.cost += float(rate @ mw)

    def _imbalances(self, breaches: Sequence[Breach]) -> None:
        """Check the load that is shed and the output that is dumped.

        A bus may shed up to its own load, and any bus may dump.
        """
        prices = {
            "unserved_load": self.market.unserved_load_price,
            "surplus": self.market.surplus_price,
        }
        for breach in breaches:
            if breach.kind not in prices:
                continue
            bus, shed = self._index.get(breach.name), breach.kind == "unserved_load"
            if (
                bus is None
                or not 1 <= breach.period <= self.periods
                or breach.mw < 0
                or (shed and breach.mw > self.served[bus, breach.period - 1] + _MW)
            ):
                self.faults.append(
                    f"the {breach.kind} at {breach.name} in period {breach.period} is impossible"
                )
                continue
            amount = breach.mw * (np.arange(1, self.periods + 1) == breach.period)
            self._excess(
                breach.kind,
                breach.name,
                amount,
                prices[breach.kind],
                f"{breach.kind} has no price, but is used",
            )
            self.net[bus] += amount if shed else -amount
            self.served[bus] -= amount * shed
            self.dumped[bus] += amount * (not shed)

    def _links(self, flows: Mapping[str, Values]) -> None:
        for link in self.market.links:
            given = flows.get(link.name, [])
            if len(given) != self.periods:
                self.faults.append(f"the flow of link {link.name} is missing")
            flow = np.array(given) if len(given) == self.periods else np.zeros(self.periods)
            self._flows["links", link.name] = flow
            back = link.limit if link.reverse_limit is None else link.reverse_limit
            self.within(
                flow, -self.series(back), self.series(link.limit), f"the flow of link {link.name}"
            )
            self.net[self._index[link.from_bus]] -= flow
            self.net[self._index[link.to_bus]] += link.efficiency * flow
            self.link_charges += self.hours * float(self.series(link.charge) @ flow)
        self.cost += self.link_charges

    def _balances(self) -> None:
        buses = self.market.all_buses()
        for island in self.market.islands():
            places = [self._index[name] for name in island]
            surplus = sum(
                (1 - self.series(buses[k].loss_factor)) * self.net[k]
                - self.series(buses[k].loss_offset)
                for k in places
            )
            self.forbid(
                np.abs(surplus) > _MW,
                f"supply does not equal load at {island[0]}{' and its island' if len(island) > 1 else ''}",
            )

    def _line_flows(self) -> tuple[Floats, Callable[[list[int]], Floats]]:
        """The intact flows, by solving for the angles; and what gives those with some lines taken out."""
        from scipy.sparse.linalg import splu

        lines, buses = self.market.lines, self.market.all_buses()
        ends = [[self._index[line.from_bus], self._index[line.to_bus]] for line in lines]
        references = [
            next((name for name in island if buses[self._index[name]].reference), island[0])
            for island in self.market.islands()
        ]
        free = np.setdiff1d(ends, [self._index[name] for name in references])
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(lines)), (np.arange(2 * len(lines)) // 2, np.ravel(ends))),
            (len(lines), len(buses)),
        )[:, free]
        shift = np.array([[line.phase_shift] for line in lines])
        by_angle = sparse.diags_array([1 / line.reactance for line in lines]) @ incidence
        angles = splu((incidence.T @ by_angle).tocsc()).solve
        intact: Floats = by_angle @ angles(self.net[free] - incidence.T @ shift) + shift

        def without(out: list[int]) -> Floats:
            # To the rest, a line is out if all that it carries is put in at one end and taken at the other.
            moved = by_angle @ angles(incidence[out].T.toarray())
            flows: Floats = moved @ np.linalg.solve(np.eye(len(out)) - moved[out], intact[out])
            flows += intact
            flows[out] = 0.0
            return flows

        return intact, without

    def _limits(self, outputs: Mapping[str, Floats]) -> None:
        market = self.market
        if market.lines:
            self._lines()
        for limit in market.flow_limits:
            flow = self._flows["flow_limits", limit.name] = self.series(0.0)
            for zone, factor in limit.ptdf.items():
                flow += self.series(factor) * self.net[self._index[zone]]
            self._overload(
                "flow limit", limit.name, flow - self.series(limit.ram), limit.overload_price
            )
        for interface in market.interfaces:
            flow = self._flows["interfaces", interface.name] = self.series(0.0)
            for kind, weights in (("lines", interface.lines), ("links", interface.links)):
                flow += sum(weight * self._flows[kind, name] for name, weight in weights.items())
            flow += sum(weight * outputs[name] for name, weight in interface.outputs.items())
            over = np.maximum(
                flow - self.series(interface.max_flow),
                self.series(interface.min_flow, -np.inf) - flow,
            )
            self._overload("interface", interface.name, over, interface.overload_price)

    def _overload(self, what: str, name: str, over: Floats, price: PerPeriod | None) -> None:
        self._excess("overload", name, over, price, f"{what} {name} is overloaded")

    def _lines(self) -> None:
        lines, (intact, without) = self.market.lines, self._line_flows()
        number = {line.name: k for k, line in enumerate(lines)}
        worst = np.abs(intact) - [self.series(line.limit) for line in lines]
        emergency = np.array(
            [
                self.series(line.limit if line.emergency_limit is None else line.emergency_limit)
                for line in lines
            ]
        )
        for outage in self.market.contingencies if np.isfinite(emergency).any() else ():
            over = np.abs(without(sorted({number[name] for name in outage.lines}))) - emergency
            if outage.overload_price is None:
                worst = np.maximum(worst, over)
                continue
            for k in np.flatnonzero((over > 0).any(axis=1)):
                self._overload("line", lines[k].name, over[k], outage.overload_price)
        for line, flow, over in zip(lines, intact, worst, strict=True):
            self._flows["lines", line.name] = flow
            self._overload("line", line.name, over, line.overload_price)

    def _reserves(self, reserve: Mapping[str, Floats], breaches: Sequence[Breach]) -> None:
        counted = {p.name: p for p in self.market.reserves if p.shortfall_counts}
        reserve = dict(reserve)
        for breach in breaches:
            if breach.kind == "reserve_shortfall" and (chosen := counted.get(breach.name)):
                amount = breach.mw * (np.arange(1, self.periods + 1) == breach.period)
                self.within(
                    amount, 0.0, self.series(chosen.requirement), f"the shortfall of {chosen.name}"
                )
                self._excess(breach.kind, chosen.name, amount, chosen.shortfall_price, "")
                reserve[chosen.name] = reserve[chosen.name] + amount
        toward = {product.name: product.counts_toward for product in self.market.reserves}
        held = {name: self.series(0.0) for name in toward}
        for name, amount in reserve.items():
            met = [name]
            for product in met:
                met += [other for other in toward[product] if other not in met]
                held[product] += amount
        for wanted in self.market.reserves:
            short = self.series(wanted.requirement) - held[wanted.name]
            key = ("reserve_shortfall", wanted.name)
            for step in wanted.shortfall_steps:
                within = np.minimum(short, self.series(step.quantity))
                self._excess(*key, within, step.price, "")
                short = short - within
            price = None if wanted.shortfall_counts else wanted.shortfall_price
            self._excess(*key, short, price, f"reserve {wanted.name} is short")
