"""A PyPSA network, as its optimisation reads it. PyPSA itself opens the files."""

import logging
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hullprice.errors import InputError, require_extra
from hullprice.formats.foreign import pypsa_plants as plants
from hullprice.formats.foreign.pypsa_asset import Asset
from hullprice.formats.foreign.translation import (
    NO_LIMIT,
    Translation,
    checked_periods,
    coordinates,
    no_loads,
)
from hullprice.formats.text import MAX_BYTES, TOO_LARGE
from hullprice.market import Bus, Line, Market
from hullprice.market.record import suggest
from hullprice.market.topology import bridges
from hullprice.runtime import quietened

# Global constraints that bind only what is built.
_ON_INVESTMENT = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)


def read_path(path: Path, into: Translation) -> Market:
    require_extra("pypsa", "pypsa")
    if (
        sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
        > MAX_BYTES
    ):
        raise InputError(TOO_LARGE)
    with quietened("pypsa", level=logging.ERROR), warnings.catch_warnings():
        # Its warnings are for the programmers who call it.
        warnings.simplefilter("ignore", FutureWarning)
        return read(_opened(path), into)


def _opened(path: Path) -> Any:
    import pypsa

    try:
        # Left alone, it asks the internet whether it has a newer release.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
    except Exception as error:
        raise InputError(f"PyPSA cannot open it ({type(error).__name__}: {error})") from None
    return network


def read(network: Any, into: Translation) -> Market:
    if network.has_investment_periods or network.has_scenarios:
        raise InputError("not modelled: investment periods and scenarios; select one of each")
    periods, weights = checked_periods(len(network.snapshots)), _weightings(network, into)
    solved, optimised = network.is_solved, 0
    # Working out the lines' reactances changes the network, which is the caller's.
    network = _copy(network)
    network.calculate_dependent_values()
    grid = _Grid(network, periods, into)
    converters: dict[str, Callable[[Asset], None]] = {
        "loads": grid.load,
        "lines": grid.line,
        "transformers": grid.transformer,
    }
    for name, add in (
        ("generators", plants.generator),
        ("storage_units", plants.storage_unit),
        ("stores", plants.store),
        ("links", plants.link),
        ("processes", plants.process),
    ):
        # Older releases of PyPSA have no processes.
        if hasattr(network, name):
            converters[name] = partial(add, weights=weights, into=into)
    for name, convert in converters.items():
        component = network.components[name]
        table = component.defaults
        defaults = table.loc[table.status.str.startswith("Input"), "default"].to_dict()
        for key, row in component.static.to_dict("index").items():
            if row.get("active", True):
                asset = Asset(component, key, row, periods)
                optimised += solved and asset.adopt_optimum()
                with into.item(f"{name}, {key}"):
                    convert(asset)
                    for attribute in asset.unread(defaults):
                        into.unsupported(f"{name}.{attribute}", asset.name)
        for attribute, curves in getattr(component, "piecewise", {}).items():
            if not curves.empty:
                into.unsupported(f"a piecewise {name}.{attribute}")
    for name, kind in network.components["global_constraints"].static.type.items():
        if not (solved and kind in _ON_INVESTMENT):
            into.unsupported("global_constraints", str(name))
    if optimised:
        into.warnings.append(
            f"the network is solved, so its extendable assets ({optimised}) are read at their optimised capacities; capital costs are no part of the market"
        )
    grid.finish()
    return into.market(
        periods=periods,
        period_minutes=60 * weights.objective,
        start=_start(network, weights.objective),
    )


def _weightings(network: Any, into: Translation) -> plants.Weightings:
    table, generators = network.snapshot_weightings, network.components["generators"].static
    matters = {
        "objective": True,
        "stores": any(len(network.components[name].static) for name in ("stores", "storage_units")),
        "generators": np.isfinite(generators[["e_sum_min", "e_sum_max"]].to_numpy(float)).any(),
    }
    first = {}
    for name, used in matters.items():
        hours = table[name if used else "objective"].to_numpy(float)
        if not hours[0] > 0:
            raise InputError(f"snapshot_weightings, {name}: should be above 0")
        if used and not np.allclose(hours, hours[0]):
            into.unsupported("snapshot weightings that differ from the first", name)
        first[name] = float(hours[0])
    weights = plants.Weightings(**first)
    if weights.stores != weights.objective:
        into.warnings.append(
            f"a period is {weights.objective:g} hours, the objective's weighting, so stores' levels are {weights.objective / weights.stores:g} times PyPSA's"
        )
    return weights


def _start(network: Any, hours: float) -> str | None:
    """The first snapshot, if the snapshots are times that are one period apart."""
    snapshots = network.snapshots
    if snapshots.dtype.kind != "M":
        return None
    steps = (snapshots[1:] - snapshots[:-1]).total_seconds()
    return snapshots[0].isoformat() if np.allclose(steps, 3600 * hours) else None


def _copy(network: Any) -> Any:
    # A solved network refuses to be copied with its solver's model.
    model, network._model = network._model, None
    try:
        return network.copy()
    finally:
        network._model = model


class _Grid:
    def __init__(self, network: Any, periods: int, into: Translation) -> None:
        self._into = into
        self._buses = {
            str(bus): row
            for bus, row in network.components["buses"].static.to_dict("index").items()
        }
        self._loads = no_loads(self._buses, periods)
        self._lines: list[tuple[str, str, dict[str, Any]]] = []

    def load(self, load: Asset) -> None:
        if (bus := str(load["bus"])) not in self._loads:
            raise InputError(f"unknown bus {bus!r}{suggest(bus, self._loads)}")
        self._loads[bus] = self._loads[bus] - load["sign"] * load.numbers("p_set")

    def line(self, line: Asset, tag: str = "line", degrees: float = 0.0) -> None:
        carrier = self._buses.get(line["bus0"], {}).get("carrier", "AC")
        if carrier not in ("AC", "DC"):
            self._into.warnings.append(
                f"lines on the carrier {carrier!r} are read as AC; PyPSA would share their flows by resistance"
            )
        reactance = line["r_pu_eff" if carrier == "DC" else "x_pu_eff"]
        if np.isinf(reactance):
            self._into.remark("a line with no circuits carries nothing, and is left out", line.name)
            line.asked |= {"s_nom", "s_max_pu", "bus0", "bus1"}
            return
        limit = line["s_nom"] * line.series("s_max_pu")
        fields = {
            "from_bus": line["bus0"],
            "to_bus": line["bus1"],
            "reactance": reactance,
            "limit": np.where(finite, limit, NO_LIMIT)
            if (finite := np.isfinite(limit)).any()
            else None,
            "phase_shift": -np.radians(degrees) / reactance if degrees and reactance else None,
        }
        self._lines.append((line.name, tag, fields))

    def transformer(self, transformer: Asset) -> None:
        shift = transformer.series("phase_shift")
        if np.ptp(shift):
            self._into.unsupported("a phase shift that varies in time", transformer.name)
        self.line(transformer, "transformer", shift[0])

    def finish(self) -> None:
        into = self._into
        for bus, load in self._loads.items():
            with into.item(f"buses, {bus}"):
                into.add(
                    Bus, bus, load=load, **coordinates(self._buses[bus]["x"], self._buses[bus]["y"])
                )
        radial = self._radial_lines()
        for k, (name, tag, fields) in enumerate(self._lines):
            with into.item(f"{tag}s, {name}"):
                # A reactance is often left at zero where it does not matter.
                unset = fields["reactance"] == 0 and k in radial
                into.add(Line, name, tag, **fields | ({"reactance": 1.0} if unset else {}))

    def _radial_lines(self) -> set[int]:
        numbers: dict[str, int] = {}
        ends = [
            [numbers.setdefault(fields[end], len(numbers)) for end in ("from_bus", "to_bus")]
            for _, _, fields in self._lines
        ]
        return bridges(len(numbers), ends)
