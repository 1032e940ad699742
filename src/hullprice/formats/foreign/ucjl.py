"""The JSON of UnitCommitment.jl, versions 0.2 to 0.4.

Its money and ramps are for one time step, whatever the step's length.
"""

from typing import Any

import numpy as np

from hullprice.errors import InputError
from hullprice.formats.foreign.translation import (
    NO_LIMIT,
    REQUIRED,
    Fields,
    Translation,
    checked_periods,
    cost_fields,
    to_list,
    to_number,
)
from hullprice.market import (
    Bus,
    Contingency,
    Demand,
    Generator,
    Line,
    Market,
    Reserve,
    Storage,
    ThermalUnit,
)
from hullprice.market.record import suggest

_SECTIONS = {
    "Buses": "_bus",
    "Generators": "_generator",
    "Storage units": "_storage",
    "Price-sensitive loads": "_load",
    "Transmission lines": "_line",
    "Contingencies": "_contingency",
}
_HARMLESS = frozenset(
    {
        "Reactance (ohms)",
        "Scenario name",
        "Scenario weight",
        "Provides flexible capacity?",
        "Flexiramp penalty ($/MW)",
        "Latitude",
        "Longitude",
    }
)
_WORDS = {
    "cost_curve": "Production cost curve",
    "start_cost_by_time_off": "Startup delays (h)",
    "initial_output": "Initial power (MW)",
}
_OLD_RESERVE, _OLD_NAME = "Spinning (MW)", "r1"


def recognises(data: dict[str, Any]) -> bool:
    return bool({"Parameters", "Generators"} & data.keys())


def read(data: dict[str, Any], into: Translation) -> Market:
    return _Reader(data, into).market()


class _Reader:
    def __init__(self, data: dict[str, Any], into: Translation) -> None:
        self._into, self._top = into, Fields(data)
        settings = self._settings = Fields(self._top.get("Parameters", REQUIRED))
        version = str(settings.get("Version", "0.2"))
        if version[:3] not in ("0.1", "0.2", "0.3", "0.4") or version[3:4].isdecimal():
            into.unsupported(f"whatever version {version} adds to version 0.4")
        self._minutes = settings.number("Time step (min)", 60)
        if self._minutes <= 0:
            raise InputError("Time step (min): should be above 0")
        self._hours = self._minutes / 60
        horizons = {"Time horizon (min)": 1, "Time horizon (h)": 60, "Time (h)": 60}
        given = [
            settings.number(key) * size
            for key, size in horizons.items()
            if settings.get(key) is not None
        ]
        if len(given) != 1:
            raise InputError("Parameters: give one of Time horizon (h) and Time horizon (min)")
        settings.periods = self._periods = checked_periods(given[0] / self._minutes)
        self._dropped: set[str] = set()
        self._old = _OLD_RESERVE in self._top.members("Reserves")

    def market(self) -> Market:
        into, top = self._into, self._top
        self._reserves()
        top.get("Buses", REQUIRED)
        for section, method in _SECTIONS.items():
            for name, data in top.members(section).items():
                with into.item(f"{section}, {name}", _WORDS):
                    fields = Fields(data, self._periods)
                    getattr(self, method)(name, fields)
                    into.check_keys(fields, _HARMLESS)
        for key in top.data.keys() - top.asked - {"SOURCE", "LICENSE"}:
            into.unsupported(f"the section {key}{suggest(key, top.asked)}")
        penalty = self._settings.series("Power balance penalty ($/MW)", 1000.0) / self._hours
        with into.item("Parameters"):
            into.check_keys(self._settings, _HARMLESS)
        return into.market(
            periods=self._periods, period_minutes=self._minutes, unserved_load_price=penalty
        )

    def _reserves(self) -> None:
        reserves = self._top.members("Reserves")
        penalty = self._settings.get("Reserve shortfall penalty ($/MW)")
        if self._old:
            old = Fields(reserves, self._periods)
            for key in reserves.keys() - {_OLD_RESERVE}:
                if old.series(key, 0.0).any():
                    self._into.unsupported(f"the reserve {key}")
            reserves = {
                _OLD_NAME: {
                    "Type": "spinning",
                    "Amount (MW)": reserves[_OLD_RESERVE],
                    "Shortfall penalty ($/MW)": penalty,
                }
            }
        for name, data in reserves.items():
            with self._into.item(f"Reserves, {name}"):
                fields = Fields(data, self._periods)
                kind, amount = fields.name("Type").lower(), fields.series("Amount (MW)")
                price = fields.series("Shortfall penalty ($/MW)", -1.0) / self._hours
                self._into.check_keys(fields, ())
                if kind == "spinning":
                    self._into.add(
                        Reserve,
                        name,
                        requirement=amount,
                        shortfall_price=None if (price < 0).all() else price,
                    )
                else:
                    self._into.unsupported(f"reserve of the type {kind}", name)
                    self._dropped.add(name)

    def _bus(self, name: str, fields: Fields) -> None:
        self._into.add(Bus, name, load=fields.series("Load (MW)"))

    def _generator(self, name: str, fields: Fields) -> None:
        kind = str(fields.get("Type", "Thermal")).lower()
        if kind == "thermal":
            self._thermal(name, fields)
        elif kind == "profiled":
            self._into.add(
                Generator, name, bus=fields.name("Bus"), renewable=True,
                min_output=fields.series("Minimum power (MW)", 0.0), max_output=fields.series("Maximum power (MW)"),
                marginal_cost=fields.series("Cost ($/MW)") / self._hours,
            )  # fmt: skip
        else:
            raise InputError(f"Type: should be Thermal or Profiled, not {kind!r}")

    def _thermal(self, name: str, fields: Fields) -> None:
        hours = self._hours
        mw, cost = (
            np.array(
                [fields.numbers(point, key) for point in to_list(fields.get(key, REQUIRED), key)]
            )
            for key in ("Production cost curve (MW)", "Production cost curve ($)")
        )
        delays, starts = (
            [to_number(value, key) for value in to_list(fields.get(key, [default]), key)]
            for key, default in (("Startup delays (h)", 1), ("Startup costs ($)", 0))
        )
        if len(mw) != len(cost) or not len(mw):
            raise InputError(
                "the two Production cost curve lists should be equally long, and not empty"
            )
        if len(delays) != len(starts):
            raise InputError("Startup delays (h) and Startup costs ($) differ in length")
        for key in ("Maximum daily energy (MWh)", "Maximum daily starts"):
            if fields.get(key) is not None:
                self._into.unsupported(key, name)
        status, initial = fields.number("Initial status (h)"), fields.number("Initial power (MW)")
        if status == 0:
            raise InputError("Initial status (h): should not be 0")
        must, fixed = fields.flags("Must run?", False), fields.flags("Commitment status")
        if any(run and state is False for run, state in zip(must, fixed, strict=True)):
            raise InputError("Must run? and Commitment status contradict each other")
        commitment = [True if run else state for run, state in zip(must, fixed, strict=True)]
        ramps = [fields.number(f"Ramp {way} limit (MW)", None) for way in ("up", "down")]
        offers = [
            {"product": str(p)}
            for p in to_list(fields.get("Reserve eligibility", []), "Reserve eligibility")
            if str(p) not in self._dropped
        ]
        provides = fields.flags("Provides spinning reserves?", True)
        if self._old and any(provides):
            offers = [
                {"product": _OLD_NAME}
                | ({} if all(provides) else {"limit": (mw[-1] * provides).tolist()})
            ]
        self._into.add(
            ThermalUnit,
            name,
            bus=fields.name("Bus"),
            min_output=mw[0],
            max_output=mw[-1],
            **cost_fields(np.stack([mw.T, cost.T / hours], axis=2).tolist()),
            start_cost_by_time_off=list(zip(delays, starts, strict=True)),
            stop_cost=fields.number("Shutdown cost ($)", 0.0),
            ramp_up=ramps[0] and ramps[0] / hours,
            ramp_down=ramps[1] and ramps[1] / hours,
            start_limit=fields.number("Startup limit (MW)", None),
            stop_limit=fields.number("Shutdown limit (MW)", None),
            min_up_hours=fields.number("Minimum uptime (h)", 1),
            min_down_hours=fields.number("Minimum downtime (h)", 1),
            must_run=all(commitment),
            commitment=None if all(commitment) or set(commitment) == {None} else commitment,
            initially_on=status > 0,
            initial_hours=abs(status),
            initial_output=initial if status > 0 or initial > 1e-3 else None,
            reserves=offers,
        )

    def _storage(self, name: str, fields: Fields) -> None:
        series, hours = fields.series, self._hours
        self._into.add(
            Storage,
            name,
            "storage",
            bus=fields.name("Bus"),
            min_level=series("Minimum level (MWh)", 0.0),
            max_level=series("Maximum level (MWh)"),
            min_charge=series("Minimum charge rate (MW)", 0.0),
            max_charge=series("Maximum charge rate (MW)"),
            min_discharge=series("Minimum discharge rate (MW)", 0.0),
            max_discharge=series("Maximum discharge rate (MW)"),
            charge_cost=series("Charge cost ($/MW)") / hours,
            discharge_cost=series("Discharge cost ($/MW)") / hours,
            charge_efficiency=series("Charge efficiency", 1.0),
            discharge_efficiency=series("Discharge efficiency", 1.0),
            retention=np.maximum(1 - series("Loss factor", 0.0), 0.0) ** (1 / hours),
            initial_level=fields.number("Initial level (MWh)", 0.0),
            min_final_level=fields.number("Last period minimum level (MWh)", None),
            max_final_level=fields.number("Last period maximum level (MWh)", None),
            exclusive=np.array(
                [
                    not both
                    for both in fields.flags("Allow simultaneous charging and discharging", True)
                ]
            ),
        )

    def _load(self, name: str, fields: Fields) -> None:
        step = {
            "quantity": fields.series("Demand (MW)").tolist(),
            "price": (fields.series("Revenue ($/MW)") / self._hours).tolist(),
        }
        self._into.add(Demand, name, "load", bus=fields.name("Bus"), steps=[step])

    def _line(self, name: str, fields: Fields) -> None:
        if not (susceptance := fields.number("Susceptance (S)")):
            raise InputError("Susceptance (S): should not be 0")
        limit = fields.series("Normal flow limit (MW)", None)
        # Here a line with no emergency limit keeps its normal one. In this format it has none.
        emergency = fields.series("Emergency flow limit (MW)", None if limit is None else NO_LIMIT)
        self._into.add(
            Line, name, from_bus=fields.name("Source bus"), to_bus=fields.name("Target bus"),
            reactance=1 / susceptance, limit=limit, emergency_limit=emergency,
            overload_price=fields.series("Flow limit penalty ($/MW)", 5000.0) / self._hours,
        )  # fmt: skip

    def _contingency(self, name: str, fields: Fields) -> None:
        if any([fields.get("Affected units"), fields.get("Affected generators")]):
            self._into.unsupported("the outage of a generator", name)
        if lines := fields.get("Affected lines"):
            self._into.add(Contingency, name, lines=lines)
