"""Prices, from the command line."""

import tempfile
from collections import Counter
from pathlib import Path
from statistics import median

import hullprice as hp
from benchmarks.measure import (
    PAPER,
    egret,
    family,
    generate,
    header,
    hullprice,
    public,
    python,
    row,
)
from benchmarks.rts_network import rts_network


def ferc() -> None:
    """hull prices of the 24 FERC cases, and Egret's relaxation beside them"""
    header(
        "setting", "optimal", "median in the solver, s", "worst", "median process, s", "worst", "MB"
    )
    for setting, options in (("paper", PAPER), ("full", ())):
        runs = [hullprice("price", case, *options) for case in family("ferc")]
        parts = [run.data["pricing"]["chp"] for run in runs]
        inside, whole = [part["seconds"] for part in parts], [run.seconds for run in runs]
        closed = sum(part["status"] == "optimal" for part in parts)
        times = [median(inside), max(inside), median(whole), max(whole)]
        row([setting, closed, *times, round(max(run.megabytes for run in runs))])
    header("paper setting", "hullprice, s", "Egret's LP, s", "ratio", "hull value", "LP value")
    for case in family("ferc")[::8]:
        mine, theirs = hullprice("price", case, *PAPER), egret(case, "--paper", "--relaxed")
        values = [mine.data["pricing"]["chp"]["dual_value"], theirs.data["cost"]]
        row([case, mine.seconds, theirs.seconds, theirs.seconds / mine.seconds, *values])


def exact_peer() -> None:
    """the hull value of a day of RTS-GMLC, by Egret's exact extended formulation on HiGHS and by ours"""
    options = ("pglib:rts_gmlc/2020-01-27", "--periods", 24)
    mine, theirs = hullprice("price", *options), egret(*options, "--hull")
    chp, solving = mine.data["pricing"]["chp"], theirs.seconds - theirs.data["build_seconds"]
    header("", "hull value", "solver, s", "process, s", "MB")
    row(["Egret", f"{theirs.data['cost']:,.4f}", solving, theirs.seconds, round(theirs.megabytes)])
    row(
        [
            "hullprice",
            f"{chp['dual_value']:,.4f}",
            chp["seconds"],
            mine.seconds,
            round(mine.megabytes),
        ]
    )
    row(["ratio", "", solving / chp["seconds"], theirs.seconds / mine.seconds, ""])


def batch() -> None:
    """all of pglib-uc in one batch"""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        run = python("-m", "hullprice", "batch", "pglib:*", "--out", folder)
        statuses = Counter(pd.read_csv(Path(folder) / "results.csv").status)
    header("cases", "seconds")
    row([", ".join(f"{count} {status}" for status, count in statuses.items()), run.seconds])


def networks() -> None:
    """hull prices of networks, and of an order book the size of Europe's"""
    header("case", "energy prices", "status", "iterations", "in the solver, s", "process, s", "MB")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        europe = {"size": 160_000, "periods": 96, "period_minutes": 15, "buses": 40, "blocks": 4000}
        for date, periods in (("2020-01-27", 24), ("2020-01-27", 96), ("2020-07-06", 96)):
            market = rts_network(public("rts-gmlc"), date, periods)
            hp.write(market, folder / f"rts_{date}_{periods}.json")
        for case in (
            *sorted(folder.glob("rts_*.json")),
            generate(folder / "2000-buses.json", "units", size=1000, periods=24, buses=2000),
            generate(folder / "europe.json", "orders", **europe),
        ):
            run = hullprice("price", case)
            part = run.data["pricing"]["chp"]
            figures = [part[key] for key in ("status", "iterations", "seconds")]
            count = sum(map(len, part["energy"].values()))
            row([case.stem, count, *figures, run.seconds, round(run.megabytes)])


def rules() -> None:
    """the other rules on a full FERC case, and Europe's on the Iberian books"""
    header("case", "rule", "status", "seconds", "lost opportunity", "make-whole", "at a loss")
    usual = "chp,ip,relaxed,dispatchable,merit-order,fast-start,aic,min-make-whole"
    cases = [("pglib:ferc/2015-07-01_hw", usual)]
    cases += [(public(f"order-books/daminst-{k}"), "eu") for k in (1, 2, 3)]
    for case, names in cases:
        run = hullprice("clear", case, "--rule", names)
        for rule, part in run.data["pricing"].items():
            owed = [part["settlement"][k] for k in ("lost_opportunity", "make_whole", "at_a_loss")]
            row([Path(case).name, rule, part["status"], part["seconds"], *owed])
        row([Path(case).name, "the whole process", "", run.seconds, "", "", ""])
