"""Prices with no loss on the FERC days, and the manual's week of RTS-GMLC."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import family, header, hullprice, public, python, row


def no_loss() -> None:
    """chp-no-loss on each FERC day in full, given a dispatch within 0.1%."""
    header("case", "process", "rule", "chp's make-whole", "its own", "more lost opportunity")
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder) / "dispatch.json"
        for case in family("ferc"):
            first = hullprice("clear", case, "--rule", "chp", "--gap", 1e-3)
            given.write_text(first.output)
            run = hullprice("clear", case, "--rule", "chp-no-loss", "--dispatch", given)
            hull, part = first.data["pricing"]["chp"], run.data["pricing"]["chp-no-loss"]
            assert part["status"] == "optimal" and not part["details"]["still_losing"], case
            owed = (one["settlement"]["make_whole"] for one in (hull, part))
            row(
                [case, run.seconds, part["seconds"], *owed, hull["dual_value"] - part["dual_value"]]
            )
            seconds.append(run.seconds)
    print(
        f"\nThe process takes {median(seconds):.1f} s at the median, and {max(seconds):.1f} s at worst."
    )


def week() -> None:
    """Two settlements of a July week of RTS-GMLC, with its real-time wind."""
    folder = public("rts-gmlc")
    run = python(
        "-m", "hullprice", "two-settlements", folder, "--date", "2020-07-05:2020-07-11",
        "--outturn", folder / "timeseries_data_files/WIND/REAL_TIME_wind.csv", "--observed", folder / "plexos/price.csv",
        "--rule", "chp,ip,chp-no-loss", "--fast-hours", 3, "--window", 2, "--gap", 3e-3, "--xlsx", "build/week.xlsx", "--report", "build/week.html",
    )  # fmt: skip
    print(
        f"{run.output}\nIt took {run.seconds:.0f} s and {run.megabytes:,.0f} MB. The report is build/week.html."
    )
