"""How the flows of failed lines fall on the lines that have a limit (LODF)."""

from typing import NamedTuple

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.errors import InputError
from hullprice.market import Market
from hullprice.network.power_flow import PowerFlow
from hullprice.runtime import parallel_map

# Outages whose factors are worked out at once. It bounds the scratch memory.
_BATCH = 128


class OutageFactors(NamedTuple):
    """Line outage distribution factors (LODF).

    `factors` is by [monitored line, column]. Outage o has the columns from `first[o]` to `first[o + 1]`.

    `monitored` and `failed` give the line of each row and of each column.
    """

    factors: Floats
    monitored: Ints
    failed: Ints
    first: Ints


def outage_factors(market: Market, grid: PowerFlow, monitored: Ints) -> OutageFactors:
    """For the lines `out` that fail, factors = transfer · (I − transfer[out])⁻¹.

    transfer is the flow on each line for one MW sent from end to end of each line that fails.
    """
    outages = [
        sorted({grid.lines[name] for name in outage.lines}) for outage in market.contingencies
    ]
    if splitting := [
        f"contingencies, {outage.name}: the outage splits the network, so the flows after it are undefined"
        for outage, out in zip(market.contingencies, outages, strict=True)
        if grid.splits(out)
    ]:
        raise InputError(*splitting)
    first = np.cumsum([0, *map(len, outages)])
    failed = np.array([line for out in outages for line in out], dtype=np.int64)
    factors = np.empty((len(monitored), len(failed)))

    def fill(batch: int) -> None:
        edges = first[batch : batch + _BATCH + 1]
        lines = failed[edges[0] : edges[-1]]
        transfer = grid.transfers(lines, np.append(monitored, lines))
        mine = transfer[: len(monitored)]
        remaining = np.eye(len(lines)) - transfer[len(monitored) :]
        outage = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        remaining[outage[:, None] != outage] = 0.0
        try:
            mine = (
                mine / remaining.diagonal()
                if len(lines) == len(edges) - 1
                else mine @ np.linalg.inv(remaining)
            )
        except np.linalg.LinAlgError:
            mine = np.full(mine.shape, np.nan)
        if not np.isfinite(mine).all():
            raise InputError(
                "after an outage the lines' reactances cancel, so the flows are undefined"
            )
        # A line that has failed carries nothing.
        row, column = np.nonzero(monitored[:, None] == lines)
        for line, own in zip(row, outage[column], strict=True):
            mine[line, outage == own] = 0.0
        mine[row, column] = -1.0
        factors[:, edges[0] : edges[-1]] = mine

    parallel_map(fill, range(0, len(outages) if len(monitored) else 0, _BATCH))
    return OutageFactors(factors, monitored, failed, first)
