"""Start costs that depend on the time off."""

import math
from itertools import pairwise

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.formulation.linear import Linear
from hullprice.formulation.model import Model
from hullprice.participants.unit_parameters import TIME_TOLERANCE, UnitParameters

# The matching is the tightest form, but grows with the square of the horizon.
_MOST_PAIRS = 3000
# A running total of stops is sparser than sums longer than this, but fixing stops does not fold it away.
_LONGEST_SUM = 100


def charge_starts(data: UnitParameters, model: Model, start: Linear, stop: Linear) -> None:
    lags, periods = np.array(data.lags), model.periods
    # By tier and period.
    costs = np.broadcast_to([s.start_costs for s in data.by_period], (periods, len(lags))).T
    if (costs == costs[0]).all():
        model.cost(costs[0] * start)
        return

    def tier(periods_off: Floats | Ints) -> Ints:
        return np.maximum(np.searchsorted(lags, periods_off + TIME_TOLERANCE, side="right") - 1, 0)

    # The tier of a start in each period if it is the first of a unit that begins off.
    first = (
        np.full(periods, -1) if data.initially_on else tier(data.periods_off + np.arange(periods))
    )
    rests = np.arange(data.min_down, periods)
    warm = rests[(costs != costs[-1]).any(axis=1)[tier(rests)]]
    rises = bool((np.diff(costs, axis=0) >= 0).all())
    if rises and (periods - warm).sum() <= _MOST_PAIRS:
        model.cost(costs[-1] * start)
        savings = costs[-1] - costs
        _match(model, start, stop, warm, savings[tier(warm)], savings[first, np.arange(periods)])
    else:
        _categorise(model, start, stop, lags, costs, first, rises)


def _match(
    model: Model, start: Linear, stop: Linear, rests: Ints, savings: Floats, first_saving: Floats
) -> None:
    """Pair each start with at most one stop, and refund what it saves over a cold start, by rest and period."""
    periods = model.periods
    which, when = np.nonzero(rests[:, None] <= np.arange(periods))
    pair = model.variable(0.0, 1.0, size=len(when))
    early = np.flatnonzero(first_saving)
    first = model.variable(0.0, 1.0, size=len(early))
    model.cost(-savings[which, when] * pair)
    model.cost(-first_saving[early] * first)
    model.require(
        pair.sum_by(when, periods) + first.sum_by(early, periods) <= start,
        pair.sum_by(when - rests[which], periods) <= stop,
        first.sum() <= 1,
    )


def _categorise(
    model: Model, start: Linear, stop: Linear, lags: Floats, costs: Floats, first: Ints, rises: bool
) -> None:
    """Give each start a tier, which needs a stop in that tier's window."""
    periods = model.periods
    inner = [min(periods, max(1, math.ceil(lag - TIME_TOLERANCE))) for lag in lags[1:]]
    edges = [1, *inner, periods]
    if rises and edges[-2] <= _LONGEST_SUM:
        # The last tier is the dearest, so any start may have it.
        recent = [stop.lag(near).window(far - near) for near, far in pairwise(edges[:-1])]
        recent.append(Linear.of(np.ones(periods)))
    else:
        stops = model.variable(0.0, periods)
        model.require(stops - stops.lag() == stop)
        recent = [stops.lag(near) - stops.lag(far) for near, far in pairwise(edges)]
    total = Linear.of(0.0)
    for k, cost in enumerate(costs):
        chosen = model.variable(0.0, 1.0)
        model.cost(cost * chosen)
        model.require(chosen <= recent[k] + 1.0 * (first == k))
        total = total + chosen
        if not rises:
            # An older stop could now buy a cheaper tier, so a later one must rule it out.
            model.require(*(chosen + stop.lag(i) <= 1 for i in range(1, edges[k])))
    model.require(total == start)
