"""Egret's generators and storage."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from hullprice.errors import InputError
from hullprice.formats.foreign.egret_services import Services
from hullprice.formats.foreign.translation import (
    REQUIRED,
    Fields,
    Translation,
    cost_fields,
    extended,
    to_list,
    to_number,
)
from hullprice.market import Generator, Storage, ThermalUnit

WORDS = {
    "min_output": "p_min",
    "max_output": "p_max",
    "cost_curve": "p_cost",
    "initial_output": "initial_p_output",
}
_UNSUPPORTED = {
    "fuel_supply": "a limited fuel supply",
    "aux_fuel_capable": "dual-fuel operation",
    "startup_curve": "output before a start",
    "shutdown_curve": "output after a stop",
}


def generator(
    name: str, fields: Fields, hours: float, services: Services, into: Translation
) -> None:
    kind, bus = fields.get("generator_type", REQUIRED), fields.name("bus")
    low, high = fields.series("p_min", 0.0), fields.series("p_max")
    technology = fields.label("unit_type", "fuel")
    if kind in ("renewable", "virtual"):
        cost = fields.series("p_cost", 0.0)
        into.add(
            Generator,
            name,
            bus=bus,
            technology=technology,
            min_output=low,
            max_output=high,
            marginal_cost=cost,
            renewable=kind == "renewable",
        )
        return
    if kind != "thermal":
        raise InputError(f"generator_type: should be thermal, renewable or virtual, not {kind!r}")
    for key, what in _UNSUPPORTED.items():
        if fields.get(key):
            into.unsupported(f"{key}, {what}", name)
    up, down = fields.number("ramp_up_60min"), fields.number("ramp_down_60min")
    start = fields.series("startup_capacity", low + up / 2)
    stop = fields.series("shutdown_capacity", low + down / 2)
    for key, now in (("initial_p_min", low[0]), ("initial_shutdown_capacity", stop[0])):
        if not math.isclose(fields.number(key, now), now):
            into.unsupported(f"{key} other than the first period's", name)
    status, commitment = fields.number("initial_status"), fields.flags("fixed_commitment")
    if status == 0:
        raise InputError("initial_status: should not be 0")
    if fields.get("must_run") and not all(commitment):
        into.unsupported("must_run, which Egret ignores: use fixed_commitment", name)
    initial = fields.number("initial_p_output", REQUIRED if status > 0 else None)
    min_down, elapsed = fields.number("min_down_time", 0.0), abs(status)
    if status < 0 and not math.isclose(whole := round(elapsed / hours) * hours, elapsed) and whole:
        # Egret rounds the time off to whole periods to price a start, but not to allow one.
        held, elapsed = math.ceil((min_down - elapsed) / hours - 1e-9), whole
        commitment = [False if t < held and s is None else s for t, s in enumerate(commitment)]
    offers = services.unit_fields(fields, low, high, up, down)
    if "must_regulate" in offers:
        commitment = [
            True if must and s is None else s
            for must, s in zip(offers["must_regulate"], commitment, strict=True)
        ]
    into.add(
        ThermalUnit,
        name,
        bus=bus,
        technology=technology,
        **offers,
        min_output=low,
        max_output=high,
        **_running_costs(fields, low, high),
        ramp_up=up,
        ramp_down=down,
        start_limit=low + (start - low) * hours,
        stop_limit=low + (stop - low) * hours,
        start_cost_by_time_off=_start_costs(fields, min_down, hours),
        stop_cost=fields.number("shutdown_cost", 0.0),
        min_up_hours=fields.number("min_up_time", 0.0),
        min_down_hours=min_down,
        must_run=all(commitment),
        commitment=None if all(commitment) or set(commitment) == {None} else commitment,
        initially_on=status > 0,
        initial_hours=elapsed,
        initial_output=initial if status > 0 else None,
    )


def _pairs(value: Any, what: str) -> list[tuple[float, float]]:
    pairs = [to_list(pair, what) for pair in to_list(value, what)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{what}: should be a list of pairs")
    return [(to_number(a, what), to_number(b, what)) for a, b in pairs]


def _running_costs(fields: Fields, low: Any, high: Any) -> dict[str, Any]:
    no_load, burns = fields.series("non_fuel_no_load_cost", 0.0), fields.get("p_fuel") is not None
    price = fields.series("fuel_cost", REQUIRED if burns else 1.0)
    key = "p_fuel" if burns else "p_cost"
    if fields.get("p_cost") is None and not burns:
        return {"no_load_cost": no_load}
    curves: list[list[tuple[float, float]]] = []
    stages = list(
        zip(
            fields.each(fields.get(key), key),
            low.tolist(),
            high.tolist(),
            (price if burns else 0 * price + 1).tolist(),
            strict=True,
        )
    )
    for t, (curve, least, most, scale) in enumerate(stages):
        if t and stages[t] == stages[t - 1]:
            curves.append(curves[-1])
        else:
            curves.append([(mw, scale * cost) for mw, cost in _curve(curve, key, least, most)])
    return {"no_load_cost": no_load, **cost_fields(curves)}


def _curve(curve: Any, key: str, low: float, high: float) -> list[tuple[float, float]]:
    if not isinstance(curve, dict):
        raise InputError(f"{key}: should be a curve, not {repr(curve)[:40]}")
    kind = curve.get("cost_curve_type", curve.get("fuel_curve_type", "piecewise"))
    if kind == "piecewise":
        return extended(_pairs(curve.get("values"), key), low, high)
    terms = Fields(curve).members("values") if kind == "polynomial" else None
    if terms is None or not terms.keys() <= {"0", "1", "2"}:
        raise InputError(f"{key}: should be piecewise, or a polynomial of degree 2 at most")
    a, b, c = (to_number(terms.get(power, 0.0), key) for power in "012")
    # Egret makes two equal segments of a quadratic.
    return [
        (mw, a + b * mw + c * mw * mw)
        for mw in dict.fromkeys([low, (low + high) / 2, high] if c else [low, high])
    ]


def _start_costs(fields: Fields, min_down: float, hours: float) -> list[tuple[float, float]]:
    cost = fields.get("startup_cost")
    fuel = fields.get("startup_fuel")
    fixed = fields.number("non_fuel_startup_cost", 0.0)
    value, scale = (
        (fuel, fields.number("fuel_cost"))
        if cost is None and fuel is not None
        else (cost or 0.0, 1.0)
    )
    tiers = (
        _pairs(value, "startup_cost")
        if isinstance(value, list)
        else [(min_down, to_number(value, "startup_cost"))]
    )
    if any(b[0] <= a[0] for a, b in pairwise(tiers)):
        raise InputError("startup_cost: the time off should rise from entry to entry")
    # Egret rounds each time off to the nearest period.
    return list(
        {
            max(round(lag / hours), 1) * hours: fixed + scale * amount for lag, amount in tiers
        }.items()
    )


def storage(name: str, fields: Fields, hours: float, into: Translation) -> None:
    energy, first = fields.number("energy_capacity"), fields.number("initial_state_of_charge", 0.5)
    rates = {
        f"{end}_{way}": fields.number(f"{end}_{way}_rate", 0.0)
        for end in ("min", "max")
        for way in ("charge", "discharge")
    }
    for way, side in (("charge", "input"), ("discharge", "output")):
        fields.get(f"initial_{way}_rate")
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if fields.number(key, 1e15) * hours < rates[f"max_{way}"] - rates[f"min_{way}"]:
                into.unsupported(f"{key}, a ramp limit on storage", name)
    # Egret's code looks for the second spelling, and its documentation gives the first.
    kept = fields.number("discharge_efficienty", fields.number("discharge_efficiency", 1.0))
    if kept != 1 and "discharge_efficienty" not in fields.data:
        into.warnings.append(
            "discharge_efficiency is applied as documented; Egret 0.6 itself overlooks it"
        )
    retention = np.full(fields.periods, fields.number("retention_rate_60min", 1.0))
    retention[0] = 1.0
    into.add(
        Storage,
        name,
        "storage",
        bus=fields.name("bus"),
        **rates,
        max_level=energy,
        min_level=energy * fields.number("minimum_state_of_charge", 0.0),
        initial_level=energy * first,
        min_final_level=energy * fields.number("end_state_of_charge", first),
        charge_efficiency=fields.number("charge_efficiency", 1.0),
        discharge_efficiency=kept,
        retention=retention,
        charge_cost=fields.number("charge_cost", 0.0),
        discharge_cost=fields.number("discharge_cost", 0.0),
        exclusive=True,
    )
