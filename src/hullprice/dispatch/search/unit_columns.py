"""Thermal units' variables by unit and period, so that a search can hold most of them still."""

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.model import Whole

# Outputs this many periods either side of a change may move to make room for it.
_NEAR = 3


class Cells:
    """`columns` are the units' cost segments and reserves, each with its unit, product and period."""

    def __init__(self, whole: Whole) -> None:
        self._whole, periods = whole, whole.problem.layout.periods
        supply, owner = whole.block.supply.tocsc(), whole.block.owner
        supply.sort_indices()
        row = np.full(len(whole.problem.parties), -1)
        row[whole.units] = np.arange(len(whole.units))
        # The row in `whole.on` of each variable's unit, or −1.
        self.row: Ints = row[owner]
        delivers = np.diff(supply.indptr) > 0
        self.columns: Ints = np.flatnonzero((self.row >= 0) & delivers & ~whole.program.integer)
        self.unit: Ints = self.row[self.columns]
        self.product, self.period = np.divmod(supply.indices[supply.indptr[self.columns]], periods)
        # Starts, stops and whatever else follows from a commitment.
        self.consequences: Bools = (self.row >= 0) & ~delivers
        self.consequences[whole.on] = False

    def within(self, marked: Bools) -> Ints:
        """The columns of the cells that are marked, by unit and period."""
        columns: Ints = self.columns[marked[self.unit, self.period]]
        return columns

    def values(self, on: Floats, supply: Floats, ports: Ints) -> Floats:
        """The columns' values that deliver `supply`, which is by unit, port and period."""
        whole, periods = self._whole, on.shape[1]
        least = np.zeros(on.shape)
        for row, terms in enumerate(whole.problem.terms.values()):
            least[row] = [stage.mw[0] for stage in terms.stages]
        port = (ports[self.unit] == self.product[:, None]).argmax(axis=1)
        amount = supply[self.unit, port, self.period]
        energy = self.product < len(whole.problem.layout.buses)
        amount -= energy * (least * on)[self.unit, self.period]
        # A cell's segments are in the order of its curve, and fill in that order.
        cell = (self.unit * ports.shape[1] + port) * periods + self.period
        order, width = np.argsort(cell, kind="stable"), whole.program.upper[self.columns]
        first = np.searchsorted(cell[order], cell[order])
        rank = np.arange(len(order)) - first
        before = np.zeros(len(order))
        for k in range(1, rank.max(initial=0) + 1):
            now = np.flatnonzero(rank == k)
            before[order[now]] = (before + width)[order[now - 1]]
        values: Floats = np.clip(amount - before, 0.0, width)
        return values


def widened(marked: Bools, reach: int = _NEAR) -> Bools:
    """Also marks the periods near a marked one."""
    wide = marked.copy()
    for shift in range(1, reach + 1):
        wide[..., shift:] |= marked[..., :-shift]
        wide[..., :-shift] |= marked[..., shift:]
    return wide
