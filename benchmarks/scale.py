"""Synthetic markets at the usual size and at ten times it."""

import tempfile
from pathlib import Path

from benchmarks.measure import generate, header, hullprice, row


def scale() -> None:
    """time and memory of price, and of clear to a gap of 0.05%"""
    header("units", "periods", "price, s", "MB", "clear, s", "MB", "gap")
    for units, periods in ((1000, 48), (10_000, 48), (1000, 480)):
        with tempfile.TemporaryDirectory() as folder:
            case = generate(Path(folder) / "case.json", "units", size=units, periods=periods)
            runs = [
                hullprice("price", case),
                hullprice("clear", case, "--gap", 5e-4, "--time-limit", 600),
            ]
        figures = [figure for run in runs for figure in (run.seconds, round(run.megabytes))]
        row([units, periods, *figures, f"{runs[1].data['dispatch']['gap']:.4%}"])
