"""The JSON of the IEEE PES Power Grid Lib for unit commitment (pglib-uc)."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from hullprice.formats.foreign.translation import Translation
from hullprice.market import Generator, Market, Reserve, ThermalUnit
from hullprice.market.limits import MAX_PERIODS
from hullprice.market.record import Record, spec
from hullprice.market.values import NUMERIC, Amount, Ceiling, Count, Name, Number

RESERVE = "spinning"
_Periods = Annotated[int, Field(ge=0, le=10**9), NUMERIC]

# A fault found by the market's own checks is told in the file's words.
_FIELD_NAMES = {
    "min_output": "power_output_minimum",
    "max_output": "power_output_maximum",
    "cost_curve": "piecewise_production",
    "start_cost_by_time_off": "startup",
    "initial_output": "power_output_t0",
    "initially_on": "unit_on_t0",
}


class _Start(Record):
    lag: _Periods
    cost: Amount


class _Point(Record):
    mw: Number
    cost: Number


class _Thermal(Record):
    name: Name | None = None
    must_run: bool
    power_output_minimum: Amount
    power_output_maximum: Amount
    ramp_up_limit: Ceiling
    ramp_down_limit: Ceiling
    ramp_startup_limit: Ceiling
    ramp_shutdown_limit: Ceiling
    time_up_minimum: _Periods
    time_down_minimum: _Periods
    power_output_t0: Amount
    unit_on_t0: bool
    time_up_t0: _Periods
    time_down_t0: _Periods
    startup: Annotated[tuple[_Start, ...], Field(min_length=1)]
    piecewise_production: Annotated[tuple[_Point, ...], Field(min_length=1)]

    def fields(self) -> dict[str, Any]:
        return {
            "min_output": self.power_output_minimum,
            "max_output": self.power_output_maximum,
            "cost_curve": [(point.mw, point.cost) for point in self.piecewise_production],
            "ramp_up": self.ramp_up_limit,
            "ramp_down": self.ramp_down_limit,
            "start_limit": self.ramp_startup_limit,
            "stop_limit": self.ramp_shutdown_limit,
            "ramps_bind_start_stop": True,
            "start_cost_by_time_off": [(start.lag, start.cost) for start in self.startup],
            "min_up_hours": self.time_up_minimum,
            "min_down_hours": self.time_down_minimum,
            "must_run": self.must_run,
            "initially_on": self.unit_on_t0,
            "initial_hours": self.time_up_t0 if self.unit_on_t0 else self.time_down_t0,
            # The format's model multiplies this by the initial status.
            "initial_output": self.power_output_t0 if self.unit_on_t0 else None,
        }


class _Renewable(Record):
    name: Name | None = None
    power_output_minimum: tuple[Number, ...] = spec(per_period=True, doc="")
    power_output_maximum: tuple[Number, ...] = spec(per_period=True, doc="")

    def fields(self) -> dict[str, Any]:
        low, high = self.power_output_minimum, self.power_output_maximum
        return {"min_output": low, "max_output": high, "renewable": True}


class _Case(Record):
    time_periods: Annotated[Count, Field(le=MAX_PERIODS)]
    demand: tuple[Number, ...] = spec(per_period=True, doc="")
    reserves: tuple[Amount, ...] = spec(per_period=True, doc="")
    thermal_generators: dict[Name, _Thermal]
    renewable_generators: dict[Name, _Renewable]

    def faults(self) -> Iterator[str]:
        yield from self.length_faults(self.time_periods)
        for name, plant in self.renewable_generators.items():
            for fault in plant.length_faults(self.time_periods):
                yield f"renewable_generators, {name}: {fault}"
            if name in self.thermal_generators:
                yield f"duplicate name {name!r}: it is both a thermal and a renewable generator"


def recognises(data: dict[str, Any]) -> bool:
    return bool({"time_periods", "thermal_generators", "renewable_generators"} & data.keys())


def read(data: dict[str, Any], into: Translation) -> Market:
    case = _Case.parse(data)
    for section, kind in (("thermal_generators", ThermalUnit), ("renewable_generators", Generator)):
        for name, plant in getattr(case, section).items():
            with into.item(f"{section}, {name}", _FIELD_NAMES):
                into.add(kind, name, **plant.fields())
    into.add(Reserve, RESERVE, requirement=case.reserves)
    return into.market(periods=case.time_periods, load=case.demand)
