"""DC power flow: line flows as linear functions of injections."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats, Ints, Sparse
from hullprice.errors import InputError
from hullprice.formulation.layout import PriceLayout
from hullprice.market.topology import bridges, components


class PowerFlow:
    def __init__(self, layout: PriceLayout) -> None:
        market = self._market = layout.market
        self.lines = {line.name: k for k, line in enumerate(market.lines)}
        buses = market.all_buses()
        self.islands = [np.array([layout.buses[b] for b in names]) for names in market.islands()]
        self.references = [next((b for b in i if buses[b].reference), i[0]) for i in self.islands]
        self._buses = len(buses)
        if not market.lines:
            return
        # Imported here because it costs a tenth of a second that one-bus markets can save.
        from scipy.sparse.linalg import splu

        self._ends = np.array(
            [(layout.buses[line.from_bus], layout.buses[line.to_bus]) for line in market.lines]
        )
        count = len(self._ends)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self._ends.ravel())),
            shape=(count, len(buses)),
        )
        self._inner = np.setdiff1d(self._ends, self.references)
        self._incidence = incidence[:, self._inner]
        susceptance = np.array([1 / line.reactance for line in market.lines])
        self._by_angle = sparse.diags_array(susceptance) @ self._incidence
        try:
            self._factors = splu(
                (self._incidence.T @ self._by_angle).tocsc(),
                # The matrix is symmetric, and this ordering leaves far less fill than the default.
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError("the lines' reactances cancel, so the flows are undefined") from None
        shift = np.array([[line.phase_shift] for line in market.lines])
        self.loop_flow: Floats = shift - self._by_angle @ self._factors.solve(
            self._incidence.T @ shift
        )

    def flows(self, injections: Floats) -> Floats:
        """By line and period. An island's imbalance is taken up at its reference bus."""
        if not self.lines:
            return np.zeros((0, injections.shape[1]))
        flows: Floats = self._by_angle @ self._factors.solve(injections[self._inner])
        return flows + self.loop_flow

    def sensitivities(self, weights: Sparse) -> Floats:
        """The PTDF, by bus, of each row's weighted sum of line flows."""
        factors = np.zeros((weights.shape[0], self._buses))
        if weights.nnz:
            # One at a time, since the last digits of a batch depend on what else is in it.
            for row, injections in zip(factors, (weights @ self._by_angle).toarray(), strict=True):
                row[self._inner] = self._factors.solve(injections)
        return factors

    def transfers(self, lines: Ints, onto: Ints) -> Floats:
        """By [line of `onto`, line of `lines`], the flow for one MW sent between the latter's ends."""
        angles = self._factors.solve(self._incidence[lines].T.toarray(order="F"))
        flows: Floats = self._by_angle[onto] @ angles
        return flows

    def splits(self, out: Sequence[int]) -> bool:
        """Whether the loss of these lines leaves more islands."""
        if len(out) == 1:
            return out[0] in self._bridges

        def islands(ends: Ints) -> int:
            return len(components(range(self._buses), map(tuple, ends.tolist())))

        return islands(np.delete(self._ends, out, axis=0)) > islands(self._ends)

    @cached_property
    def _bridges(self) -> set[int]:
        return bridges(self._buses, self._ends.tolist())
