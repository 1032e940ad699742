"""Orders. Most have a relaxation that is their hull, so the dual needs no MILP for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hullprice.arrays import Ints
from hullprice.formulation.algebra import Linear
from hullprice.formulation.block import Entries, Part
from hullprice.formulation.flexible import curvature
from hullprice.formulation.layout import Layout
from hullprice.formulation.model import Model, formulates
from hullprice.market import BlockOrder, ConditionalOrder, CurveOrder, FlexibleOrder
from hullprice.market.topology import components

RATIO_REPORT = "ratio:"


@dataclass(frozen=True)
class BlockFamily:
    """Blocks tied by links or exclusive groups. They choose, and are settled, as one."""

    name: str
    blocks: tuple[BlockOrder, ...]


def families(blocks: Sequence[BlockOrder]) -> list[BlockFamily]:
    """Each is named after its first block without a parent."""
    by_name = {block.name: block for block in blocks}
    ties = [(block.name, block.parent) for block in blocks if block.parent]
    leaders: dict[str, str] = {}
    for block in blocks:
        if block.exclusive_group:
            ties.append((block.name, leaders.setdefault(block.exclusive_group, block.name)))
    groups = [tuple(by_name[name] for name in group) for group in components(by_name, ties)]
    return [BlockFamily(next(b.name for b in group if not b.parent), group) for group in groups]


@formulates(BlockFamily)
def _block_family(family: BlockFamily, model: Model) -> None:
    ratios: dict[str, Linear] = {}
    groups: dict[str, Linear] = {}
    output = Linear.of(np.zeros(model.periods))
    for block in family.blocks:
        accepted = model.binary(size=1)
        ratio = ratios[block.name] = accepted
        if block.min_ratio < 1:
            ratio = ratios[block.name] = model.variable(0.0, 1.0, size=1)
            model.require(ratio <= accepted, ratio >= block.min_ratio * accepted)
        if block.exclusive_group:
            groups[block.exclusive_group] = groups.get(block.exclusive_group, 0.0) + accepted
        power = block.sign * model.series(block.profile)
        model.cost(block.price * power.sum() * model.hours * ratio)
        model._supply(model._layout.buses[block.bus], power * ratio)
        model.report(RATIO_REPORT + block.name, ratio)
        output = output + power * ratio
    model.report("output", output)
    linked = [(block.name, block.parent) for block in family.blocks if block.parent]
    model.require(*(ratios[child] <= ratios[parent] for child, parent in linked))
    model.require(*(total <= 1 for total in groups.values()))
    # A tree of links, or one group, has whole vertices. Both together need not.
    model.relaxation_is_hull = not (linked and groups)


@formulates(FlexibleOrder)
def _flexible(order: FlexibleOrder, model: Model) -> None:
    periods = model.periods
    length = order.length or max(1, round(1 / model.hours))
    starts = range(1, periods + 1, length) if order.starts is None else order.starts
    fitting = np.array(sorted({t - 1 for t in starts if t - 1 + length <= periods}), dtype=np.int64)
    chosen = model.binary(size=len(fitting))
    power = order.sign * order.quantity * chosen.sum_by(fitting, periods).window(length)
    model.require(chosen.sum() <= 1)
    model.cost(order.price * model.hours * power)
    model.inject(power)
    model.relaxation_is_hull = True


@formulates(ConditionalOrder)
def _conditional(order: ConditionalOrder, model: Model) -> None:
    table = [(step.period - 1, step.quantity, step.price, step.min_ratio) for step in order.steps]
    period, quantity, price, min_ratio = np.array(table).reshape(-1, 4).T
    active = model.binary(size=1)
    taken = model.variable(0.0, quantity, size=len(table))
    volume = taken.sum_by(period.astype(np.int64), model.periods)
    model.require(
        taken <= quantity * active, (min_ratio * quantity * active - taken)[min_ratio > 0] <= 0
    )
    for ramp, sign in ((order.ramp_up, 1.0), (order.ramp_down, -1.0)):
        if ramp is not None:
            most = min(ramp * model.hours, quantity.sum())
            model.require(sign * (volume[1:] - volume[:-1]) <= most * active)
    model.cost(order.fixed_cost * active)
    model.cost(order.sign * price * model.hours * taken)
    model.inject(order.sign * volume)
    model.report("active", active)
    model.report("accepted", taken)
    # Every constraint scales with the one binary.
    model.relaxation_is_hull = True


def curve_orders(orders: Sequence[CurveOrder], layout: Layout) -> tuple[Part, Ints]:
    """All curves at once, since a book has them by the hundred thousand; and each step's order."""
    table = [
        (
            position,
            order.sign,
            layout.buses[order.bus] * layout.periods + step.period - 1,
            step.quantity,
            step.price,
            step.price if step.end_price is None else step.end_price,
        )
        for position, order in enumerate(orders)
        for step in order.steps
    ]
    owner, sign, place, quantity, price, end_price = np.array(table).reshape(-1, 6).T
    none = np.zeros(0, dtype=np.int64)
    part = Part(
        cost=sign * price * layout.hours,
        quadratic=curvature(quantity, price, end_price) * layout.hours,
        lower=np.zeros(len(table)),
        upper=quantity,
        integer=np.zeros(len(table), dtype=bool),
        constraints=Entries(none, none, np.zeros(0)),
        row_lower=np.zeros(0),
        row_upper=np.zeros(0),
        supply=Entries(place.astype(np.int64), np.arange(len(table)), sign),
        reports={},
        relaxation_is_hull=True,
    )
    return part, owner.astype(np.int64)
