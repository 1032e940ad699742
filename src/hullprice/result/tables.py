"""A result as tidy tables: one source for CSV files, workbooks, frames and the terminal."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from hullprice.market.record import Record
from hullprice.result.parts import (
    RESERVE_REPORT,
    Bounds,
    Breach,
    CaseInfo,
    Dispatch,
    PriceError,
    PriceRange,
    Pricing,
    ShadowPrice,
)
from hullprice.status import Status

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 8
_TINY = {"shortfall", "gap", "price_distance"}
TOTALS = (
    "load_payment",
    "lost_opportunity",
    "make_whole",
    "congestion_shortfall",
    "at_a_loss",
    "side_payments",
)
ACCOUNT = (
    "revenue",
    "cost",
    "profit",
    "best_profit",
    "lost_opportunity",
    "make_whole",
    "side_payment",
)


class Table(NamedTuple):
    columns: list[str]
    rows: list[list[Any]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.columns)

    def only(self, columns: list[str]) -> "Table":
        places = [self.columns.index(name) for name in columns]
        return Table(columns, [[row[k] for k in places] for row in self.rows])


def labelled(table: Table, case: CaseInfo) -> Table:
    """The table with further columns for the case's labels: each period's time, or else each participant's."""
    lookups: dict[str, Mapping[Any, str]]
    if "period" in table.columns:
        key = "period"
        lookups = {"time": {t: time.isoformat() for t, time in enumerate(case.times(), 1)}}
    elif "participant" in table.columns:
        key, lookups = "participant", {"technology": case.technologies, "owner": case.owners}
    else:
        return table
    place = table.columns.index(key)
    lookups = {column: lookup for column, lookup in lookups.items() if lookup}
    for lookup in lookups.values():
        for row in table.rows:
            row.append(lookup.get(row[place]))
    return Table([*table.columns, *lookups], table.rows)


def cell_text(cell: object) -> str:
    """A cell for people to read."""
    if isinstance(cell, float):
        if abs(cell) >= 1 or abs(cell) < 1e-6:
            return f"{round(cell, 2) + 0.0:,.2f}"
        return f"{cell:.4f}" if abs(cell) >= 1e-3 else f"{cell:.1e}"
    return "" if cell is None else str(cell)


def column_text(column: str, cell: object) -> str:
    """As `cell_text`, but a gap keeps its digits however small it is."""
    return f"{cell:.1e}" if column in _TINY and isinstance(cell, float) else cell_text(cell)


def dispatch_line(dispatch: Dispatch) -> str:
    line = f"Dispatch: cost {dispatch.cost:,.2f}, {dispatch.status.replace('_', ' ')}"
    if dispatch.gap is None or dispatch.lower_bound is None:
        return line
    above = dispatch.cost - dispatch.lower_bound
    if dispatch.status == Status.OPTIMAL:
        if above < 0.005:
            return line
        line += " within its gap"
    return f"{line}, at most {dispatch.gap:.4%} ({above:,.2f}) above the least"


def findings(pricing: dict[str, Pricing]) -> list[str]:
    """What some rules find beside their prices, in words."""
    lines = []
    for rule, part in pricing.items():
        for key in ("welfare_given_up", "best_cost", "second_best_cost"):
            if key in part.details:
                lines.append(f"{rule}: {key.replace('_', ' ')} {part.details[key]:,.2f}")
        if rejected := part.details.get("paradoxically_rejected"):
            names = ", ".join(rejected[:_MOST_NAMED]) + (
                ", …" if len(rejected) > _MOST_NAMED else ""
            )
            lines.append(f"{rule}: {len(rejected)} paradoxically rejected: {names}")
    return lines


def _summary(dispatch: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
    totals = TOTALS if dispatch else ()
    own = ["status", "mean_price", "dual_value", "upper_bound", "iterations", "seconds"]
    rows = [
        [rule, *(getattr(part, name) for name in own[:2])]
        + [getattr(part.settlement, name) for name in totals]
        + [getattr(part, name) for name in own[2:]]
        for rule, part in pricing.items()
    ]
    return Table(["rule", *own[:2], *totals, *own[2:]], rows)


def side_by_side(dispatch: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
    """The part of the summary that answers the question."""
    settled = ["mean_price", "load_payment", "lost_opportunity", "make_whole", "at_a_loss"]
    alone = ["status", "mean_price", "dual_value", "upper_bound"]
    return _summary(dispatch, pricing).only(["rule", *(settled if dispatch else alone)])


def _prices(_: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
    rows = [
        [rule, product, name, period, price]
        for rule, part in pricing.items()
        for product, series in (("energy", part.energy), ("reserve", part.reserve))
        for name, prices in series.items()
        for period, price in enumerate(prices, 1)
    ]
    return Table(["rule", "product", "name", "period", "price"], rows)


def _components(_: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
    kinds = ["energy", "congestion", "loss"]
    rows = [
        [rule, bus, period, *values]
        for rule, part in pricing.items()
        if part.components
        for bus in part.energy
        for period, values in enumerate(
            zip(*(part.components[k][bus] for k in kinds), strict=True), 1
        )
    ]
    return Table(["rule", "bus", "period", *kinds], rows)


def _participants(_: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
    rows = [
        [rule, name, *(getattr(account, column) for column in ACCOUNT)]
        for rule, part in pricing.items()
        if part.settlement
        for name, account in part.settlement.participants.items()
    ]
    return Table(["rule", "participant", *ACCOUNT], rows)


def _dispatch(dispatch: Dispatch | None, _: dict[str, Pricing]) -> Table:
    units, orders = (dispatch.units, dispatch.orders) if dispatch else ({}, {})
    products = list(dict.fromkeys(name for unit in units.values() for name in unit.reserve))
    rows = [
        [name, t + 1, unit.on[t] if unit.on else None, output]
        + [unit.reserve[product][t] if product in unit.reserve else None for product in products]
        for name, unit in units.items()
        for t, output in enumerate(unit.output)
    ]
    for name, order in orders.items():
        rows += [
            [name, t, None, mw] + [None] * len(products) for t, mw in order.by_period().items()
        ]
    return Table(
        ["participant", "period", "on", "output", *(RESERVE_REPORT + p for p in products)], rows
    )


def _flows(dispatch: Dispatch | None, _: dict[str, Pricing]) -> Table:
    rows = [
        [kind, name, period, flow]
        for kind, items in (dispatch.flows if dispatch else {}).items()
        for name, flows in items.items()
        for period, flow in enumerate(flows, 1)
    ]
    return Table(["kind", "name", "period", "flow"], rows)


def _breaches(dispatch: Dispatch | None, _: dict[str, Pricing]) -> Table:
    breaches = dispatch.breaches if dispatch else []
    return Table(list(Breach.model_fields), [list(vars(breach).values()) for breach in breaches])


def _observed(_: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
    rows = [
        [rule, *vars(part.observed).values()] for rule, part in pricing.items() if part.observed
    ]
    return Table(["rule", *PriceError.model_fields], rows)


Maker = Callable[[Dispatch | None, dict[str, Pricing]], Table]


def _listed(field: str, kind: type[Record]) -> Maker:
    def make(_: Dispatch | None, pricing: dict[str, Pricing]) -> Table:
        items = [(rule, item) for rule, part in pricing.items() for item in getattr(part, field)]
        return Table(
            ["rule", *kind.model_fields], [[rule, *vars(item).values()] for rule, item in items]
        )

    return make


TABLES: dict[str, Maker] = {
    "summary": _summary,
    "prices": _prices,
    "components": _components,
    "limits": _listed("limits", ShadowPrice),
    "ranges": _listed("ranges", PriceRange),
    "observed": _observed,
    "participants": _participants,
    "dispatch": _dispatch,
    "flows": _flows,
    "breaches": _breaches,
    "trace": _listed("trace", Bounds),
}
