"""Real auctions, cleared and set beside their published prices."""

import time
from collections import Counter

import numpy as np
import pandas as pd

import hullprice as hp
from benchmarks.measure import header, hullprice, public, row

ITALY = ["NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD"]
# Only passes on what the coupled markets beyond it trade.
TRANSIT = "COUP"
SIDES = {"supply": "sell", "demand": "buy"}
# Prices are published to the cent.
CENT = 0.00501


def italian_day(curves, blocks, capacities, prices):
    """The tables of one day as a market. Of `prices`, only those of the zones abroad are read."""
    periods = int(capacities.period.max())
    orders = [
        hp.CurveOrder(
            name=f"{zone} {side}",
            bus=zone,
            side=SIDES[side],
            steps=[
                {"period": period, "quantity": mw, "price": price}
                for period, mw, price in zip(
                    steps.period, steps.quantity_mwh, steps.price_eur_per_mwh, strict=True
                )
            ],
        )
        for (zone, side), steps in curves.groupby(["zone", "side"])
    ]
    for name, hours in blocks.groupby("block_id"):
        first = hours.iloc[0]
        profile = np.bincount(hours.period - 1, hours.quantity_mwh, periods).tolist()
        orders.append(
            hp.BlockOrder(
                name=name,
                bus=first.zone,
                side=SIDES[first.side],
                price=first.price_eur_per_mwh,
                profile=profile,
            )
        )
    links = [
        hp.Link(
            name=name,
            from_bus=hours.from_zone.iloc[0],
            to_bus=hours.to_zone.iloc[0],
            limit=hours.max_flow_mwh.tolist(),
            reverse_limit=(-hours.min_flow_mwh).tolist(),
        )
        for name, hours in capacities.sort_values("period").groupby("id")
    ]
    abroad = sorted({end for link in links for end in (link.from_bus, link.to_bus)} - {*ITALY})
    # More than any border carries, so that only the links limit the trade.
    most = 2 * capacities.max_flow_mwh.max()
    takers = [
        hp.Generator(
            name=zone, bus=zone, min_output=-most, max_output=most, marginal_cost=list(prices[zone])
        )
        for zone in abroad
        if zone != TRANSIT
    ]
    return hp.Market(
        periods=periods,
        start=capacities.timestamp.min(),
        time_zone="Europe/Rome",
        currency="EUR",
        buses=[hp.Bus(name=zone) for zone in (*ITALY, *abroad)],
        links=links,
        participants=[*orders, *takers],
    )


def italian_days(folder):
    """Each day's date, its market, its published prices by period and zone, and its blocks."""
    names = ("simple-bid-curves", "block-orders", "transfer-capacities", "published-prices")
    tables = [
        dict(list(pd.read_csv(folder / f"{name}.csv.gz").groupby("delivery_day"))) for name in names
    ]
    for day in tables[0]:
        curves, blocks, capacities, prices = (table[day] for table in tables)
        prices = prices.pivot(index="period", columns="zone", values="price_eur_per_mwh")
        yield day, italian_day(curves, blocks, capacities, prices), prices, blocks


def _calabria_alone(market, flows, published):
    """The one zone with no foreign border, with its published exports as its load: no price is an input."""
    exports = flows[flows.from_zone == "CALA"].groupby("period").flow_mwh.sum()
    alone = hp.Market(
        periods=market.periods,
        buses=[hp.Bus(name="CALA", load=exports.tolist())],
        participants=[who for who in market.participants if who.bus == "CALA"],
    )
    counts = Counter()
    for span in hp.clear(alone, ["ip"], gap=0, ranges=["all"]).pricing["ip"].ranges:
        low, high = (
            -np.inf if span.low is None else span.low,
            np.inf if span.high is None else span.high,
        )
        counts["Calabria alone: hours"] += 1
        counts["whose price range holds the published price"] += bool(
            low - CENT < published["CALA"][span.period] < high + CENT
        )
        counts["whose range is that one price"] += bool(
            max(abs(published["CALA"][span.period] - end) for end in (low, high)) < CENT
        )
    return counts


def _italy():
    folder = public("auctions/gme-2025-04")
    flows = pd.read_csv(folder / "published-flows.csv.gz")
    counts, money, misses, seconds, moves = Counter(), Counter(), [], [], []
    for day, market, published, blocks in italian_days(folder):
        began = time.perf_counter()
        result = hp.clear(market, ["eu", "chp"], gap=0)
        seconds.append(time.perf_counter() - began)
        eu, chp = result.pricing["eu"], result.pricing["chp"]
        counts["days proven"] += eu.status == chp.status == "optimal"
        given = published[[who.name for who in market.participants if type(who) is hp.Generator]]
        for zone in ITALY:
            errors = np.abs(eu.energy[zone] - published[zone])
            counts["prices"] += len(errors)
            counts["matched to the cent"] += (errors < CENT).sum()
            counts["equal to a foreign price of that hour"] += (
                given.eq(published[zone], axis=0).any(axis=1).sum()
            )
            misses += [
                (day, zone, t, eu.energy[zone][t - 1], published[zone][t], chp.energy[zone][t - 1])
                for t in errors.index[errors >= CENT]
            ]
            moves += list(np.abs(np.subtract(chp.energy[zone], eu.energy[zone])))
        cleared = (eu.dispatch or result.dispatch).units
        for name, status in blocks.groupby("block_id").published_status.first().items():
            counts["blocks"] += 1
            if any(cleared[name].output) == (status == "ACC"):
                counts["blocks decided as published"] += 1
            else:
                counts[f"others, published as {status}"] += 1
                money["their profit at the published prices"] += eu.settlement.participants[
                    name
                ].profit
        counts += _calabria_alone(market, flows[flows.delivery_day == day], published)
        money["welfare given up by eu"] += eu.details["welfare_given_up"]
        for rule, part in result.pricing.items():
            money[f"lost opportunity, {rule}"] += part.settlement.lost_opportunity
            money[f"make-whole, {rule}"] += part.settlement.make_whole
    header("Italy, April 2025", "figure")
    for name, count in counts.items():
        row([name, f"{count:,}"])
    for item in money.items():
        row(item)
    row(["prices that chp moves by a cent or more", f"{(np.array(moves) >= CENT).sum():,}"])
    row(["its largest move", max(moves)])
    row(["seconds a day, median and worst", f"{np.median(seconds):.1f}, {max(seconds):.1f}"])
    header("day", "zone", "hour", "eu", "published", "chp")
    for miss in misses:
        row(miss)


def _iberia():
    folder = public("auctions/omie-2025-06-21")
    prices = next(folder.glob("marginalpdbc*"))
    lines = [line.split(";") for line in prices.read_text().splitlines()[1:-1]]
    published = {
        "PT": [float(cells[4]) for cells in lines],
        "ES": [float(cells[5]) for cells in lines],
    }
    timed = hullprice("clear", folder, "--rule", "eu")
    result = hp.clear(hp.read(folder), ["eu", "chp", "ip"], ranges=["all"])
    eu, chp, ip = result.pricing.values()
    header("zone", "hour", "eu", "published", "lowest and highest ip price")
    matched = 0
    for span in ip.ranges:
        mine, theirs = eu.energy[span.name][span.period - 1], published[span.name][span.period - 1]
        matched += abs(mine - theirs) < CENT
        if abs(mine - theirs) >= CENT:
            row([span.name, span.period, mine, theirs, f"{span.low:.2f} to {span.high:.2f}"])
    moves = np.abs(np.subtract(list(chp.energy.values()), list(eu.energy.values())))
    header("Iberia, 21 June 2025", "figure")
    row(["matched to the cent", f"{matched} of {len(ip.ranges)}"])
    row(["seconds for eu, whole process", timed.seconds])
    row(["welfare given up by eu", eu.details["welfare_given_up"]])
    for rule, part in (("eu", eu), ("chp", chp)):
        row([f"lost opportunity, {rule}", part.settlement.lost_opportunity])
        row([f"make-whole, {rule}", part.settlement.make_whole])
        row([f"load payment, {rule}", part.settlement.load_payment])
    row(["prices that chp moves by a cent or more", (moves >= CENT).sum()])
    row(["its largest move", moves.max()])


def auctions():
    """30 Italian days and an Iberian one, against their published prices."""
    _italy()
    _iberia()
