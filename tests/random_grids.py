"""Seeded, congested, meshed grids with contingencies."""

import numpy as np
from random_cases import pick

import hullprice as hp


def random_grid(rng, periods=4, units=0):
    """A ring with chords: no outage of one line, or of two chords, splits it."""
    count = int(rng.integers(5, 25))
    ring = [(k, (k + 1) % count) for k in range(count)]
    chords = [ring[0], *(rng.choice(count, 2, replace=False) for _ in range(count // 2))]
    lines = [
        hp.Line(
            name=f"l{k}", from_bus=f"b{a}", to_bus=f"b{b}", reactance=rng.uniform(0.02, 0.3), overload_price=500,
            limit=pick(rng, None, *rng.uniform(20, 90, 3)), emergency_limit=pick(rng, None, rng.uniform(90, 120)),
        )
        for k, (a, b) in enumerate(ring + chords)
    ]  # fmt: skip
    outages = [[line.name] for line in lines] + [[lines[-1].name, lines[-2].name]]
    shape = 1 + 0.5 * np.sin(np.arange(periods) / 2)
    plants = [
        hp.ThermalUnit(
            name=f"U{k}", bus=f"b{rng.integers(count)}", min_output=20, max_output=160, ramp_up=ramp, ramp_down=ramp,
            cost_curve=[(20, 400), (90, 400 + 70 * slope), (160, 400 + 150 * slope)], start_cost=rng.uniform(0, 900),
            min_up_hours=pick(rng, 0, 3),
        )
        for k, (slope, ramp) in enumerate(rng.uniform([10, 10], [60, 40], (units, 2)))
    ]  # fmt: skip
    return hp.Market(
        periods=periods,
        buses=[
            hp.Bus(
                name=f"b{k}", load=(shape * rng.uniform(0, 130) * max(units, 1) / count).tolist()
            )
            for k in range(count)
        ],
        lines=lines,
        contingencies=[hp.Contingency(name=f"c{k}", lines=out) for k, out in enumerate(outages)],
        participants=plants or [hp.Generator(name="G", bus="b0", max_output=100)],
        unserved_load_price=2000,
    )
