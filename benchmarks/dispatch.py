"""The dispatch, from the command line. Each time limit covers the whole process."""

import json
from collections.abc import Sequence
from statistics import median

from benchmarks.measure import PAPER, egret, family, header, hullprice, public, row


def _gaps(name: str, seconds: int, options: Sequence[str] = ()) -> None:
    """`gap` is to the best bound proven, which is L unless a MILP has raised it."""
    known = json.loads(public("expected.json").read_text())
    key = "best_known_cost" + "_paper_setting" * bool(options)
    header("case", "cost", "gap", "above L", "above best known", "seconds", "MB")
    gaps = []
    for case in family(name):
        run = hullprice("clear", case, *options, "--time-limit", seconds)
        dispatch, hull = run.data["dispatch"], run.data["pricing"]["chp"]["dual_value"]
        cost, best = dispatch["cost"], known.get(f"pglib-uc/{case[6:]}.json", {}).get(key)
        gaps.append(dispatch["gap"])
        shares = [gaps[-1], 1 - hull / cost, best and cost / best - 1]
        texts = ["" if share is None else f"{share:.4%}" for share in shares]
        row([case, cost, *texts, run.seconds, round(run.megabytes)])
    print(f"\nMedian gap {median(gaps):.4%}, worst {max(gaps):.4%}.")


def paper() -> None:
    """FERC in the paper setting, in 10 s"""
    _gaps("ferc", 10, PAPER)


def ferc() -> None:
    """FERC in full, in 60 s"""
    _gaps("ferc", 60)


def california() -> None:
    """CA, in 20 s"""
    _gaps("ca", 20)


def beside_egret() -> None:
    """equal time for Egret's tight model on HiGHS, which is not charged for building it"""
    header("case", "seconds", "cost", "bound", "Egret's cost", "Egret's bound", "its process, s")
    for case, reduced, seconds in (
        ("pglib:ferc/2015-01-01_lw", True, 10),
        ("pglib:ferc/2015-07-01_hw", True, 10),
        ("pglib:ferc/2015-01-01_lw", False, 60),
        ("pglib:ferc/2015-07-01_hw", False, 60),
        ("pglib:ca/2015-03-01_reserves_3", False, 20),
        ("pglib:ca/Scenario400_reserves_3", False, 20),
        ("pglib:rts_gmlc/2020-01-27", False, 60),
        ("pglib:rts_gmlc/2020-07-06", False, 60),
        (public("network/rts_2020-01-27_24.json"), False, 60),
    ):
        limit = ("--time-limit", seconds)
        mine = hullprice("clear", case, *PAPER * reduced, *limit).data["dispatch"]
        theirs = egret(case, *["--paper"] * reduced, *limit)
        figures = [mine["cost"], mine["lower_bound"], theirs.data["cost"], theirs.data["bound"]]
        name = getattr(case, "stem", case) + ", paper setting" * reduced
        row([name, seconds, *("none" if x is None else x for x in figures), theirs.seconds])
