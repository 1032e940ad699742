"""How each field of a case is laid out in tables."""

from enum import Enum
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from hullprice.market.record import Record, paired_fields, record_in, series_fields

# The tables named `series…` have a row for each period. A cell elsewhere may name a column of one.
SERIES = "series"
MARKET = "market"


class Shape(Enum):
    TEXT = "one cell"
    VALUE = "a number or flag, or the name of a series"
    LIST = "items in one cell"
    RECORDS = "a table of its own, with the items' fields"
    PAIRS = "a table of its own, with two columns"
    CURVES = "a table of its own, with a period and two columns"
    WEIGHTS = "a table of its own, with a name and a value"


_COLUMNS = {
    "cost_curve": ["mw", "cost"],
    "cost_curves": ["period", "mw", "cost"],
    "heat_curve": ["mw", "heat"],
    "start_cost_by_time_off": ["hours", "cost"],
}


def _leaves(annotation: Any) -> list[Any]:
    """Every type in an annotation, outermost first."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return [str]
    inner = inner[:1] if origin is Annotated else inner
    return [origin or annotation, *(leaf for part in inner for leaf in _leaves(part))]


@cache
def shape(kind: type[Record], field: str) -> Shape:
    annotation = kind.model_fields[field].annotation
    leaves = _leaves(annotation)
    if record_in(annotation):
        return Shape.RECORDS
    if dict in leaves:
        return Shape.WEIGHTS
    if field in paired_fields(kind):
        return Shape.PAIRS
    if leaves.count(tuple) > 1:
        return Shape.CURVES if leaves.count(tuple) > 2 else Shape.PAIRS
    if tuple in leaves and field not in series_fields(kind):
        return Shape.LIST
    return Shape.TEXT if str in leaves else Shape.VALUE


def unit_of(kind: type[Record], field: str) -> str:
    extra = kind.model_fields[field].json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def is_flag(kind: type[Record], field: str) -> bool:
    return bool in _leaves(kind.model_fields[field].annotation)


def item_kind(kind: type[Record], field: str) -> type[Record]:
    inner = record_in(kind.model_fields[field].annotation)
    assert inner is not None
    return inner


def child_columns(kind: type[Record], field: str) -> list[str] | None:
    """The columns of a field's own table, after `owner`; None if it has none."""
    match shape(kind, field):
        case Shape.RECORDS:
            return list(item_kind(kind, field).model_fields)
        case Shape.WEIGHTS:
            return ["item", "value"]
        case Shape.PAIRS | Shape.CURVES:
            return _COLUMNS.get(field, ["x", "y"])
    return None
