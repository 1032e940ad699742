"""Seeded markets that mix every feature, at the sizes and scales where faults show."""

import numpy as np
from money import in_currency
from random_cases import (
    number,
    pick,
    random_offers,
    random_unit,
    series,
    with_ancillary,
    with_daily_limits,
)
from random_markets import KINDS, NETWORKS, participants, random_market

import hullprice as hp
from hullprice.examples.combined_cycle import CombinedCycle


def mixed_market(seed):
    """A market, the rate of its currency, and whether it is small enough to enumerate."""
    rng = np.random.default_rng([11, seed])
    rate = pick(rng, 1.0, 1.0, 1e-3, 1e6, 10 ** rng.uniform(-3, 6))
    size = rng.choice(["tiny", "small", "large"], p=[0.25, 0.6, 0.15])
    if size == "tiny":
        kinds = [kind for kind in KINDS if rng.random() < 0.35]
        market = random_market(seed, kinds, pick(rng, *NETWORKS)).replace(
            surplus_price=pick(rng, None, 0, 20)
        )
    else:
        market = some_market(rng, size == "large")
    if rng.random() < 0.3:
        market = with_daily_limits(rng, market)
    if size != "tiny" and rng.random() < 0.3:
        market = with_ancillary(rng, market)
    return in_currency(market, rate), rate, size == "tiny"


def some_market(rng, large, periods=None):
    periods = periods or (pick(rng, 1, 6, 12, 24) if large else pick(rng, 1, 1, 2, 3, 4))
    count = int(rng.integers(1, 21 if large else 7))
    names = [f"z{k}" for k in range(count)]

    def bus():
        return pick(rng, *names)

    def chance(share):
        return rng.random() < share

    products = [
        hp.Reserve(
            name=name,
            requirement=series(rng, periods, 0, 15, True),
            direction=way,
            counts_toward=toward,
            shortfall_price=pick(rng, 300, 300, 40, None),
            shortfall_steps=[
                hp.ShortfallStep(quantity=series(rng, periods, 0, 6, True), price=price)
                for price in pick(rng, (), (), (2, 11, 40), (0, 25))
            ],
        )
        for name, way, toward in [
            ("slow", "up", []),
            ("fast", "up", ["slow"]),
            ("down", "down", []),
        ][: pick(rng, 0, 0, 0, 1, 3)]
    ]

    def offers():
        return random_offers(rng, periods, [p.name for p in products], offline=False)

    everyone = []
    plain = chance(0.4)
    for k in range(
        pick(rng, 0, 1, 2, 3, 4) if not plain else rng.integers(1, 2 + min(count, 100 // periods))
    ):
        if plain:
            low = pick(rng, 0, 20, 40)
            unit = hp.ThermalUnit(
                name=f"U{k}", bus=bus(), min_output=low, max_output=low + 10 * rng.integers(1, 12), marginal_cost=number(rng, 10, 60),
                start_cost=100 * rng.integers(0, 21), min_up_hours=pick(rng, 0, 0, 3), count=pick(rng, 1, 1, 1, 2),
            )  # fmt: skip
        else:
            easy = (
                {"initial_output": None, "must_run": False, "commitment": None}
                if chance(0.8)
                else {}
            )
            unit = random_unit(
                rng,
                periods,
                f"U{k}",
                [p.name for p in products],
                chance(0.3),
                chance(0.15) and periods < 12,
                bus=bus(),
                **easy,
            )
        everyone.append(unit)
    curved = chance(0.5)
    for k in range(rng.integers(1, 51 if large and curved else 6)):
        most = series(rng, periods, 10, 90, True)
        costs = pick(
            rng, {"marginal_cost": number(rng, -10, 80)},
            {"cost_curve": [(0, 0), (40, 40 * (low := number(rng, 5, 30))), (90, 90 * low + 50 * number(rng, 0, 40))]},
        )  # fmt: skip
        if curved and chance(0.8):
            costs = {
                "marginal_cost": pick(rng, 20, 40, number(rng, 0, 60)),
                "quadratic_cost": 10 ** rng.uniform(-3, 0),
            }
            most = pick(rng, *[most] * 20, 1e7)
        ramps = (
            {"ramp_up": number(rng, 5, 40), "ramp_down": pick(rng, None, 25)}
            if chance(0.15)
            else {}
        )
        everyone.append(
            hp.Generator(
                name=f"G{k}",
                bus=bus(),
                max_output=most,
                reserves=offers() if chance(0.3) else [],
                **costs,
                **ramps,
            )
        )
    for kind in KINDS:
        if chance(0.2) and not (kind == "storage" and periods > 6):
            everyone += participants(rng, kind, periods, bus)
    if chance(0.15):
        everyone.append(
            hp.Storage(
                name="pump",
                bus=bus(),
                max_charge=30,
                max_discharge=30,
                max_level=60,
                cyclic=True,
                charge_efficiency=pick(rng, 1, 0.8),
                reserves=offers(),
            )
        )
    if curved and chance(0.5):
        steps = [
            {
                "period": t + 1,
                "quantity": number(rng, 5, 60),
                "price": (p := number(rng, 0, 50)),
                "end_price": p + number(rng, 0, 40),
            }
            for t in range(periods)
        ]
        everyone.append(hp.CurveOrder(name="sloped", bus=bus(), side="sell", steps=steps))
        everyone.append(
            hp.Demand(
                name="elastic",
                bus=bus(),
                steps=[
                    {"quantity": number(rng, 5, 60), "price": 90, "end_price": number(rng, 0, 80)}
                ],
            )
        )

    if chance(0.05) and periods <= 6:
        everyone.append(_combined_cycle(bus()))

    capacity = sum(
        np.minimum(getattr(who, "max_output", 0.0), 200) * getattr(who, "count", 1)
        for who in everyone
    ) + np.zeros(periods)
    total = capacity * rng.uniform(0.1, 0.9, periods if chance(0.8) else 1)
    total = total.round() if chance(0.5) else total
    if chance(0.15):
        total[rng.integers(periods)] = 0 if chance(0.2) else np.inf
    shares = rng.dirichlet(np.ones(count)) * (rng.random(count) < 0.8) + np.eye(count)[0] * 0.1
    load = np.outer(shares / shares.sum(), np.minimum(total, capacity))
    parts = _network(rng, names, load, capacity.mean(), everyone[0].name)
    return hp.Market(
        periods=periods, period_minutes=pick(rng, 60, 60, 15, 5), participants=everyone, reserves=products,
        unserved_load_price=pick(rng, None, 500, 3000, 3000), surplus_price=pick(rng, None, None, 0, 50), **parts,
    )  # fmt: skip


def _network(rng, names, load, capacity, plant):
    kind = pick(rng, "links", "links", "lines", "lines", "both", "flow-based")
    roomy = rng.random() < 0.35
    buses = [{"name": name, "load": mw.tolist()} for name, mw in zip(names, load, strict=True)]
    pairs = [
        (k - 1 if rng.random() < 0.6 else rng.integers(k), k)
        for k in range(1, len(names))
        if rng.random() < 0.97
    ]
    tree = len(pairs)
    pairs += [rng.choice(len(names), 2, replace=False) for _ in range(len(names) // 2)]

    def limit():
        return 1e4 if roomy else float(np.round(capacity * rng.uniform(0.05, 0.6)))

    parts = {"buses": buses, "lines": [], "links": []}
    if kind == "flow-based":
        for bus in buses:
            bus["domain"] = "core"
        parts["flow_limits"] = [
            {
                "name": f"cb{k}",
                "ptdf": dict(zip(names, rng.uniform(-0.5, 0.5, len(names)).round(2), strict=True)),
                "ram": limit() / 4,
                "overload_price": pick(rng, None, 200),
            }
            for k in range(len(names))
        ]
        return parts
    for k, (a, b) in enumerate(pairs):
        ends = {"name": f"c{k}", "from_bus": names[a], "to_bus": names[b], "limit": limit()}
        if kind == "links" or (kind == "both" and rng.random() < 0.4):
            parts["links"].append(
                ends | pick(rng, *[{}] * 5, {"reverse_limit": 0, "efficiency": 0.97, "charge": 1})
            )
        else:
            parts["lines"].append(
                ends
                | {
                    "reactance": pick(rng, 0.1, rng.uniform(0.02, 0.3)),
                    "overload_price": pick(rng, None, 100, 2000),
                }
            )
    if kind == "lines" and tree == len(names) - 1 and rng.random() < 0.5:
        # The tree is left whole, so no outage splits the network.
        parts["contingencies"] = [
            {
                "name": f"out {line['name']}",
                "lines": [line["name"]],
                "overload_price": pick(rng, None, None, 300),
            }
            for line in parts["lines"][tree:]
        ]
    if parts["lines"] and rng.random() < 0.2:
        for bus in buses[1:]:
            bus |= {"loss_factor": rng.uniform(-0.05, 0.05), "loss_offset": pick(rng, 0, 0.5)}
    if parts["lines"] and rng.random() < 0.2:
        parts["interfaces"] = [
            {
                "name": "cut",
                "lines": {parts["lines"][0]["name"]: 1},
                "outputs": {plant: 0.5},
                "max_flow": limit(),
                "overload_price": 150,
            }
        ]
    return parts


def _combined_cycle(bus):
    modes = {
        "min_outputs": (10, 30),
        "max_outputs": (25, 60),
        "marginal_costs": (45, 30),
        "step_up_costs": (200, 150),
    }
    return CombinedCycle(name="CC", bus=bus, **modes)
