"""Which limits a net supply breaks or meets, intact and after every outage."""

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.compilation import imported
from hullprice.formulation.coupling import INTACT, ConstraintKind, make_labels
from hullprice.network.outages import OutageFactors
from hullprice.runtime import parallel_map, thread_count

# Below this many pairs of a line and an outage, a thread costs more than it saves.
_WORTH_A_THREAD = 200_000
# Outages that move a line's flow by less than this, in MW, all give it the same row.
_UNMOVED = 1e-6


def beyond(kind: ConstraintKind, flow: Floats, low: Floats, high: Floats) -> tuple[Ints, Floats]:
    """The labels of the limits that the intact network's flows are past, and by how much. All are by [item, period]."""
    excess = np.stack([low - flow, flow - high])
    side, item, period = where = np.nonzero(excess > 0)
    return make_labels(kind, item, INTACT, 2 * side - 1, period), excess[where]


def beyond_after_outages(
    outages: OutageFactors,
    which: Ints,
    flows: Floats,
    bar: Floats,
    worst_only: bool,
    twins: bool = False,
) -> tuple[Ints, Floats]:
    """Where one of these outages takes a line's flow past `bar`, and by how much.

    `flows` and `bar` are by [line, period]. With `worst_only`, each line and period is given once.
    Outages that do not reach a line count as one, unless `twins` are wanted.
    """
    count, periods = len(outages.monitored), flows.shape[1]
    if not (count and len(which)):
        return np.zeros((0, 5), dtype=np.int64), np.zeros(0)
    screen = imported("hullprice.network.screening_pass").screen
    flows, mine = np.ascontiguousarray(flows), bar[outages.monitored]
    largest = np.abs(flows).max(axis=1)[outages.failed]

    def scan(lines: Ints) -> tuple[Ints, Floats]:
        size = len(lines) * periods
        while True:
            found, after = np.empty((size, 3), np.int64), np.empty(size)
            size = screen(
                outages,
                lines,
                which,
                flows,
                largest,
                mine,
                -1.0 if twins else _UNMOVED,
                worst_only,
                found,
                after,
            )
            if size <= len(after):
                return found[:size], after[:size]

    shares = max(1, min(thread_count(), count * len(which) // _WORTH_A_THREAD))
    found, after = map(
        np.concatenate,
        zip(*parallel_map(scan, (np.arange(k, count, shares) for k in range(shares))), strict=True),
    )
    # In one order, however many threads there were.
    order = np.lexsort(found.T[::-1])
    (line, outage, period), after = found[order].T, after[order]
    line = outages.monitored[line]
    labels = make_labels(ConstraintKind.LINE, line, outage, np.where(after > 0, 1, -1), period)
    return labels, np.abs(after) - bar[line, period]
