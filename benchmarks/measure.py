"""Whole processes, timed as a user would run them, and the cases that they run on."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from hullprice.cases.public import fetched
from hullprice.cases.sources import expand

PAPER = ("--periods", "24", "--no-reserves", "--fixed-renewables")


class Failed(SystemExit):
    """A process that failed. Unless it is caught, it ends the benchmark with that process's errors."""

    def __init__(self, command: list[str], status: int, errors: str) -> None:
        super().__init__(f"{' '.join(command)} failed:\n{errors[-2000:]}")
        self.status, self.errors = status, errors


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    @property
    def data(self) -> Any:
        return json.loads(self.output.splitlines()[-1])


def python(*arguments: object, **environment: str) -> Measurement:
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=err, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise Failed(command, process.returncode, err.read())
        unit = 2**20 if sys.platform == "darwin" else 2**10
        return Measurement(seconds, usage.ru_maxrss / unit, out.read())


def hullprice(verb: str, case: object, *options: object) -> Measurement:
    return python("-m", "hullprice", verb, case, *options, "--json", "-")


def egret(case: object, *options: object) -> Measurement:
    return python("-m", "benchmarks.peer", case, *options)


def generate(path: Path, kind: str, **options: object) -> Path:
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    python("-m", "hullprice", "generate", kind, path, *flags)
    return path


def family(name: str) -> list[str]:
    return expand([f"pglib:{name}/*"])


def public(name: str) -> Path:
    """The file or folder of a public case, downloaded before any clock starts."""
    return fetched(f"public:{name}")


def header(*columns: str) -> None:
    print()
    row(columns)
    row(["---"] * len(columns))


def row(cells: Iterable[object]) -> None:
    texts = [f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(texts)} |", flush=True)
