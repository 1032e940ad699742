"""The balances, flows and reserves of a dispatch, checked straight from the data."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.audit.schedules import Inspection
from hullprice.market import Market
from hullprice.result.parts import Dispatch

# Sums over a thousand participants gather more rounding than one schedule does.
_MW = 1e-3


class Operation(Inspection):
    """`cost` is what the operator itself incurs: link charges and penalties."""

    def __init__(self, market: Market, dispatch: Dispatch, supplied: Mapping[str, Floats]) -> None:
        super().__init__(market)
        self._dispatch = dispatch
        buses = market.all_buses()
        self._index = {bus.name: k for k, bus in enumerate(buses)}
        self.net = np.array([supplied.get(bus.name, 0.0) - self.series(bus.load) for bus in buses])
        self.served = np.array([self.series(bus.load) for bus in buses])
        self.link_flows = {link.name: self._reported("links", link.name) for link in market.links}
        self._imbalances()
        # What the network takes in at each bus, before its own links move any.
        self.traded = self.net.copy()
        self._links()
        self._balances()
        self._limits()
        self._reserves()

    def _reported(self, kind: str, name: str) -> Floats:
        values = self._dispatch.flows.get(kind, {}).get(name, [])
        if len(values) != self.periods:
            self.faults.append(f"the flow of {name} is missing")
        return np.array(values) if len(values) == self.periods else np.zeros(self.periods)

    def _excess(self, amount: Floats, price: float | tuple[float, ...] | None, what: str) -> None:
        """Pay for what is past a limit, or find fault if it has no price."""
        if price is None:
            self.forbid(amount > _MW, what)
        else:
            self.cost += self.hours * float(
                self.series(price) @ np.where(amount > 1e-7, amount, 0.0)
            )

    def _imbalances(self) -> None:
        prices = {
            "unserved_load": self.market.unserved_load_price,
            "surplus": self.market.surplus_price,
        }
        for breach in self._dispatch.breaches:
            if breach.kind in prices:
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
                    amount, prices[breach.kind], f"{breach.kind} has no price, but is used"
                )
                self.net[bus] += amount if shed else -amount
                self.served[bus] -= amount * shed

    def _links(self) -> None:
        for link in self.market.links:
            flow = self.link_flows[link.name]
            back = link.limit if link.reverse_limit is None else link.reverse_limit
            self.within(
                flow, -self.series(back), self.series(link.limit), f"the flow of link {link.name}"
            )
            self.net[self._index[link.from_bus]] -= flow
            self.net[self._index[link.to_bus]] += link.efficiency * flow
            self.cost += self.hours * float(self.series(link.charge) @ flow)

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
                f"supply does not equal load at {island[0]}{' and its island' * (len(island) > 1)}",
            )

    def _line_flows(self, out: Collection[str] = ()) -> Floats:
        """By solving for the angles, with these lines taken out."""
        from scipy.sparse.linalg import spsolve

        lines, buses = self.market.lines, self.market.all_buses()
        ends = [[self._index[line.from_bus], self._index[line.to_bus]] for line in lines]
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(lines)), (np.arange(2 * len(lines)) // 2, np.ravel(ends))),
            (len(lines), len(buses)),
        )
        serving = np.array([line.name not in out for line in lines])
        shift = (serving * [line.phase_shift for line in lines])[:, None]
        by_angle = sparse.diags_array(serving / [line.reactance for line in lines]) @ incidence
        references = [
            next((name for name in island if buses[self._index[name]].reference), island[0])
            for island in self.market.islands()
        ]
        free = np.setdiff1d(ends, [self._index[name] for name in references])
        angles = spsolve(
            (incidence.T @ by_angle).tocsr()[free][:, free].tocsc(),
            (self.net - incidence.T @ shift)[free],
        )
        flows: Floats = by_angle.tocsr()[:, free] @ angles.reshape(len(free), -1) + shift
        return flows

    def _limits(self) -> None:
        market, flows = self.market, {}
        if market.lines:
            intact = self._line_flows()
            flows = {line.name: flow for line, flow in zip(market.lines, intact, strict=True)}
            worst = np.abs(intact) - [self.series(line.limit) for line in market.lines]
            emergency = np.array(
                [
                    self.series(
                        line.limit if line.emergency_limit is None else line.emergency_limit
                    )
                    for line in market.lines
                ]
            )
            for outage in market.contingencies:
                over = np.abs(self._line_flows(outage.lines)) - emergency
                if outage.overload_price is None:
                    worst = np.maximum(worst, over)
                else:
                    self._excess(np.maximum(over, 0.0).sum(axis=0), outage.overload_price, "")
            for line, over in zip(market.lines, worst, strict=True):
                self._excess(over, line.overload_price, f"line {line.name} is overloaded")
                self.forbid(
                    np.abs(self._reported("lines", line.name) - flows[line.name]) > _MW,
                    f"the flow of line {line.name} differs",
                )
        for limit in market.flow_limits:
            flow = sum(
                (
                    self.series(factor) * self.net[self._index[zone]]
                    for zone, factor in limit.ptdf.items()
                ),
                self.series(0.0),
            )
            self._excess(
                flow - self.series(limit.ram),
                limit.overload_price,
                f"flow limit {limit.name} is overloaded",
            )
        outputs = {name: np.array(unit.output) for name, unit in self._dispatch.units.items()}
        for interface in market.interfaces:
            flow = self.series(0.0)
            for weights, values in ((interface.lines, flows), (interface.links, self.link_flows)):
                flow += sum(weight * values[name] for name, weight in weights.items())
            for name, weight in interface.outputs.items():
                flow += weight * sum(
                    mw for who, mw in outputs.items() if name in (who, who.rpartition("#")[0])
                )
            over = np.maximum(
                flow - self.series(interface.max_flow),
                self.series(interface.min_flow, -np.inf) - flow,
            )
            self._excess(
                over, interface.overload_price, f"interface {interface.name} is overloaded"
            )

    def _reserves(self) -> None:
        toward = {product.name: product.counts_toward for product in self.market.reserves}
        held = {name: self.series(0.0) for name in toward}
        for unit in self._dispatch.units.values():
            for name in unit.reserve.keys() & toward.keys():
                met = [name]
                for product in met:
                    met += [other for other in toward[product] if other not in met]
                    held[product] += unit.reserve[name]
        for reserve in self.market.reserves:
            self._excess(
                self.series(reserve.requirement) - held[reserve.name],
                reserve.shortfall_price,
                f"reserve {reserve.name} is short",
            )
