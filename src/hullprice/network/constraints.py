"""A market's balances, reserve requirements and network limits, as rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.formulation.coupling import (
    INTACT,
    ITEM,
    KIND,
    OUTAGE,
    PERIOD,
    SIGN,
    ConstraintKind,
    CouplingConstraints,
    label_keys,
)
from hullprice.formulation.layout import PriceLayout
from hullprice.market.values import MW_TOLERANCE, PerPeriod, spread
from hullprice.network.power_flow import PowerFlow

# Overloads come in families that one or two limits cure, so only the worst are added at once.
_MOST_NEW_A_PERIOD = 15
# The solver drops smaller coefficients, and prices must be made from what it kept.
_NEGLIGIBLE = 2e-9
_TIGHT = 1e-5


class SystemConstraints:
    """`rows` always hold. Limits are made only when `violated` finds them broken.

    With `horizon`, later periods go unconstrained: that finds the first period at fault.
    """

    def __init__(self, layout: PriceLayout, horizon: int | None = None) -> None:
        self.layout, self.grid = layout, PowerFlow(layout)
        self._horizon = layout.periods if horizon is None else horizon
        market = layout.market
        lines, domain, interfaces = market.lines, market.flow_limits, market.interfaces
        self.names = {
            ConstraintKind.RESERVE: list(layout.reserves),
            ConstraintKind.LINE: list(self.grid.lines),
            ConstraintKind.FLOW_LIMIT: [limit.name for limit in domain],
            ConstraintKind.INTERFACE: [interface.name for interface in interfaces],
        }
        normal = self._table([line.limit for line in lines])
        self._emergency = self._table([line.emergency_limit for line in lines])
        self._emergency = np.where(np.isinf(self._emergency), normal, self._emergency)
        ram = self._table([limit.ram for limit in domain])
        self._bounds = {
            ConstraintKind.LINE: (-normal, normal),
            ConstraintKind.FLOW_LIMIT: (np.full_like(ram, -np.inf), ram),
            ConstraintKind.INTERFACE: (
                self._table([i.min_flow for i in interfaces], -np.inf),
                self._table([i.max_flow for i in interfaces]),
            ),
        }
        self._penalties = {
            kind: self._table([item.overload_price for item in items]) / layout.per_mwh
            for kind, items in zip(self._bounds, (lines, domain, interfaces), strict=True)
        }
        self._outage_penalty = (
            self._table([outage.overload_price for outage in market.contingencies]) / layout.per_mwh
        )
        self._interface_lines = _weights([i.lines for i in interfaces], self.grid.lines)
        # What flow limits and interfaces take straight from supply, by (item, period).
        self._direct = {
            ConstraintKind.FLOW_LIMIT: self._by_period(
                [{layout.buses[zone]: f for zone, f in limit.ptdf.items()} for limit in domain]
            ),
            ConstraintKind.INTERFACE: self._by_period(
                [
                    {
                        layout.meters[kind, name]: weight
                        for kind, weights in (("link", i.links), ("output", i.outputs))
                        for name, weight in weights.items()
                    }
                    for i in interfaces
                ]
            ),
        }
        self._outages = self.grid.outages
        rows = CouplingConstraints.stack(self._balances(), self._requirements())
        self.rows = rows[rows.labels[:, PERIOD] < self._horizon]
        self.has_limits = bool(lines or domain or interfaces)

    def flows(self, net: Floats) -> dict[ConstraintKind, Floats]:
        """What each line, flow limit and interface carries, by item and period."""
        lines = self.grid.flows(net)
        direct = {
            kind: (matrix @ net.ravel()).reshape(-1, self.layout.periods)
            for kind, matrix in self._direct.items()
        }
        direct[ConstraintKind.INTERFACE] += self._interface_lines @ lines
        return {ConstraintKind.LINE: lines, **direct}

    def violated(self, net: Floats, known: CouplingConstraints) -> CouplingConstraints | None:
        """The worst limits that a net supply breaks, other than the `known` ones."""
        if not self.has_limits:
            return None
        found = list(self._overloads(net, MW_TOLERANCE))
        labels = np.concatenate([label for label, _ in found])
        excess = np.concatenate([amount for _, amount in found])
        new = ~np.isin(label_keys(labels), known.keys) & (labels[:, PERIOD] < self._horizon)
        if not new.any():
            return None
        labels = labels[new][np.argsort(-excess[new], kind="stable")]
        # One outage for each line and period, and then the worst of each period.
        _, first = np.unique(label_keys(_intact(labels)), return_index=True)
        labels = labels[np.sort(first)]
        labels = labels[np.argsort(labels[:, PERIOD], kind="stable")]
        rank = np.arange(len(labels)) - np.searchsorted(labels[:, PERIOD], labels[:, PERIOD])
        return self.limits(labels[rank < _MOST_NEW_A_PERIOD])

    def binding(self, net: Floats) -> CouplingConstraints:
        """The limits that can have a price: those met exactly, and those that set an overload."""
        labels, excess = map(np.concatenate, zip(*self._overloads(net, -_TIGHT), strict=True))
        item, outage, period = labels[:, [ITEM, OUTAGE, PERIOD]].T
        after = np.flatnonzero(outage != INTACT)
        own = after[np.isfinite(self._outage_penalty[outage[after], period[after]])]
        shared = label_keys(_intact(labels))
        shared[own] = label_keys(labels[own])
        _, group = np.unique(shared, return_inverse=True)
        worst = np.zeros(len(labels))
        np.maximum.at(worst, group, excess)
        kept = excess >= worst[group] - _TIGHT
        # Outages that do not reach a line all give it the same row, so one of them will do.
        unmoved = np.zeros(len(labels), dtype=bool)
        unmoved[after] = [
            np.abs(self._outages[o][1][k]).max() <= _NEGLIGIBLE
            for k, o in zip(item[after], outage[after], strict=True)
        ]
        twins = np.flatnonzero(kept & unmoved)
        kept[twins] = False
        kept[
            twins[np.unique(2 * group[twins] + (labels[twins, SIGN] > 0), return_index=True)[1]]
        ] = True
        return self.limits(labels[kept])

    def nearby(self, rows: CouplingConstraints, reach: int) -> CouplingConstraints:
        """The limits among these rows, in their own periods and in those within `reach`."""
        shifts = np.arange(-reach, reach + 1)
        labels = np.repeat(rows.labels[rows.limits], len(shifts), axis=0)
        labels[:, PERIOD] += np.tile(shifts, int(rows.limits.sum()))
        inside = (labels[:, PERIOD] >= 0) & (labels[:, PERIOD] < self._horizon)
        limits = self.limits(np.unique(labels[inside], axis=0))
        return limits[np.isfinite(limits.lower)]

    def limits(self, labels: Ints) -> CouplingConstraints:
        """The rows of these limits, kind by kind."""
        kinds = map(ConstraintKind, np.unique(labels[:, KIND]))
        made = (self._limits(kind, labels[labels[:, KIND] == kind]) for kind in kinds)
        return CouplingConstraints.stack(self.rows[np.zeros(0, dtype=np.int64)], *made)

    def _overloads(self, net: Floats, margin: float) -> Iterator[tuple[Ints, Floats]]:
        flows = self.flows(net)
        for kind, (low, high) in self._bounds.items():
            yield _beyond(kind, INTACT, flows[kind], low, high, margin)
        for outage, (out, factors) in enumerate(self._outages):
            after = flows[ConstraintKind.LINE] + factors @ flows[ConstraintKind.LINE][out]
            if (np.abs(after) > self._emergency + margin).any():
                yield _beyond(
                    ConstraintKind.LINE, outage, after, -self._emergency, self._emergency, margin
                )

    def _limits(self, kind: ConstraintKind, labels: Ints) -> CouplingConstraints:
        periods = self.layout.periods
        item, outage, sign, period = labels[:, [ITEM, OUTAGE, SIGN, PERIOD]].T
        low, high = self._bounds[kind]
        bound = np.where(sign > 0, high[item, period], low[item, period])
        penalty, slack = self._penalties[kind][item, period], label_keys(_intact(labels))
        if kind is ConstraintKind.LINE:
            lines = self._after_outages(item, outage)
            matrix = sparse.csr_array((len(labels), self.layout.size))
            after = np.flatnonzero(outage != INTACT)
            bound[after] = sign[after] * self._emergency[item[after], period[after]]
            own = after[np.isfinite(self._outage_penalty[outage[after], period[after]])]
            penalty[own] = self._outage_penalty[outage[own], period[own]]
            slack[own] = label_keys(labels[own])
        else:
            matrix = self._direct[kind][item * periods + period]
            lines = self._interface_lines[item] if kind is ConstraintKind.INTERFACE else None
        if lines is not None and lines.nnz:
            factors = self.grid.sensitivities(lines)
            row, bus = np.nonzero(np.abs(factors) > _NEGLIGIBLE)
            places = (row, bus * periods + period[row])
            matrix = matrix + sparse.csr_array((factors[row, bus], places), matrix.shape)
            bound = bound - lines @ self.grid.loop_flow[:, 0]
        flip = sparse.diags_array(-1.0 * sign)
        return CouplingConstraints((flip @ matrix).tocsr(), -sign * bound, penalty, slack, labels)

    def _after_outages(self, lines: Ints, outages: Ints) -> Sparse:
        """Each line's flow after its outage, as a weighted sum of the intact network's flows."""
        weights = []
        for line, outage in zip(lines.tolist(), outages.tolist(), strict=True):
            weights.append({line: 1.0})
            if outage != INTACT:
                out, factors = self._outages[outage]
                weights[-1].update(zip(out.tolist(), factors[line], strict=True))
        return _weights(weights, range(len(self.grid.lines)))

    def _balances(self) -> CouplingConstraints:
        buses = self.layout.market.all_buses()
        delivered = 1 - self._table([bus.loss_factor for bus in buses])
        offsets = self._table([bus.loss_offset for bus in buses])
        islands = self.grid.islands
        matrix = self._by_period([{b: tuple(delivered[b]) for b in island} for island in islands])
        lower = np.array([offsets[island].sum(axis=0) for island in islands])
        return _every_period(ConstraintKind.BALANCE, matrix, lower, np.full(lower.shape, np.inf))

    def _requirements(self) -> CouplingConstraints:
        layout = self.layout
        products = layout.market.reserves
        matrix = self._by_period(
            [
                {
                    k: 1.0
                    for name, k in layout.reserves.items()
                    if product.name in layout.meets[name]
                }
                for product in products
            ]
        )
        lower = self._table([product.requirement for product in products])
        penalty = self._table([product.shortfall_price for product in products]) / layout.per_mwh
        # With no row, a requirement of zero has a price of zero.
        return _every_period(ConstraintKind.RESERVE, matrix, lower, penalty)[lower.ravel() > 0]

    def _table(self, series: Sequence[PerPeriod | None], default: float = np.inf) -> Floats:
        periods = self.layout.periods
        return np.array([spread(values, periods, default) for values in series]).reshape(
            -1, periods
        )

    def _by_period(self, items: Sequence[Mapping[int, PerPeriod]]) -> Sparse:
        """A row for each item and period, with the item's weight on each product."""
        periods = self.layout.periods
        pairs = np.array(
            [(k, p) for k, weights in enumerate(items) for p in weights], dtype=np.int64
        )
        row, column = pairs.reshape(-1, 2).T[:, :, None] * periods + np.arange(periods)
        values = self._table([weight for weights in items for weight in weights.values()])
        values[np.abs(values) <= _NEGLIGIBLE] = 0.0
        shape = (len(items) * periods, self.layout.size)
        return sparse.csr_array((values.ravel(), (row.ravel(), column.ravel())), shape)


def _weights(items: Sequence[Mapping[Any, float]], columns: Mapping[Any, int] | range) -> Sparse:
    row = [k for k, weights in enumerate(items) for _ in weights]
    column = [columns[name] for weights in items for name in weights]
    values = np.array([weight for weights in items for weight in weights.values()], dtype=float)
    return sparse.csr_array((values, (row, column)), (len(items), len(columns)))


def _every_period(
    kind: ConstraintKind, matrix: Sparse, lower: Floats, penalty: Floats
) -> CouplingConstraints:
    item, period = np.indices(lower.shape).reshape(2, -1)
    labels = _labels(kind, item, INTACT, -1, period)
    return CouplingConstraints(matrix, lower.ravel(), penalty.ravel(), label_keys(labels), labels)


def _labels(kind: ConstraintKind, item: Ints, outage: int, sign: int | Ints, period: Ints) -> Ints:
    return np.stack(np.broadcast_arrays(int(kind), item, outage, sign, period), axis=1)


def _intact(labels: Ints) -> Ints:
    plain = labels.copy()
    plain[:, OUTAGE], plain[:, SIGN] = INTACT, 1
    return plain


def _beyond(
    kind: ConstraintKind, outage: int, flow: Floats, low: Floats, high: Floats, margin: float
) -> tuple[Ints, Floats]:
    excess = np.stack([low - flow, flow - high])
    side, item, period = where = np.nonzero(excess > margin)
    return _labels(kind, item, outage, 2 * side - 1, period), excess[where]
