"""The master's solution as whole schedules with weights, which anyone can check."""

from dataclasses import replace

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.aggregate import WholeResponses
from hullprice.dual.columns import NO_WEIGHT, Pieces, WeightedSchedules, assemble
from hullprice.dual.master import MasterSolution
from hullprice.response.responder import Responder
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget
from hullprice.solver import Options, Program, solve

# A variable this near to a whole number, or to a bound, is at it.
_AT = 1e-8


def whole_schedules(responder: Responder, mix: MasterSolution, budget: Budget) -> WeightedSchedules:
    """The schedules that each group of non-convex parties mixes."""
    base, columns = mix.centre.schedules, mix.columns
    used = np.flatnonzero(mix.weights > NO_WEIGHT)
    everyone = np.arange(len(responder.groups))
    if isinstance(columns, WholeResponses):
        parts = [responder.respond(columns.prices[k], budget).schedules for k in used]
        weights = np.append(max(0.0, 1 - mix.weights[used].sum()), mix.weights[used])
        group, weight = np.tile(everyone, len(weights)), np.repeat(weights, len(everyone))
        schedules, kept = ScheduleArrays.stack(base, *parts), weight > 0
        return WeightedSchedules(schedules[kept], group[kept], weight[kept])

    assert isinstance(columns, Pieces)
    return assemble(columns, mix.weights, base, responder.counts, everyone)


def split_relaxed(program: Program, x: Floats, budget: Budget) -> list[tuple[float, Floats]] | None:
    """A point of one party's relaxation as a mix of schedules; None if it is not one.

    Each step takes out as much as it can of a vertex of the face on which the point lies
    (Carathéodory). What is left lies on a smaller face, so there is at most a step a variable.
    """
    whole, parts, left = program.integer, list[tuple[float, Floats]](), 1.0
    linear = replace(program.relaxed(), cost=1.0 * whole)
    if not _is_whole(x[whole]) and not whole.all():
        # A switch that costs nothing may be further on than its variables need it to be.
        in_equalities = program.matrix.T @ (program.row_lower == program.row_upper) != 0
        idle = whole & (program.cost == 0) & ~in_equalities
        if idle.any() and (lowest := solve(linear.fixing(~idle, x[~idle]), budget)).found:
            x = lowest.x
    for _ in range(program.size + 1):
        if _is_whole(x[whole]):
            return [*parts, (left, np.where(whole, x.round(), x))]
        face = _face(linear, x)
        vertex = face.lower
        if not (np.isfinite(vertex).all() and face.violation(vertex) <= _AT):
            vertex = solve(face, budget, Options(presolve=False)).x
        if not (len(vertex) and _is_whole(vertex[whole])):
            break
        stretch = _room(face, x, x - vertex)
        parts.append((left * stretch / (1 + stretch), np.where(whole, vertex.round(), vertex)))
        x, left = x + stretch * (x - vertex), left / (1 + stretch)
        if left < _AT:
            return parts
    budget.check()
    return None


def _is_whole(values: Floats) -> bool:
    return bool((np.abs(values - values.round()) <= 10 * _AT).all())


def _face(program: Program, x: Floats) -> Program:
    """The program with each bound and row that binds at `x` held there."""

    def held(value: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        low = np.where(value >= high - _AT, high, low)
        return low, np.where(value <= low + _AT, low, high)

    lower, upper = held(x, program.lower, program.upper)
    row_lower, row_upper = held(program.matrix @ x, program.row_lower, program.row_upper)
    return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def _room(face: Program, x: Floats, direction: Floats) -> float:
    """How far `x` can go in this direction, and stay on the face."""
    value, rate = (np.append(v, face.matrix @ v) for v in (x, direction))
    low, high = np.append(face.lower, face.row_lower), np.append(face.upper, face.row_upper)
    moving = (low < high) & (rate != 0)
    return float(((np.where(rate > 0, high, low) - value)[moving] / rate[moving]).min())
