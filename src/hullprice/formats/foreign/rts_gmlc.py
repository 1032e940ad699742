"""One day ahead of the Reliability Test System of the Grid Modernization Lab Consortium, from its source folder."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hullprice.errors import InputError
from hullprice.formats.foreign.rts_gmlc_series import DaySeries
from hullprice.formats.foreign.translation import Translation, coordinates
from hullprice.formats.tables.rows import Row
from hullprice.formats.tables.sheets import heading, read_csv
from hullprice.market import Bus, Fuel, Generator, Line, Link, Market, Reserve, Storage, ThermalUnit

_POINTERS = "timeseries_pointers.csv"
_RENEWABLE = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
# The source gives none. Money a MWh.
_MISMATCH, _SHORTFALL = 10_000.0, 1_000.0
_TONNES_A_POUND = 4.5359237e-4


def source_data(folder: Path) -> Path | None:
    """The folder of tables, which may be this one or inside it."""
    places = (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData")
    return next((place for place in places if (place / _POINTERS).is_file()), None)


def read(folder: Path, into: Translation) -> Market:
    return _Reader(folder, into).market()


def _names(row: Row, column: str) -> list[str]:
    return [" ".join(name.split()) for name in row.text(column).strip("()").split(",")]


def _optional(row: Row, column: str) -> float | None:
    return None if str(row.cells.get(column, "NA")).upper() in ("NA", "NAN") else row.number(column)


class _Reader:
    def __init__(self, folder: Path, into: Translation) -> None:
        self._folder, self._into = folder, into
        settings = {
            row.text("simulation_parameters"): row
            for row in self._table("simulation_objects", "simulation_parameters")
        }
        seconds = (
            settings["Period_Resolution"].number("day_ahead")
            if "Period_Resolution" in settings
            else 3600
        )
        if not 60 <= seconds <= 86_400 or 86_400 % seconds:
            raise InputError("simulation_objects.csv: Period_Resolution should divide a day")
        self._periods = round(86_400 / seconds)
        pointers = [
            row
            for row in self._table("timeseries_pointers", "simulation")
            if row.text("simulation") == "DAY_AHEAD"
        ]
        self._series = DaySeries(folder, pointers, into.day, self._periods)
        self._areas: dict[str, str] = {}
        self._fuels: dict[tuple[str, float, float], str] = {}
        self._products = self._table("reserves", "reserve_product", required=False)
        self._stores = [
            row
            for row in self._table("storage", "gen_uid", required=False)
            if row.cells.get("position") != "tail"
        ]

    def _table(self, name: str, key: str, required: bool = True) -> list[Row]:
        path = self._folder / f"{name}.csv"
        return read_csv(path, self._into.warnings).rows(key) if required or path.exists() else []

    def market(self) -> Market:
        into = self._into
        self._buses()
        for row in self._table("branch", "uid"):
            with into.item(f"branch.csv, {row.text('uid')}"):
                into.add(
                    Line, row.text("uid"), from_bus=row.text("from_bus"), to_bus=row.text("to_bus"),
                    reactance=row.number("x") * (row.number("tr_ratio") or 1.0), limit=row.number("cont_rating") or None,
                )  # fmt: skip
        for row in self._table("dc_branch", "uid", required=False):
            with into.item(f"dc_branch.csv, {row.text('uid')}"):
                into.add(
                    Link,
                    row.text("uid"),
                    from_bus=row.text("from_bus"),
                    to_bus=row.text("to_bus"),
                    limit=row.number("mw_load"),
                )
        for row in self._products:
            with into.item(f"reserves.csv, {(name := row.text('reserve_product'))}"):
                into.add(
                    Reserve, name, direction=row.text("direction").lower(), zones=_names(row, "eligible_regions"),
                    requirement=self._figure("Reserve", name, "Requirement", row, "requirement_(mw)"), shortfall_price=_SHORTFALL,
                )  # fmt: skip
        states = self._initial_states()
        plants = self._table("gen", "gen_uid")
        categories = {_names(row, "category")[0] for row in plants}
        for product in self._products:
            for name in sorted(set(_names(product, "eligible_device_subcategories")) - categories):
                into.remark("reserves.csv lists a category that no plant has", name)
        for row in plants:
            with into.item(f"gen.csv, {row.text('gen_uid')}"):
                self._plant(row, states)
        for name in self._series.unread():
            into.unsupported("a series that the pointers name", name)
        return into.market(
            periods=self._periods, period_minutes=1440 / self._periods, start=str(into.day), currency="USD",
            unserved_load_price=_MISMATCH, surplus_price=_MISMATCH,
        )  # fmt: skip

    def _figure(self, category: str, name: str, parameter: str, row: Row, column: str) -> Any:
        series = self._series.get(category, name, parameter)
        return row.number(column) if series is None else series

    def _buses(self) -> None:
        """An area's load is shared as its buses' peak loads are."""
        rows, peaks = self._table("bus", "bus_id"), defaultdict[str, float](float)
        for row in rows:
            self._areas[row.text("bus_id")] = row.text("area")
            peaks[row.text("area")] += row.number("mw_load")
        for row in rows:
            area, load = row.text("area"), row.number("mw_load")
            if (total := self._series.get("Area", area, "MW Load")) is not None and peaks[area]:
                load = total * load / peaks[area]  # type: ignore[assignment]
            with self._into.item(f"bus.csv, {row.text('bus_id')}"):
                self._into.add(
                    Bus, row.text("bus_id"), load=load + (_optional(row, "mw_shunt_g") or 0.0), zone=area,
                    reference=row.text("bus_type") == "Ref", **coordinates(_optional(row, "lng"), _optional(row, "lat")),
                )  # fmt: skip

    def _initial_states(self) -> list[Row]:
        """As Prescient keeps them: a column for each unit, with its hours on or off, and then its output."""
        path = self._folder / "initial_status.csv"
        if not path.exists():
            return []
        sheet = read_csv(path, self._into.warnings)
        return sheet.rows(next(iter(sheet.headings()), ""))

    def _offers(self, row: Row) -> list[dict[str, Any]]:
        """A plant offers what it can ramp within a product's time."""
        area, ramp = self._areas.get(row.text("bus_id")), row.number("ramp_rate_mw/min")
        return [
            {
                "product": product.text("reserve_product"),
                "limit": ramp * product.number("timeframe_(sec)") / 60,
            }
            for product in self._products
            if area in _names(product, "eligible_regions")
            and _names(row, "category")[0] in _names(product, "eligible_device_subcategories")
        ]

    def _plant(self, row: Row, states: list[Row]) -> None:
        name, kind = row.text("gen_uid"), row.text("unit_type")
        shared: dict[str, Any] = {
            "bus": row.text("bus_id"),
            "technology": row.text("category"),
            "reserves": self._offers(row),
        }
        if kind in ("CSP", "STORAGE"):
            self._into.add(Storage, name, **shared, **self._storage(row))
            return
        shared |= {
            "min_output": self._figure("Generator", name, "PMin MW", row, "pmin_mw"),
            "max_output": self._figure("Generator", name, "PMax MW", row, "pmax_mw"),
            "marginal_cost": _optional(row, "vom"),
        }
        if kind in _RENEWABLE or not np.any(shared["max_output"]):
            self._into.add(Generator, name, **shared, renewable=kind in _RENEWABLE)
        else:
            self._into.add(
                ThermalUnit, name, **shared, **self._thermal(row), **self._initial(row, states)
            )

    def _thermal(self, row: Row) -> dict[str, Any]:
        price, low, ramp = (
            row.number("fuel_price_$/mmbtu"),
            row.number("pmin_mw"),
            60 * row.number("ramp_rate_mw/min"),
        )
        fuel = (
            row.text("fuel"),
            price,
            (_optional(row, "emissions_co2_lbs/mmbtu") or 0.0) * _TONNES_A_POUND,
        )
        if fuel not in self._fuels:
            self._fuels[fuel] = self._into.add(
                Fuel, fuel[0], row.text("gen_uid"), price=price, co2=fuel[2]
            )
        # Heat rates are in Btu a kWh: the average at the first point, and then the increment to each.
        curve: list[tuple[float, float]] = []
        while (share := _optional(row, f"output_pct_{len(curve)}")) is not None:
            # The first share is the minimum, but for rounding.
            mw, (before, heat) = (
                share * row.number("pmax_mw") if curve else low,
                curve[-1] if curve else (0.0, 0.0),
            )
            rate = row.number(f"hr_incr_{len(curve)}" if curve else "hr_avg_0")
            curve.append((mw, heat + (mw - before) * rate / 1000))
        # A start after so long off is hot, warm or cold. Of two that begin together, the colder holds.
        rest, starts = row.number("min_down_time_hr"), {}
        for state in ("hot", "warm", "cold"):
            hours, fuel_used = (
                _optional(row, f"start_time_{state}_hr"),
                _optional(row, f"start_heat_{state}_mbtu"),
            )
            if hours is not None and fuel_used is not None:
                starts[max(hours, rest)] = price * fuel_used
        return {
            "fuels": [self._fuels[fuel]], "heat_curve": curve, "ramp_up": ramp, "ramp_down": ramp,
            "start_cost": _optional(row, "non_fuel_start_cost_$"), "stop_cost": _optional(row, "non_fuel_shutdown_cost_$"),
            "start_cost_by_time_off": sorted(starts.items()), "start_limit": low, "stop_limit": low,
            "min_up_hours": row.number("min_up_time_hr"), "min_down_hours": rest,
        }  # fmt: skip

    def _initial(self, row: Row, states: list[Row]) -> dict[str, Any]:
        column, low = heading(row.text("gen_uid")), row.number("pmin_mw")
        if not states or column not in states[0].cells:
            self._into.warnings.append(
                "the source has no initial state, so thermal units begin on, at their minimum and free to stop; only a run of days carries a state from one to the next"
            )
            return {"initially_on": True, "initial_output": low}
        hours = states[0].number(column)
        output = states[1].number(column) if len(states) > 1 else low
        return {
            "initially_on": hours > 0,
            "initial_hours": abs(hours),
            "initial_output": output if hours > 0 else None,
        }

    def _storage(self, row: Row) -> dict[str, Any]:
        name = row.text("gen_uid")
        head = next((store for store in self._stores if store.text("gen_uid") == name), None)
        if head is None:
            raise InputError("it has no row in storage.csv")
        level = 1000 * head.number("initial_volume_gwh")
        if row.text("unit_type") == "CSP":
            self._into.remark(
                "a solar thermal plant is a store with an inflow: its start and stop costs, minimum times, ramps and part-load losses are left out",
                name,
            )
        return {
            "max_level": 1000 * head.number("max_volume_gwh"), "initial_level": level, "min_final_level": level,
            "max_charge": row.number("pump_load_mw"), "max_discharge": row.number("pmax_mw"), "min_discharge": row.number("pmin_mw"),
            "charge_efficiency": row.number("storage_roundtrip_efficiency") / 100 or None, "discharge_cost": _optional(row, "vom"),
            "inflow": self._series.get("Generator", head.text("storage"), "Natural_Inflow", column=name),
        }  # fmt: skip
