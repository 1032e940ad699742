"""pglib-uc's RTS-GMLC days on that system's own 73 buses, with its lines at 80% of their rating."""

from pathlib import Path

import numpy as np
import pandas as pd

import hullprice as hp


def rts_network(source: Path, date: str, periods: int = 24) -> hp.Market:
    """The first 24 hours, interpolated to so many periods. `source` is the folder of `public:rts-gmlc`."""
    day = hp.read(f"pglib:rts_gmlc/{date}")
    buses, branches = (pd.read_csv(source / f"SourceData/{n}.csv") for n in ("bus", "branch"))

    def timed(hourly: object) -> list[float]:
        hours = np.arange(periods) * 24 / periods
        return np.interp(hours, np.arange(day.periods), hourly).round(4).tolist()

    def placed(plant: hp.Participant) -> hp.Participant:
        bus = plant.name.split("_")[0]
        if isinstance(plant, hp.ThermalUnit):
            return plant.replace(bus=bus, ramps_bind_start_stop=False)
        limits = {"min_output": timed(plant.min_output), "max_output": timed(plant.max_output)}
        return plant.replace(bus=bus, **limits)

    shares = buses["MW Load"] / buses["MW Load"].sum()
    columns = ["UID", "From Bus", "To Bus", "X", "Cont Rating"]
    return hp.Market(
        periods=periods,
        period_minutes=24 * 60 / periods,
        buses=[
            hp.Bus(name=str(bus), load=timed(share * np.array(day.load)))
            for bus, share in zip(buses["Bus ID"], shares, strict=True)
        ],
        lines=[
            hp.Line(name=name, from_bus=str(a), to_bus=str(b), reactance=x, limit=0.8 * rating)
            for name, a, b, x, rating in branches[columns].itertuples(index=False)
        ],
        participants=[placed(plant) for plant in day.participants],
        reserves=[
            product.replace(requirement=timed(product.requirement), shortfall_price=1000)
            for product in day.reserves
        ],
        unserved_load_price=10_000,
        surplus_price=10_000,
    )
