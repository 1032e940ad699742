import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from hullprice.cli import execute

os.environ["HULLPRICE_DEBUG"] = "1"


@pytest.fixture(scope="session")
def cases():
    """The folder of public cases."""
    default = Path(__file__).parents[2] / "shared" / "cases"
    folder = Path(os.environ.get("HULLPRICE_CASES", default)).resolve()
    if not (folder / "expected.json").exists():
        pytest.skip("the public cases are absent: set HULLPRICE_CASES")
    return folder


@pytest.fixture(scope="session")
def expected(cases):
    return json.loads((cases / "expected.json").read_text())


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = execute([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def start(tmp_path):
    """Starts Python in a process of its own, in a scratch folder, as a user's shell would."""
    processes = []

    def begin(*arguments, **environment):
        inherited = {name: value for name, value in os.environ.items() if name != "HULLPRICE_DEBUG"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, *map(str, arguments)]
        processes.append(
            subprocess.Popen(command, cwd=tmp_path, env=inherited | environment, **pipes)
        )
        return processes[-1]

    yield begin
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def shell(start):
    """Runs a command line in a process of its own."""

    def run(*arguments, **environment):
        process = start("-m", "hullprice", *arguments, **environment)
        out, err = process.communicate(timeout=300)
        return Ran(process.returncode, out, err)

    return run
