"""Column generation in a box around the best prices (Marsten, Hogan and Blankenship, 1975)."""

import os
from collections.abc import Iterator

import numpy as np

from hullprice.dual.master import Master, price_reach
from hullprice.dual.search import Search
from hullprice.formulation.rows import Prices

P = dict(
    first=0.1, pat=6, grow=2, shrink=0.5, good=0.5, bad=0.0, seed=1, mid=0, idle=0.8, spare=8, wt=0
)
P.update(eval("dict(%s)" % os.environ.get("P", "")))


def boxstep(search: Search, first: float = P["first"]) -> Iterator[Prices]:
    responder, pool = search.responder, search.pool
    radius = np.full(len(search.rows), first * search.scale)
    slack_for = np.zeros(len(search.rows))
    pool.add(search.best.schedules)
    if P["seed"] and responder.groups and not responder.general:
        for sign in (1, -1):
            pool.add(
                search.evaluate(
                    search.best.prices.moved(sign * radius * search.rows.equal)
                ).schedules
            )
    while True:
        centre, rows = search.best, search.rows
        reach = price_reach(centre.prices, radius)
        columns = pool.columns(centre, reach)
        mix = Master(responder, centre, columns, reach).solve(radius, radius, search.budget)
        search.offer(mix)
        if os.environ.get("V"):
            print(
                len(search.trace),
                len(pool),
                len(columns.regret),
                len(columns.room),
                len(rows),
                mix.leaning.sum(),
                "%.3g %.3g" % (np.median(radius), radius.max()),
                centre.value,
                mix.value - centre.value,
                search.last.value - centre.value,
            )
        yield mix.prices
        if P["wt"]:
            pool.age(centre, columns.source[mix.weights > 0], P["wt"])
        else:
            pool.age(centre, columns.source, P["pat"])
        pool.add(search.last.schedules)
        predicted, gain = mix.value - centre.value, search.last.value - centre.value
        if P["mid"] and gain < P["good"] * predicted:
            pool.add(
                search.evaluate(
                    centre.prices.moved(
                        (mix.prices.multipliers - centre.prices.multipliers) * P["mid"]
                    ).on(search.rows)
                ).schedules
            )
        if predicted <= search.allowance:
            radius = radius * np.where(mix.leaning, 10.0, 1.0)
        elif gain > P["good"] * predicted:
            radius = radius * np.where(
                mix.leaning, P["grow"] if gain < 0.95 * predicted else 4, P["idle"]
            )
        elif gain < P["bad"] * predicted:
            radius = radius * P["shrink"]
        radius = np.maximum(radius, 1e-5 * search.scale)
        added = len(search.rows) - len(rows)
        loose = rows.limits & (rows.matrix @ mix.net.ravel() > rows.lower + 1e-6)
        slack_for = np.append((slack_for + 1) * loose, np.zeros(added))
        radius = np.append(radius, np.full(added, np.median(radius)))
        kept = (slack_for <= P["spare"]) | (search.best.prices.multipliers > 0)
        if not kept.all():
            search.use(search.rows[kept])
            radius, slack_for = radius[kept], slack_for[kept]
