"""The order books of Madani, Ruiz, Siddiqui and Van Vyve (2018). A positive quantity buys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hullprice.errors import InputError
from hullprice.formats.foreign.translation import Translation, checked_periods
from hullprice.formats.tables.rows import Row
from hullprice.formats.tables.sheets import Sheet
from hullprice.market import Bus, ConditionalOrder, CurveOrder, Link, Market
from hullprice.market.record import suggest

# VC and VH are variable costs for the minimum income rule, and are no part of the welfare.
_COLUMNS = {
    "areas": ["v1"],
    "periods": ["v1"],
    "hourly_quad": ["i", "pi0", "pi1", "qi", "li", "ti", "inelastic"],
    "line_cap": ["from", "too", "t", "linecap"],
    "mp_headers": ["mp", "lc", "fc", "vc", "ru", "rd"],
    "mp_hourly": ["h", "ph", "qh", "th", "mp", "ar", "lh", "vh"],
}
TABLES = {"hourly_quad", "mp_headers", "mp_hourly", "line_cap"}


def read(sheets: Mapping[str, Sheet], into: Translation) -> Market:
    if missing := [name for name in _COLUMNS if name not in sheets]:
        raise InputError(*(f"{name}.csv is missing" for name in missing))
    for name in sheets.keys() - _COLUMNS.keys():
        into.unsupported(f"the table {sheets[name].name}{suggest(name, _COLUMNS)}")
    tables = {name: sheets[name].rows(columns[0], columns) for name, columns in _COLUMNS.items()}
    labels = sorted(row.whole("v1") for row in tables["periods"])
    periods = {label: t for t, label in enumerate(labels, 1)}
    if len(periods) < checked_periods(len(labels)):
        raise InputError("periods.csv: a period is given twice")

    def period(row: Row, column: str) -> int:
        if row.whole(column) not in periods:
            raise InputError(f"{row.place}, {column}: unknown period {row.text(column)}")
        return periods[row.whole(column)]

    for row in tables["areas"]:
        into.add(Bus, _id(row, "v1"))
    for row in tables["hourly_quad"]:
        with into.item(""):
            quantity, price, end = (row.number(column) for column in ("qi", "pi0", "pi1"))
            if "inelastic" in row.cells and row.number("inelastic"):
                into.unsupported("an order marked inelastic", _id(row, "i"))
            step = {"period": period(row, "ti"), "quantity": abs(quantity), "price": price}
            step |= {"end_price": end} if end != price and quantity else {}
            with into.item(row.place):
                into.add(
                    CurveOrder,
                    f"order {_id(row, 'i')}",
                    bus=_id(row, "li"),
                    side=_side(quantity),
                    steps=[step],
                )

    steps: dict[str, list[Row]] = {_id(row, "mp"): [] for row in tables["mp_headers"]}
    seen: set[str] = set()
    for row in tables["mp_hourly"]:
        if _id(row, "mp") not in steps:
            into.problems.append(f"{row.place}: unknown conditional order {_id(row, 'mp')!r}")
        elif _id(row, "h") in seen:
            into.problems.append(f"{row.place}: duplicate id {_id(row, 'h')!r}")
        else:
            seen.add(_id(row, "h"))
            steps[_id(row, "mp")].append(row)
    for row in tables["mp_headers"]:
        with into.item(""):
            mine = steps[_id(row, "mp")]
            fields = [
                {
                    "period": period(s, "th"),
                    "quantity": abs(s.number("qh")),
                    "price": s.number("ph"),
                    "min_ratio": s.number("ar"),
                }
                for s in mine
            ]
            _conditional(row, mine, fields, into)

    capacity: dict[tuple[str, str], dict[int, float]] = {}
    for row in tables["line_cap"]:
        with into.item(""):
            limits = capacity.setdefault((_id(row, "from"), _id(row, "too")), {})
            if period(row, "t") in limits:
                raise InputError(f"{row.place}: this border and period are given twice")
            limits[period(row, "t")] = row.number("linecap")
    for a, b in sorted({tuple(sorted(pair)) for pair in capacity if pair[0] != pair[1]}):
        with into.item(f"line_cap, {a} to {b}"):
            out, back = (
                np.array([capacity.get(way, {}).get(t, 0.0) for t in periods.values()])
                for way in ((a, b), (b, a))
            )
            into.add(Link, f"{a}-{b}", from_bus=a, to_bus=b, limit=out, reverse_limit=back)
    return into.market(periods=len(periods))


def _id(row: Row, column: str) -> str:
    """Ids are numbers, which a spreadsheet may have saved as 11.0 in one table and 11 in another."""
    value = row.value(column)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else row.text(column)


def _side(quantity: float) -> str:
    return "buy" if quantity > 0 else "sell"


def _conditional(
    header: Row, steps: list[Row], fields: list[dict[str, Any]], into: Translation
) -> None:
    name, bus = f"conditional {_id(header, 'mp')}", _id(header, "lc")
    sides = {_side(step.number("qh")) for step in steps if step.number("qh")} or {"sell"}
    if len(sides) > 1 or any(_id(step, "lh") != bus for step in steps):
        into.unsupported("a conditional order that both buys and sells, or spans areas", name)
        return
    ramps = [
        None
        if str(header.cells.get(column, "NA")).upper() in ("NA", "N/A")
        else header.number(column)
        for column in ("ru", "rd")
    ]
    # The limits are on power sold, so a buyer's rise in volume is a fall.
    up, down = ramps if sides == {"sell"} else ramps[::-1]
    fixed_cost = header.number("fc")
    with into.item(header.place):
        into.add(
            ConditionalOrder,
            name,
            bus=bus,
            side=sides.pop(),
            steps=fields,
            fixed_cost=fixed_cost,
            ramp_up=up,
            ramp_down=down,
        )
