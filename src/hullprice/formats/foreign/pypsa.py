"""A PyPSA network, as its optimisation reads it. PyPSA itself opens the files."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hullprice.errors import InputError, require_extra
from hullprice.formats.foreign.translation import NO_LIMIT, Translation, checked_periods
from hullprice.formats.text import MAX_BYTES, TOO_LARGE
from hullprice.market import Bus, Generator, Line, Link, Market, Storage, ThermalUnit
from hullprice.market.record import suggest

# Inputs that matter only to power flow, to investment, or to things that are refused anyway.
_HARMLESS = frozenset({
    "b", "build_year", "capital_cost", "carrier", "control", "cyclic_delay", "discount_rate",
    "e_nom_max", "e_nom_min", "fom_cost", "g", "length", "lifetime", "maintenance_duration",
    "maintenance_events", "maintenance_pu", "num_parallel", "overnight_cost", "p_nom_max",
    "p_nom_min", "q_set", "r", "s_nom_max", "s_nom_min", "tap_position", "tap_ratio", "tap_side",
    "terrain_factor", "type", "weight", "x", "cyclic_state_of_charge_per_period",
    "e_cyclic_per_period", "state_of_charge_initial_per_period", "e_initial_per_period",
})  # fmt: skip
_COMMITMENT = (
    "start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time",
    "up_time_before", "down_time_before", "ramp_limit_start_up", "ramp_limit_shut_down",
)  # fmt: skip


def read_path(path: Path, into: Translation) -> Market:
    require_extra("pypsa", "pypsa")
    import pypsa

    if (
        sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
        > MAX_BYTES
    ):
        raise InputError(TOO_LARGE)
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    try:
        # Left alone, it asks the internet whether it has a newer release.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
    except Exception as error:
        raise InputError(f"PyPSA cannot open it ({type(error).__name__}: {error})") from None
    return read(network, into)


class _Asset:
    """One row of a component's table, which remembers the attributes that were read."""

    def __init__(self, component: Any, name: str, row: dict[str, Any], periods: int) -> None:
        self.name, self._component, self.row, self._periods = str(name), component, row, periods
        self._key = name
        self.asked: set[str] = {"active"}

    def __getitem__(self, key: str) -> Any:
        self.asked.add(key)
        return self.row.get(key, np.nan)

    def series(self, key: str) -> Any:
        value = self[key]
        return (
            self._component.dynamic[key][self._key].to_numpy(float)
            if self.varies(key)
            else np.full(self._periods, float(value))
        )

    def varies(self, key: str) -> bool:
        return self._key in self._component.dynamic.get(key, ())

    def unread(self, defaults: dict[str, Any]) -> Iterator[str]:
        for key, default in defaults.items():
            if key not in self.asked and key not in _HARMLESS and key in self.row:
                values = (
                    self.series(key).tolist() if key in self._component.dynamic else [self.row[key]]
                )
                if any(value != default and value == value and value != "" for value in values):
                    yield key


def read(network: Any, into: Translation) -> Market:
    if network.has_investment_periods or network.has_scenarios:
        raise InputError("not modelled: investment periods and scenarios; select one of each")
    weights = network.snapshot_weightings[["objective", "stores"]].to_numpy(float)
    periods, hours = checked_periods(len(weights)), float(weights[0, 0])
    if not np.allclose(weights, hours):
        into.unsupported("snapshot weightings that differ from the first")
    if hours <= 0:
        raise InputError("snapshot_weightings: should be above 0")
    # Working out the lines' reactances changes the network, which is the caller's.
    network = _copy(network)
    network.calculate_dependent_values()
    reader = _Reader(network, periods, hours, into)
    for name, convert in reader.converters.items():
        component = network.components[name]
        table = component.defaults
        defaults = table.loc[table.status.str.startswith("Input"), "default"].to_dict()
        for key, row in component.static.to_dict("index").items():
            if row.get("active", True):
                asset = _Asset(component, key, row, periods)
                with into.item(f"{name}, {key}"):
                    convert(asset)
                    for attribute in asset.unread(defaults):
                        into.unsupported(f"{name}.{attribute}", asset.name)
        for attribute, curves in getattr(component, "piecewise", {}).items():
            if not curves.empty:
                into.unsupported(f"a piecewise {name}.{attribute}")
    for component in network.components:
        if component.list_name in ("global_constraints", "processes") and len(component.static):
            into.unsupported(component.list_name, ", ".join(map(str, component.static.index[:3])))
    for bus, load in reader.loads.items():
        with into.item(f"loads at {bus}"):
            into.add(Bus, bus, load=load)
    return into.market(periods=periods, period_minutes=60 * hours)


def _copy(network: Any) -> Any:
    # A solved network refuses to be copied with its solver's model.
    model, network._model = network._model, None
    try:
        return network.copy()
    finally:
        network._model = model


class _Reader:
    def __init__(self, network: Any, periods: int, hours: float, into: Translation) -> None:
        self._hours, self._into = hours, into
        self._carriers = network.components["buses"].static.carrier.to_dict()
        self.loads = {str(bus): np.zeros(periods) for bus in self._carriers}
        self.converters = {
            "loads": self._load,
            "generators": self._generator,
            "storage_units": self._storage_unit,
            "stores": self._store,
            "lines": self._line,
            "transformers": self._transformer,
            "links": self._link,
        }

    def _load(self, load: _Asset) -> None:
        if (bus := str(load["bus"])) not in self.loads:
            raise InputError(f"unknown bus {bus!r}{suggest(bus, self.loads)}")
        self.loads[bus] = self.loads[bus] - load["sign"] * load.series("p_set")

    def _generator(self, plant: _Asset) -> None:
        size, hours = plant["p_nom"], self._hours
        plant.asked |= {"efficiency", *_COMMITMENT}
        low, high = size * plant.series("p_min_pu"), size * plant.series("p_max_pu")
        up, down = plant.series("ramp_limit_up"), plant.series("ramp_limit_down")
        start, stop, before = (
            plant["ramp_limit_start_up"],
            plant["ramp_limit_shut_down"],
            plant["p_init"],
        )
        # A limit that is left out is 1 if its partner is given.
        limited = [not np.isnan([*ramp, edge]).all() for ramp, edge in ((up, start), (down, stop))]
        up, down, start, stop = (
            np.nan_to_num(value, nan=1.0) * size for value in (up, down, start, stop)
        )
        shared = {
            "bus": plant["bus"],
            "ramp_up": up / hours if limited[0] else None,
            "ramp_down": down / hours if limited[1] else None,
        }
        # Time down overrides time up, whose default is 1.
        on = bool(plant["up_time_before"] > 0 and plant["down_time_before"] <= 0)
        before = None if np.isnan(before) else before
        if not plant["committable"]:
            fixed = plant.series("p_set")
            low, high = (
                np.where(np.isnan(fixed), low, np.maximum(low, fixed)),
                np.where(np.isnan(fixed), high, np.minimum(high, fixed)),
            )
            # Load shedding is often written in kW, with a sign of 0.001.
            scale = plant["sign"] if not any(limited) and plant.row["sign"] > 0 else 1.0
            self._into.add(
                Generator, plant.name, **shared, min_output=low * scale, max_output=high * scale,
                marginal_cost=plant.series("marginal_cost") / scale,
                quadratic_cost=plant.series("marginal_cost_quadratic") / scale**2,
                initial_output=before, renewable=plant.varies("p_max_pu"),
            )  # fmt: skip
            return
        able = low <= high
        self._into.add(
            ThermalUnit,
            plant.name,
            **shared,
            min_output=low * able,
            max_output=high * able,
            commitment=None if able.all() else [None if free else False for free in able],
            marginal_cost=plant.series("marginal_cost"),
            no_load_cost=plant.series("stand_by_cost"),
            start_cost=plant.series("start_up_cost"),
            stop_cost=plant.series("shut_down_cost"),
            start_limit=start if limited[0] else None,
            stop_limit=stop if limited[1] else None,
            # PyPSA's ramp rows also hold output up at a start and before a stop.
            start_floor=np.maximum(stop - down, 0.0) if limited[1] else None,
            stop_floor=np.maximum(start - np.append(up[1:], up[-1]), 0.0) if limited[0] else None,
            min_up_hours=plant["min_up_time"] * hours,
            min_down_hours=plant["min_down_time"] * hours,
            initially_on=on,
            initial_hours=plant["up_time_before" if on else "down_time_before"] * hours or None,
            initial_output=before if on else None,
        )

    def _retention(self, store: _Asset, cyclic: bool) -> Any:
        kept = 1 - store.series("standing_loss")
        return kept if cyclic else np.append(1.0, kept[1:])

    def _storage_unit(self, store: _Asset) -> None:
        size, cyclic, target = (
            store["p_nom"],
            bool(store["cyclic_state_of_charge"]),
            store.series("state_of_charge_set"),
        )
        self._into.add(
            Storage,
            store.name,
            "storage unit",
            bus=store["bus"],
            max_charge=-size * store.series("p_min_pu") + 0.0,
            max_discharge=size * store.series("p_max_pu"),
            min_level=np.nan_to_num(target),
            max_level=np.fmin(target, size * store["max_hours"]),
            cyclic=cyclic,
            initial_level=store["state_of_charge_initial"] * (not cyclic),
            charge_efficiency=store.series("efficiency_store"),
            discharge_efficiency=store.series("efficiency_dispatch"),
            retention=self._retention(store, cyclic),
            inflow=store.series("inflow"),
            discharge_cost=store.series("marginal_cost"),
        )

    def _store(self, store: _Asset) -> None:
        size, cyclic, cost = store["e_nom"], bool(store["e_cyclic"]), store.series("marginal_cost")
        most = size * store.series("e_max_pu")
        power = max(most.max(), store["e_initial"]) / self._hours
        self._into.add(
            Storage, store.name, "store", bus=store["bus"], max_charge=power, max_discharge=power,
            min_level=size * store.series("e_min_pu"), max_level=most, cyclic=cyclic,
            initial_level=store["e_initial"] * (not cyclic), retention=self._retention(store, cyclic),
            charge_cost=-cost + 0.0, discharge_cost=cost,
        )  # fmt: skip

    def _line(self, line: _Asset, tag: str = "line", degrees: float = 0.0) -> None:
        carrier = self._carriers.get(line["bus0"], "AC")
        if carrier not in ("AC", "DC"):
            self._into.warnings.append(
                f"lines on the carrier {carrier!r} are read as AC; PyPSA would share their flows by resistance"
            )
        reactance = line["r_pu_eff" if carrier == "DC" else "x_pu_eff"]
        limit = line["s_nom"] * line.series("s_max_pu")
        self._into.add(
            Line, line.name, tag, from_bus=line["bus0"], to_bus=line["bus1"], reactance=reactance,
            limit=np.where(finite, limit, NO_LIMIT) if (finite := np.isfinite(limit)).any() else None,
            phase_shift=-np.radians(degrees) / reactance if degrees and reactance else None,
        )  # fmt: skip

    def _transformer(self, transformer: _Asset) -> None:
        shift = transformer.series("phase_shift")
        if np.ptp(shift):
            self._into.unsupported("a phase shift that varies in time", transformer.name)
        self._line(transformer, "transformer", shift[0])

    def _link(self, link: _Asset) -> None:
        low, high = link["p_nom"] * link.series("p_min_pu"), link["p_nom"] * link.series("p_max_pu")
        efficiency, charge = link.series("efficiency"), link.series("marginal_cost")
        link.asked |= set(_COMMITMENT)
        if any(
            key.startswith("bus") and key not in ("bus0", "bus1") and link[key] for key in link.row
        ):
            self._into.unsupported("a link with more than two buses", link.name)
        if np.ptp(efficiency) or ((efficiency[0] != 1 or charge.any()) and (low < 0).any()):
            self._into.unsupported(
                "a link whose efficiency varies, or that has a loss or cost and runs both ways",
                link.name,
            )
            efficiency, charge = np.ones(1), np.zeros(1)
        self._into.add(
            Link, link.name, from_bus=link["bus0"], to_bus=link["bus1"], limit=high,
            reverse_limit=-low + 0.0, efficiency=efficiency[0], charge=charge,
        )  # fmt: skip
