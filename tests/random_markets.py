"""Seeded small markets with every kind of participant and network."""

import numpy as np
from random_cases import number, pick, random_offers, series

import hullprice as hp

KINDS = ("thermal", "storage", "demand", "curve", "blocks", "flexible", "conditional", "reserves")
NETWORKS = ("one bus", "lines", "islands", "links", "flow-based", "interface", "outages", "losses")


def network(rng, kind, periods):
    def limit():
        return series(rng, periods, 8, 45, True)

    def price():
        return pick(rng, None, None, 40.0)

    if kind == "one bus":
        return {"load": series(rng, periods, 30, 120, True)}
    buses = [
        {
            "name": name,
            "load": series(rng, periods, 5, 50, True),
            "zone": "west" if name in "AB" else "east",
        }
        for name in "ABCD"
    ]
    pairs = {"islands": ["AB", "CD"], "links": [], "flow-based": []}.get(
        kind, ["AB", "BC", "CA", "CD", "DC"]
    )
    parts = {"buses": buses}
    parts["lines"] = [
        {
            "name": a + b,
            "from_bus": a,
            "to_bus": b,
            "reactance": rng.uniform(0.5, 2),
            "limit": limit(),
            "overload_price": price(),
            "phase_shift": pick(rng, 0, 0, 3),
        }
        for a, b in pairs
    ]
    if kind in ("links", "flow-based", "interface"):
        parts["links"] = [
            {
                "name": "atc",
                "from_bus": "C",
                "to_bus": "D",
                "limit": limit(),
                "reverse_limit": limit(),
            },
            {
                "name": "hvdc",
                "from_bus": "A",
                "to_bus": "D",
                "limit": limit(),
                "reverse_limit": 0,
                "efficiency": 0.95,
                "charge": 1,
            },
        ]
    if kind == "flow-based":
        for bus in buses[:3]:
            bus["domain"] = "core"
        parts["flow_limits"] = [
            {
                "name": f"cb{k}",
                "ptdf": dict(zip("ABC", rng.uniform(-0.6, 0.6, 3), strict=True)),
                "ram": number(rng, 2, 15),
                "overload_price": price(),
            }
            for k in range(3)
        ]
    if kind == "interface":
        weights = {"lines": {"AB": 1, "CA": -1}, "links": {"atc": 0.5}, "outputs": {"G0": 0.3}}
        parts["interfaces"] = [
            {
                "name": "cut",
                **weights,
                "max_flow": limit(),
                "min_flow": -10,
                "overload_price": price(),
            }
        ]
    if kind == "outages":
        parts["contingencies"] = [
            {"name": "one", "lines": ["AB"]},
            {"name": "two", "lines": ["CA", "DC"]},
        ]
        parts["lines"][1]["emergency_limit"] = 50
    if kind == "losses":
        for bus in buses[1:]:
            bus |= {"loss_factor": rng.uniform(-0.08, 0.08), "loss_offset": 0.5}
    return parts


def participants(rng, kind, periods, bus):
    def side():
        return pick(rng, "buy", "sell", "sell")

    def steps(**more):
        return [
            {"period": t + 1, "quantity": number(rng, 0, 40), "price": number(rng, 5, 70), **more}
            for t in range(periods)
        ]

    match kind:
        case "storage":
            yield hp.Storage(
                name="store", bus=bus(), max_charge=20, max_discharge=15, max_level=25, initial_level=10,
                min_final_level=pick(rng, 0, 12), charge_efficiency=0.8, discharge_efficiency=0.9,
                charge_cost=pick(rng, 1, -30), discharge_cost=2, exclusive=bool(rng.random() < 0.6),
            )  # fmt: skip
        case "demand":
            bids = [
                {
                    "quantity": series(rng, periods, 5, 30, True),
                    "price": series(rng, periods, 10, 90, True),
                }
                for _ in range(2)
            ]
            yield hp.Demand(name="demand", bus=bus(), steps=bids)
        case "curve":
            yield from (
                hp.CurveOrder(name=f"curve {k}", bus=bus(), side=side(), steps=steps())
                for k in range(2)
            )
        case "blocks":
            for k in range(3):
                yield hp.BlockOrder(
                    name=f"block {k}", bus=bus(), side=side(), profile=series(rng, periods, 5, 50, True),
                    price=number(rng, 5, 60), min_ratio=pick(rng, 1, 1, 0.4),
                    parent=pick(rng, None, "block 0") if k else None, exclusive_group=pick(rng, None, "x") if k else None,
                )  # fmt: skip
        case "flexible":
            yield hp.FlexibleOrder(
                name="flexible",
                bus=bus(),
                side=side(),
                quantity=number(rng, 10, 50),
                price=number(rng, 5, 60),
                length=pick(rng, 1, 2),
            )
        case "conditional":
            yield hp.ConditionalOrder(
                name="conditional", bus=bus(), side=side(), steps=steps(min_ratio=pick(rng, 0, 0.3)),
                fixed_cost=number(rng, 0, 300), ramp_up=pick(rng, None, 30), ramp_down=pick(rng, None, 25),
            )  # fmt: skip


def random_market(seed, kinds=KINDS, grid="one bus"):
    rng = np.random.default_rng(seed)
    periods = pick(rng, 1, 2, 3, 3)

    def bus():
        return "system" if grid == "one bus" else pick(rng, *"ABCD")

    parts = network(rng, grid, periods)
    if "reserves" in kinds:
        parts["reserves"] = [
            hp.Reserve(
                name="fast",
                requirement=number(rng, 0, 12),
                counts_toward=["slow"],
                shortfall_price=90,
                zones=None if grid == "one bus" else ["west"],
            ),
            hp.Reserve(
                name="slow",
                requirement=series(rng, periods, 0, 25, True),
                shortfall_price=60,
                shortfall_steps=pick(
                    rng,
                    [],
                    [hp.ShortfallStep(quantity=5, price=3), hp.ShortfallStep(quantity=8, price=12)],
                ),
            ),
            hp.Reserve(
                name="down", requirement=number(rng, 0, 10), direction="down", shortfall_price=30
            ),
        ]
    everyone = [hp.Generator(name="wind", bus=bus(), max_output=series(rng, periods, 0, 30, True))]
    for k in range(3 if "thermal" in kinds else 1):
        offers = random_offers(rng, periods, ["slow", "down"]) if "reserves" in kinds else []
        everyone.append(
            hp.ThermalUnit(
                name=f"G{k}", bus=bus(), min_output=series(rng, periods, 5, 30, True), max_output=number(rng, 40, 90),
                marginal_cost=series(rng, periods, 5, 40, True), no_load_cost=number(rng, 0, 200),
                start_cost=number(rng, 0, 500), stop_cost=pick(rng, 0, 80), ramp_up=pick(rng, None, 30),
                ramp_down=pick(rng, None, 35), start_limit=pick(rng, None, 35), stop_limit=pick(rng, None, 38),
                min_up_hours=pick(rng, 0, 2), min_down_hours=pick(rng, 0, 2), initially_on=bool(rng.random() < 0.3),
                commitment=[pick(rng, False, *[None] * 9) for _ in range(periods)], reserves=pick(rng, None, offers),
                **pick(rng, {}, {"fuels": ["gas", "oil"], "heat_rate": 2}),
            )
        )  # fmt: skip
    everyone += [who for kind in kinds for who in participants(rng, kind, periods, bus)]
    fuels = [
        hp.Fuel(name="gas", price=series(rng, periods, 2, 9, True), co2=0.1),
        hp.Fuel(name="oil", price=4, co2=0.2),
    ]
    return hp.Market(
        periods=periods, period_minutes=pick(rng, 60, 60, 15), participants=everyone, fuels=fuels, co2_price=10,
        unserved_load_price=pick(rng, 150, 150, 150, None), **parts,
    )  # fmt: skip
