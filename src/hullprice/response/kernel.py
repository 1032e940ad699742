"""A thermal unit's best response to prices, by exact dynamic programming.

Each run that may still be best carries its cost so far as a convex function of output. A shortest
path over stops and starts joins the runs. docs/methods.md has the argument.
"""

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.response.compilation import compiled
from hullprice.response.curves import F, S, X, add_period, carry, dominates

# Columns of the unit table,
STAGE, STAGE_STEP, MIN_UP, MIN_DOWN, TIER, TIER_END, WAS_ON = range(7)
# of its real-valued half (INITIAL is negative where it is not known),
INITIAL, PERIODS_OFF = range(2)
# of the stage table, which goes on with an offer price for each port,
RAMP_UP, RAMP_DOWN, START_LIMIT, STOP_LIMIT, STOP_OUTPUT, START_COST, STOP_COST = range(7)
START_FLOOR, STOP_FLOOR, OFFER = range(7, 10)
# of a period's prices, and the bounds on the cost after it,
_ENERGY, _UP, _DOWN, _SUM, _ON_AFTER, _OFF_AFTER = range(6)
# and of a live run.
_FIRST, _COUNT, _RELEASE, _NODE = range(4)

_NO_STOP = -1
_TIME_TOLERANCE = 1e-9
_OUTPUT_BITS = 40


@compiled
def _start_cost(tiers: Floats, first: int, end: int, periods_off: float) -> float:
    while first + 1 < end and tiers[first + 1, 0] <= periods_off + _TIME_TOLERANCE:
        first += 1
    return float(tiers[first, 1])


@compiled
def _search(
    unit: Ints,
    real: Floats,
    by_period: Floats,
    spans: Ints,
    curve: Floats,
    tiers: Floats,
    fixed: Ints,
    period: Floats,
    points: Floats,
    reach: Floats,
    runs: Ints,
    minima: Floats,
    links: Floats,
    parents: Ints,
    stops: Floats,
    output: Floats,
) -> float:
    """The least cost less revenue; `output` gets the schedule, with −1 for off.

    Returns NaN if the work space is too small.
    """
    # The cost of a whole schedule in hand. Runs that cannot end below it are dropped.
    ceiling = np.inf
    periods = len(fixed)
    half = len(points) // 2 - 1
    spare = len(points) - 1
    # stops[t] is the best way to be first off in t: its cost, its last node and its last output.
    stops[:, 0] = np.inf
    live = nodes = 0
    off_since = 0
    never_on = unit[WAS_ON] == 0
    if not never_on:
        stops[0, 0], stops[0, 1] = by_period[unit[STAGE], STOP_COST], _NO_STOP
        points[half, X], points[half, F] = max(real[INITIAL], 0.0), 0.0
        runs[0, _FIRST], runs[0, _COUNT], runs[0, _RELEASE], runs[0, _NODE] = half, 1, 0, -1
        live = 1
    longest = tiers[unit[TIER_END] - 1, 0]
    cold, cold_stop, next_cold = np.inf, _NO_STOP, 0
    last_on = periods - 1
    while last_on >= 0 and fixed[last_on] != 1:
        last_on -= 1
    if last_on < 0:
        ceiling = min(ceiling, 0.0 if never_on else stops[0, 0])
    best, best_node, best_output, best_end = np.inf, _NO_STOP, 0.0, 0

    for t in range(periods):
        s = unit[STAGE] + unit[STAGE_STEP] * t
        first, last = spans[s], spans[s + 1] - 1
        low, high = curve[first, X], curve[last, X]
        up_value, down_value = period[t, _UP], period[t, _DOWN]
        price = period[t, _ENERGY] - up_value + down_value

        # The best stop to start again from. Those past the last tier need only a running minimum.
        start, origin = np.inf, _NO_STOP
        while next_cold <= t - unit[MIN_DOWN] and t - next_cold + _TIME_TOLERANCE >= longest:
            if next_cold >= off_since and stops[next_cold, 0] < cold:
                cold, cold_stop = stops[next_cold, 0], next_cold
            next_cold += 1
        if fixed[t] == 0:
            live = 0
            continue
        if never_on:
            start = _start_cost(tiers, unit[TIER], unit[TIER_END], real[PERIODS_OFF] + t)
        if cold + tiers[unit[TIER_END] - 1, 1] < start:
            start, origin = cold + tiers[unit[TIER_END] - 1, 1], cold_stop
        for k in range(max(next_cold, off_since), t - unit[MIN_DOWN] + 1):
            if stops[k, 0] < start:
                value = stops[k, 0] + _start_cost(tiers, unit[TIER], unit[TIER_END], float(t - k))
                if value < start:
                    start, origin = value, k
        if fixed[t] == 1:
            off_since, never_on, cold = t + 1, False, np.inf
        started = -1
        if start < np.inf:
            points[spare, X], points[spare, F] = low, start + by_period[s, START_COST]
            runs[live, _FIRST], runs[live, _COUNT] = spare, 1
            # A run's first node points at the stop before it, below all the real nodes.
            runs[live, _RELEASE], runs[live, _NODE] = min(periods, t + unit[MIN_UP]), -2 - origin
            started, live = live, live + 1

        at, kept = (t % 2) * half, 0
        end = at + half
        for r in range(live):
            source, count, node = runs[r, _FIRST], runs[r, _COUNT], runs[r, _NODE]
            release = max(runs[r, _RELEASE], t + 1)
            after = period[release, _SUM] - period[t + 1, _SUM] + period[release, _ON_AFTER]
            if at + count + last - first + 6 > end or nodes + 2 > len(links):
                return np.nan
            up, down, cap, bottom = by_period[s, RAMP_UP], by_period[s, RAMP_DOWN], high, low
            if r == started:
                bottom = max(low, by_period[s, START_FLOOR])
                up, down, cap = high, high, min(high, by_period[s, START_LIMIT])
            elif t == 0 and real[INITIAL] < 0:
                up, down = high, high
            size, link = carry(
                points, source, count, up, down, cap, low, up_value, down_value, reach
            )
            made, least, where = add_period(
                reach, size, curve, first, last, bottom, cap, price, points, at
            )
            if made == 0 or least + after > ceiling:
                continue
            links[nodes], parents[nodes] = link, node
            runs[kept, _FIRST], runs[kept, _COUNT] = at, made
            runs[kept, _RELEASE], runs[kept, _NODE] = release, nodes
            minima[kept] = least
            at, kept, nodes = at + made, kept + 1, nodes + 1
            last_node = nodes - 1
            if t + 1 == periods:
                if least < best:
                    best, best_node, best_output, best_end = least, last_node, where, periods
                continue
            stop_cost = by_period[s + unit[STAGE_STEP], STOP_COST]
            if release > t + 1 or fixed[t + 1] == 1 or least + stop_cost >= stops[t + 1, 0]:
                continue
            if by_period[s, STOP_OUTPUT] < cap or by_period[s, STOP_FLOOR] > bottom:
                if at + count + last - first + 6 > end:
                    return np.nan
                cap = min(cap, by_period[s, STOP_LIMIT])
                bottom, top = (
                    max(bottom, by_period[s, STOP_FLOOR]),
                    min(cap, by_period[s, STOP_OUTPUT]),
                )
                size, link = carry(
                    points, source, count, up, down, cap, low, up_value, down_value, reach
                )
                _, least, where = add_period(
                    reach, size, curve, first, last, bottom, top, price, points, at
                )
                links[nodes], parents[nodes] = link, node
                last_node, nodes = nodes, nodes + 1
            if least + stop_cost < stops[t + 1, 0]:
                stops[t + 1, 0], stops[t + 1, 1] = least + stop_cost, last_node
                stops[t + 1, 2] = where
                if t >= last_on:
                    ceiling = min(ceiling, least + stop_cost + 1e-7 + 1e-12 * abs(least))

        # Drop the runs that lie above one whose minimum up time is no more binding.
        champion = 0
        for r in range(1, kept):
            if runs[r, _RELEASE] == runs[0, _RELEASE] and minima[r] < minima[champion]:
                champion = r
        lead, lead_count, lead_least = (
            runs[champion, _FIRST],
            runs[champion, _COUNT],
            minima[champion],
        )
        live = 0
        for r in range(kept):
            source, count = runs[r, _FIRST], runs[r, _COUNT]
            if source != lead and dominates(points, lead, lead_count, source, count):
                continue
            if minima[r] < lead_least:
                lead, lead_count, lead_least = source, count, minima[r]
            for column in range(4):
                runs[live, column] = runs[r, column]
            live += 1

    for t in range(periods - 1, off_since - 1, -1):
        if stops[t, 0] <= best:
            best, best_node, best_output, best_end = stops[t, 0], int(stops[t, 1]), stops[t, 2], t
    if never_on and best >= 0:
        best, best_end = 0.0, 0
    output[:] = -1.0
    t, node, x = best_end - 1, best_node, best_output
    while t >= 0 and best < np.inf:
        output[t] = x
        s = unit[STAGE] + unit[STAGE_STEP] * t
        x = min(max(links[node], x - by_period[s, RAMP_UP]), x + by_period[s, RAMP_DOWN])
        node, t = parents[node], t - 1
        if node < 0:
            stop = -2 - node
            if stop <= 0:
                break
            t, node, x = stop - 1, int(stops[stop, 1]), stops[stop, 2]
    return best


@compiled
def _look_ahead(
    unit: Ints,
    by_period: Floats,
    spans: Ints,
    curve: Floats,
    tiers: Floats,
    fixed: Ints,
    period: Floats,
) -> None:
    """Bound the cost from each period on, with ramps, start limits and minimum down time ignored."""
    periods = len(fixed)
    period[0, _SUM] = 0.0
    for t in range(periods):
        s = unit[STAGE] + unit[STAGE_STEP] * t
        first, last = spans[s], spans[s + 1] - 1
        price = period[t, _ENERGY] - period[t, _UP] + period[t, _DOWN]
        k = first
        while k < last and curve[k, S] < price:
            k += 1
        reserve = period[t, _UP] * curve[last, X] - period[t, _DOWN] * curve[first, X]
        period[t + 1, _SUM] = period[t, _SUM] + curve[k, F] - price * curve[k, X] - reserve
    cheapest = np.inf
    for k in range(unit[TIER], unit[TIER_END]):
        cheapest = min(cheapest, tiers[k, 1])
    period[periods, _ON_AFTER] = period[periods, _OFF_AFTER] = 0.0
    for t in range(periods - 1, -1, -1):
        s = unit[STAGE] + unit[STAGE_STEP] * t
        release = min(periods, t + unit[MIN_UP])
        rest = np.inf if fixed[t] == 1 else period[t + 1, _OFF_AFTER]
        stay = start = np.inf
        if fixed[t] != 0:
            stay = period[t + 1, _SUM] - period[t, _SUM] + period[t + 1, _ON_AFTER]
            start = period[release, _SUM] - period[t, _SUM] + period[release, _ON_AFTER]
        period[t, _ON_AFTER] = min(stay, rest + by_period[s, STOP_COST])
        period[t, _OFF_AFTER] = min(rest, start + cheapest + by_period[s, START_COST])


@compiled
def _describe(
    unit: Ints,
    real: Floats,
    by_period: Floats,
    spans: Ints,
    curve: Floats,
    tiers: Floats,
    ports: Ints,
    chosen: Ints,
    output: Floats,
    supply: Floats,
    cost: Floats,
    state: Ints,
) -> None:
    """A schedule's supply by port, its cost by period, and its state after each period."""
    periods = len(output)
    was_on = unit[WAS_ON] == 1
    before = real[INITIAL]
    # Periods in the present state. The first run and rest are old enough, or are fixed.
    age, first_rest = periods, not was_on
    longest = tiers[unit[TIER_END] - 1, 0]
    memory = max(unit[MIN_DOWN], int(min(float(periods), np.ceil(longest))))
    for t in range(periods):
        s = unit[STAGE] + unit[STAGE_STEP] * t
        x = output[t]
        for p in range(len(ports)):
            supply[p, t] = 0.0
        if x < 0:
            cost[t] = by_period[s, STOP_COST] if was_on else 0.0
            age, was_on = 1 if was_on else age + 1, False
            still_warm = first_rest and real[PERIODS_OFF] + t + 1 < longest
            exact = memory == periods and first_rest
            state[t] = -periods - 1 if still_warm or exact else -min(age, memory)
            continue
        first, last = spans[s], spans[s + 1] - 1
        low, high = curve[first, X], curve[last, X]
        k = first
        while k < last and curve[k + 1, X] < x:
            k += 1
        money = curve[k, F] + curve[k, S] * (x - curve[k, X])
        cap, floor = high, low
        if not was_on:
            rest = real[PERIODS_OFF] + t if first_rest else float(age)
            money += by_period[s, START_COST] + _start_cost(tiers, unit[TIER], unit[TIER_END], rest)
            cap, age, first_rest = min(high, by_period[s, START_LIMIT]), 0, False
        elif before >= 0:
            cap = min(high, before + by_period[s, RAMP_UP])
            floor = max(low, before - by_period[s, RAMP_DOWN])
        stopping = t + 1 < periods and output[t + 1] < 0
        if stopping:
            cap = min(cap, by_period[s, STOP_LIMIT])
        for p in range(len(ports)):
            if ports[p, 1] == 0:
                supply[p, t] = x if ports[p, 0] >= 0 else 0.0
            elif p == chosen[t, 0] or p == chosen[t, 1]:
                supply[p, t] = max(0.0, cap - x if ports[p, 1] > 0 else x - floor)
                money += by_period[s, OFFER + p] * supply[p, t]
        cost[t] = money
        age, was_on, before = age + 1, True, x
        level = 0
        if stopping:
            level = 1
        elif t + 1 < periods:
            n = s + unit[STAGE_STEP]
            rises = x + by_period[n, RAMP_UP] < curve[spans[n + 1] - 1, X]
            if rises or x - by_period[n, RAMP_DOWN] > curve[spans[n], X]:
                level = 2 + int(x / max(high, 1.0) * (1 << (_OUTPUT_BITS - 1)) + 0.5)
        state[t] = (min(age, unit[MIN_UP]) << _OUTPUT_BITS) + level


@compiled
def respond(
    which: Ints,
    units: Ints,
    reals: Floats,
    by_period: Floats,
    spans: Ints,
    curve: Floats,
    tiers: Floats,
    ports: Ints,
    fixed: Ints,
    prices: Floats,
    room: int,
    profit: Floats,
    supply: Floats,
    cost: Floats,
    state: Ints,
) -> bool:
    """Fill in the best response of each unit in `which`. False if `room` was too little."""
    periods = prices.shape[1]
    points, reach = np.empty((2 * room + 2, 3)), np.empty((room + 6, 3))
    runs, minima = np.empty((periods + 2, 4), np.int64), np.empty(periods + 2)
    links, parents = np.empty(room), np.empty(room, np.int64)
    period, stops = np.empty((periods + 1, 6)), np.empty((periods + 1, 3))
    chosen, output = np.empty((periods, 2), np.int64), np.empty(periods)
    for u in which:
        unit, real, mine, mask = units[u], reals[u], ports[u], fixed[u]
        for t in range(periods):
            s = unit[STAGE] + unit[STAGE_STEP] * t
            period[t, _ENERGY] = period[t, _UP] = period[t, _DOWN] = 0.0
            chosen[t, 0] = chosen[t, 1] = -1
            for p in range(len(mine)):
                if mine[p, 0] < 0:
                    break
                margin = prices[mine[p, 0], t] - by_period[s, OFFER + p]
                side = 0 if mine[p, 1] > 0 else 1
                if mine[p, 1] == 0:
                    period[t, _ENERGY] += margin
                elif margin >= period[t, _UP + side]:
                    period[t, _UP + side], chosen[t, side] = margin, p
        _look_ahead(unit, by_period, spans, curve, tiers, mask, period)
        value = _search(
            unit, real, by_period, spans, curve, tiers, mask, period,
            points, reach, runs, minima, links, parents, stops, output,
        )  # fmt: skip
        if value != value:
            return False
        profit[u] = -value
        _describe(
            unit, real, by_period, spans, curve, tiers, mine, chosen, output,
            supply[u], cost[u], state[u],
        )  # fmt: skip
    return True
