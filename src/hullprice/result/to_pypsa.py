"""A dispatch and its prices, written where PyPSA keeps its own."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hullprice.errors import InputError
from hullprice.result.parts import CaseInfo, Dispatch, Pricing, Schedule


def write_into(network: Any, case: CaseInfo, dispatch: Dispatch | None, part: Pricing) -> None:
    """Write a dispatch and its prices into a PyPSA network. Nothing is written unless all of it fits."""
    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"expected a PyPSA network, not a {type(network).__name__}")
    writer = _Writer(network, case)
    for bus in writer.active("buses"):
        writer.put("buses", bus, marginal_price=_found(part.energy, bus, "bus"))
    if dispatch:
        writer.plants(dispatch)
        writer.stores(dispatch)
        writer.branches(dispatch)
        writer.injections()
    writer.finish()
    if dispatch:
        writer.forget_earlier_solve(dispatch.cost)


def _found(items: Mapping[str, Any], name: Any, tag: str) -> Any:
    """The reader adds the tag to a name that something of another kind has taken."""
    for key in (f"{name} ({tag})", str(name)):
        if key in items:
            return items[key]
    raise InputError(f"the result is not of this network: it has no {tag} {str(name)!r}")


class _Writer:
    def __init__(self, network: Any, case: CaseInfo) -> None:
        self._network, snapshots = network, network.snapshots
        first = 0
        if case.start and snapshots.dtype.kind == "M":
            first = snapshots.get_indexer([case.times()[0].replace(tzinfo=None)])[0]
        if first < 0 or first + case.periods > len(snapshots):
            raise InputError(
                f"the result is not of this network: its {case.periods} periods are not among the snapshots"
            )
        self._snapshots = snapshots[first : first + case.periods]
        self._series: dict[tuple[str, str], dict[Any, Any]] = {}

    def active(self, component: str) -> dict[Any, dict[str, Any]]:
        if not hasattr(self._network, component):
            return {}
        rows = self._network.components[component].static.to_dict("index")
        return {name: row for name, row in rows.items() if row.get("active", True)}

    def put(self, component: str, name: Any, **series: Any) -> None:
        for attribute, values in series.items():
            self._series.setdefault((component, attribute), {})[name] = np.asarray(
                values, dtype=float
            )

    def _given(self, component: str, name: Any, row: dict[str, Any], attribute: str) -> Any:
        varying = self._network.components[component].dynamic.get(attribute, ())
        if name in varying:
            return varying[name].loc[self._snapshots].to_numpy(float)
        return np.full(len(self._snapshots), row[attribute])

    def _status(self, component: str, name: Any, row: dict[str, Any], schedule: Schedule) -> None:
        if schedule.on is not None:
            change = np.diff(
                schedule.on, prepend=row["up_time_before"] > 0 >= row["down_time_before"]
            )
            self.put(component, name, status=schedule.on, start_up=change > 0, shut_down=change < 0)

    def plants(self, dispatch: Dispatch) -> None:
        for name, row in self.active("generators").items():
            schedule = _found(dispatch.units, name, "generator")
            self.put(
                "generators",
                name,
                p=schedule.details.get("flow") or np.divide(schedule.output, row["sign"]),
            )
            self._status("generators", name, row, schedule)
        for name, row in self.active("loads").items():
            self.put("loads", name, p=self._given("loads", name, row, "p_set"))

    def stores(self, dispatch: Dispatch) -> None:
        weights = self._network.snapshot_weightings.iloc[0]
        # The reader scales levels to the objective's hours.
        scale = weights["stores"] / weights["objective"]
        for name, row in self.active("storage_units").items():
            schedule = _found(dispatch.units, name, "storage unit")
            charge, discharge, level = (
                schedule.details[key] for key in ("charge", "discharge", "level")
            )
            self.put(
                "storage_units",
                name,
                p=schedule.output,
                p_store=charge,
                p_dispatch=discharge,
                state_of_charge=np.multiply(level, scale),
            )
            self._spill(name, row, weights["stores"])
        for name in self.active("stores"):
            schedule = _found(dispatch.units, name, "store")
            self.put(
                "stores", name, p=schedule.output, e=np.multiply(schedule.details["level"], scale)
            )

    def _spill(self, name: Any, row: dict[str, Any], hours: float) -> None:
        """The inflow that the balance of its level leaves over."""
        inflow, loss, into, out = (
            self._given("storage_units", name, row, key)
            for key in ("inflow", "standing_loss", "efficiency_store", "efficiency_dispatch")
        )
        level, charge, discharge = (
            self._series["storage_units", key][name]
            for key in ("state_of_charge", "p_store", "p_dispatch")
        )
        kept = np.roll(level, 1) * (1 - loss) ** hours
        if not row["cyclic_state_of_charge"]:
            kept[0] = row["state_of_charge_initial"]
        used = (level - kept) / hours - into * charge + discharge / np.where(out, out, 1.0)
        self.put(
            "storage_units", name, spill=np.clip(inflow - used, 0.0, inflow.clip(0.0)).round(9)
        )

    def injections(self) -> None:
        """Write each bus's injection. A bus's `p` is what everything but its lines and transformers gives it."""
        net = {bus: np.zeros(len(self._snapshots)) for bus in self.active("buses")}
        for component in ("generators", "loads", "storage_units", "stores"):
            for name, row in self.active(component).items():
                net[row["bus"]] += row["sign"] * self._series[component, "p"][name]
        for (component, attribute), series in self._series.items():
            if component in ("links", "processes") and re.fullmatch(r"p\d+", attribute):
                buses = self._network.components[component].static[f"bus{attribute[1:]}"]
                for name, taken in series.items():
                    net[buses[name]] -= taken
        for bus, mw in net.items():
            self.put("buses", bus, p=mw)

    def forget_earlier_solve(self, cost: float) -> None:
        """Clear the results of an earlier solve.

        Its angles, shadow prices and objective would pass for this dispatch's.
        """
        network = self._network
        for component in dict.fromkeys(component for component, _ in self._series):
            tables = network.components[component]
            for attribute, frame in tables.dynamic.items():
                stale = attribute == "v_ang" or attribute.startswith("mu_")
                if stale and not frame.empty:
                    frame.loc[self._snapshots] = np.nan
        whole = len(self._snapshots) == len(network.snapshots)
        if network.is_solved or whole:
            # PyPSA has no public way to set these.
            network._objective, network._objective_constant = cost if whole else np.nan, 0.0

    def branches(self, dispatch: Dispatch) -> None:
        # The reader leaves out a line that has no circuits.
        lines = dispatch.flows.get("lines", {})
        for component, tag in (("lines", "line"), ("transformers", "transformer")):
            for name, row in self.active(component).items():
                flow = np.zeros(len(self._snapshots))
                if (row["num_parallel"] and np.isfinite(row["x"])) or str(name) in lines:
                    flow += _found(lines, name, tag)
                self.put(component, name, p0=flow, p1=-flow)
        for component, tag in (("links", "link"), ("processes", "process")):
            for name, row in self.active(component).items():
                chosen = dispatch.flows.get("links", {}).get(str(name)) if tag == "link" else None
                if chosen is None:
                    schedule = _found(dispatch.units, name, tag)
                    chosen = schedule.details["flow"]
                    self._status(component, name, row, schedule)
                self.put(component, name, p=chosen)
                # A branch's power at a bus is what it takes from there.
                for port in (
                    key[3:] for key, bus in row.items() if re.fullmatch(r"bus\d+", key) and bus
                ):
                    key = f"rate{port}" if tag == "process" else f"efficiency{port * (port != '1')}"
                    rate = -1.0 if key == "efficiency0" else self._given(component, name, row, key)
                    self.put(component, name, **{f"p{port}": -rate * np.array(chosen)})

    def finish(self) -> None:
        import pandas as pd

        for (component, attribute), series in self._series.items():
            tables = self._network.components[component]
            new = pd.DataFrame(series, index=self._snapshots) + 0.0
            old = tables.dynamic.get(attribute, new).reindex(index=self._network.snapshots)
            merged = new.combine_first(old)[[*new.columns, *old.columns.difference(new.columns)]]
            tables.dynamic[attribute] = merged.reindex(self._network.snapshots).rename_axis(
                columns=tables.static.index.name
            )
        # PyPSA's statistics read the sizes that its own optimisation fills in.
        for component in dict.fromkeys(component for component, _ in self._series):
            static = self._network.components[component].static
            for size in ("p_nom", "s_nom", "e_nom"):
                if f"{size}_opt" in static:
                    static[f"{size}_opt"] = static[f"{size}_opt"].where(
                        static[f"{size}_extendable"], static[size]
                    )
