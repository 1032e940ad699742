"""The types that fields are made of."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag
from pydantic_core import PydanticCustomError

from hullprice.arrays import Floats

# Past this, double precision and the solver's tolerances no longer resolve a cent or a kilowatt.
LARGEST = 1e12
# Power that differs by less than this, in MW, is rounding in the data.
MW_TOLERANCE = 1e-6

ONE, MANY = Tag("<one>"), Tag("<many>")
SHAPE_TAGS = (ONE.tag, MANY.tag)


def _not_a_flag(value: Any) -> Any:
    if value is True or value is False:
        raise PydanticCustomError("number", "should be a number")
    return value


def _shape(value: Any) -> str:
    return MANY.tag if hasattr(value, "__len__") and not isinstance(value, str | dict) else ONE.tag


NUMERIC = BeforeValidator(_not_a_flag)
# Tells a single value from a list first, so that an error speaks of only the form that was meant.
BY_SHAPE = Discriminator(_shape)

Number: TypeAlias = Annotated[float, Field(ge=-LARGEST, le=LARGEST), NUMERIC]
Amount: TypeAlias = Annotated[float, Field(ge=0, le=LARGEST), NUMERIC]
Positive: TypeAlias = Annotated[float, Field(gt=0, le=LARGEST), NUMERIC]
Share: TypeAlias = Annotated[float, Field(ge=0, le=1), NUMERIC]
# A ceiling may be as high as its author likes: it is cut to where it can bind before use.
Ceiling: TypeAlias = Annotated[float, Field(ge=0), NUMERIC]
Count: TypeAlias = Annotated[int, Field(ge=1), NUMERIC]
Name: TypeAlias = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]

# One value for all periods, or one for each.
Series: TypeAlias = Annotated[
    Annotated[Number, ONE] | Annotated[tuple[Number, ...], MANY], BY_SHAPE
]
Amounts: TypeAlias = Annotated[
    Annotated[Amount, ONE] | Annotated[tuple[Amount, ...], MANY], BY_SHAPE
]
Tally: TypeAlias = Annotated[int, Field(ge=0, le=int(LARGEST)), NUMERIC]
Tallies: TypeAlias = Annotated[Annotated[Tally, ONE] | Annotated[tuple[Tally, ...], MANY], BY_SHAPE]
Ceilings: TypeAlias = Annotated[
    Annotated[Ceiling, ONE] | Annotated[tuple[Ceiling, ...], MANY], BY_SHAPE
]
Flags: TypeAlias = Annotated[Annotated[bool, ONE] | Annotated[tuple[bool, ...], MANY], BY_SHAPE]
PerPeriod: TypeAlias = float | tuple[float, ...]


def spread(series: PerPeriod | None, periods: int, default: float = np.inf) -> Floats:
    """A series as one value a period; `default` stands for a field left out."""
    if isinstance(series, tuple):
        return np.array(series, dtype=float)
    return np.full(periods, default if series is None else series, dtype=float)


def at(series: PerPeriod | None, period: int, default: float = np.inf) -> float:
    """A series' value in one period; `default` stands for a field left out."""
    if isinstance(series, tuple):
        return series[period]
    return default if series is None else series


def order_fault(low_name: str, low: PerPeriod, high_name: str, high: PerPeriod) -> list[str]:
    """Names the first period, if any, in which `low` is above `high`."""
    lengths = [len(series) for series in (low, high) if isinstance(series, tuple)]
    for period in range(min(lengths, default=1)):
        a, b = at(low, period), at(high, period)
        if a > b:
            when = f" in period {period + 1}" if lengths else ""
            return [f"{low_name} ({a:.10g}) is above {high_name} ({b:.10g}){when}"]
    return []
