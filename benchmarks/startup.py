"""What a user waits for before any work is done."""

import tempfile
from statistics import median

from benchmarks.measure import header, python, row


def startup() -> None:
    """the help text, and the first run with its compilation"""
    header("command", "seconds")
    row(["`--help`", median(python("-m", "hullprice", "--help").seconds for _ in range(9))])
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first run", "second run"):
            run = python("-m", "hullprice", "clear", "example:three-units", NUMBA_CACHE_DIR=cache)
            row([f"`clear example:three-units`, {label}", run.seconds])
