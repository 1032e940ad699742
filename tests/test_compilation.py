"""A process's first calls, which load or compile the kernel."""

import shutil
from pathlib import Path

import pytest

import hullprice

THREADS = """
import threading
from concurrent.futures import ThreadPoolExecutor
import hullprice as hp

together = threading.Barrier(6)

def price(_):
    together.wait()
    return hp.price(hp.read("example:three-units")).pricing["chp"].mean_price

print({round(price, 6) for price in ThreadPoolExecutor(6).map(price, range(6))})
"""


def test_several_threads_may_make_the_first_call(start):
    out, err = start("-c", THREADS).communicate(timeout=200)
    assert out.strip() == "{22.5}", err


@pytest.mark.thorough
def test_with_nowhere_to_keep_the_kernel_it_is_compiled_anew(shell, tmp_path):
    # A file where each folder should be stops even a user who may write anywhere.
    copy = tmp_path / "site" / "hullprice"
    shutil.copytree(
        Path(hullprice.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "file" / "folder")
    )
    ran = shell("price", "example:three-units", PYTHONPATH=str(copy.parent), **nowhere)
    assert ran.status == 0 and "22.50" in ran.out and "Compiling" in ran.err, ran.err


KEPT = """
from typing import NamedTuple
from hullprice.compilation import kept_compiled

class {name}(NamedTuple):
    value: int

@kept_compiled
def doubled(pair):
    return 2 * pair.value

def run():
    print(doubled({name}(21)), sum(doubled.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("damage", ["a class is renamed", "nbi", "nbc"])
def test_a_cache_that_cannot_be_read_is_replaced(start, tmp_path, damage):
    def answer_and_hits():
        places = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        out, err = start("-B", "-c", "import kept; kept.run()", **places).communicate(timeout=200)
        return out.split() or err

    (tmp_path / "kept.py").write_text(KEPT.format(name="Old"))
    assert answer_and_hits() == ["42", "0"]
    if damage == "a class is renamed":
        (tmp_path / "kept.py").write_text(KEPT.format(name="Newer"))
    for path in (tmp_path / "cache").rglob(f"*.{damage}"):
        path.write_bytes(path.read_bytes()[:30])
    assert answer_and_hits() == ["42", "0"]
    assert answer_and_hits() == ["42", "1"]
