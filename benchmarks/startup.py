"""What a user waits for before any work is done."""

import compileall
import tempfile
from pathlib import Path
from statistics import median

import hullprice as hp
from benchmarks.measure import header, hullprice, python, row


def compile_everything() -> None:
    """What no benchmark should wait for: the source, as pip compiles it, and each kind of unit's kernel."""
    compileall.compile_dir(Path(hp.__file__).parent, quiet=1)
    plain = hp.ThermalUnit(name="plain", max_output=50, marginal_cost=10, reserves=[])
    daily = plain.replace(name="daily", max_daily_energy=20)
    weighted = plain.replace(name="weighted", ramp_up=20, reserves=None)
    reserve = hp.Reserve(name="fast", requirement=1, ramp_weight=6)
    market = hp.Market(
        periods=2, load=60, participants=[plain, daily, weighted], reserves=[reserve]
    )
    with tempfile.TemporaryDirectory() as folder:
        hp.write(market, case := Path(folder) / "case.json")
        hullprice("price", case)


def startup() -> None:
    """the help text, and the first run with its compilation"""
    header("command", "seconds")
    row(["`--help`", median(python("-m", "hullprice", "--help").seconds for _ in range(9))])
    with tempfile.TemporaryDirectory() as cache:
        command = ("-m", "hullprice", "clear", "example:three-units")
        first, *later = (python(*command, NUMBA_CACHE_DIR=cache).seconds for _ in range(10))
    row(["`clear example:three-units`, first run", first])
    row(["later runs", median(later)])
