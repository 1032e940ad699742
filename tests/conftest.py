import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

import hullprice as hp
from benchmarks.rts_network import rts_network
from hullprice.cases.public import PUBLIC, at_hand
from hullprice.cli import execute

os.environ["HULLPRICE_DEBUG"] = "1"


@pytest.fixture(scope="session")
def public():
    """The file or folder of a public case. Tests download nothing, and so skip if it is not at hand."""

    def find(name):
        name = PUBLIC + name.removeprefix(PUBLIC)
        return at_hand(name) or pytest.skip(f"to get its data, run: hullprice fetch {name}")

    return find


@pytest.fixture(scope="session")
def known_case(public):
    """Opens a case of `known_answers.toml`."""

    def read(name):
        if name.startswith("network:"):
            date, periods = name.removeprefix("network:").split("/")
            return rts_network(public("rts-gmlc"), date, int(periods))
        return hp.read(public(name) if name.startswith(PUBLIC) else name)

    return read


@pytest.fixture(scope="session")
def expected():
    return tomllib.loads(Path(__file__).with_name("known_answers.toml").read_text())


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
