import json
import os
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
