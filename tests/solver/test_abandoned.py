"""A limit may leave a solve behind. Nothing must then touch its solver."""

import sys
import threading
import time

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import hullprice as hp
from hullprice.runtime import Budget, parallel_map
from hullprice.solver import Highs, Options, Program, SolveStatus, highs

PROGRAM = Program.linear(np.array([1.0, 2.0]), np.zeros(2), np.full(2, 9.0), sparse.csr_array([[1.0, 1.0]]), np.array([4.0]))  # fmt: skip


def test_a_solve_that_is_left_behind_keeps_its_solver_to_itself(monkeypatch):
    release, runs, run = threading.Event(), [], highspy.Highs.run

    def stubborn(native):
        runs.append(native)
        if len(runs) == 1:
            release.wait(60)
        return run(native)

    monkeypatch.setattr(highspy.Highs, "run", stubborn)
    monkeypatch.setattr(highs, "_SMALL", 0)
    solver = Highs(PROGRAM, Options())
    solver.set_bounds(np.array([1]), np.array([0.0]), np.array([3.0]))
    try:
        assert solver.solve(Budget.of(0.05)).status is SolveStatus.STOPPED
        solver.set_cost(np.array([5.0, 2.0]))
        assert solver.solve(Budget()).x == approx([1, 3]) and runs[1] is not runs[0]
    finally:
        release.set()


def test_two_threads_take_turns_at_one_solver(monkeypatch):
    inside, most, run = [], [], highspy.Highs.run

    def slow(native):
        inside.append(1)
        most.append(len(inside))
        time.sleep(0.01)
        inside.pop()
        return run(native)

    monkeypatch.setattr(highspy.Highs, "run", slow)
    solver = Highs(PROGRAM, Options())
    threads = [threading.Thread(target=solver.solve, args=[Budget()]) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert most == [1] * 4


def test_no_item_is_still_at_work_when_another_ones_error_comes_out(monkeypatch):
    monkeypatch.setenv("HULLPRICE_THREADS", "2")
    began, ended = threading.Event(), []

    def work(item):
        if item == 0:
            began.wait(10)
            raise hp.NoResultError("stopped")
        began.set()
        time.sleep(0.05)
        ended.append(item)

    with pytest.raises(hp.NoResultError):
        parallel_map(work, [0, 1])
    assert ended == [1]


def test_an_option_that_the_solver_refuses_is_an_error():
    with pytest.raises(hp.NoResultError, match="refused its option no_such_option"):
        Highs(PROGRAM, Options())._set(no_such_option=1)


STRESS = """
import sys, numpy as np, hullprice as hp
from hullprice.solver import highs
# Every solve gets a thread of its own, and is left behind the moment that the limit falls.
highs._SMALL, highs._GRACE_SECONDS = 0, 0.0
rng, ends = np.random.default_rng(int(sys.argv[1])), set()
market = hp.synthetic_units(25, 24, buses=12, seed=int(sys.argv[1]))
store = hp.Storage(name="S", bus=market.buses[0].name, max_charge=50, max_discharge=50, max_level=99)
market = market.replace(participants=[*market.participants, store, store.replace(name="X", exclusive=True)])
hp.price(market)
for limit in [*10 ** rng.uniform(-2.5, 0, 12), 5]:
    try:
        result = hp.clear(market, gap=1e-3, time_limit=limit)
        assert result.dispatch.lower_bound <= result.dispatch.cost
        ends.add("a dispatch")
    except hp.NoResultError as error:
        assert "time limit" in str(error), error
        ends.add("none")
print(sorted(ends))
"""


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.thorough
def test_a_time_limit_at_any_point_never_crashes(start, seed):
    process = start("-c", STRESS, seed)
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0 and "none" in out, err


SHORT_OF_MEMORY = """
import resource, numpy as np, hullprice as hp
from scipy import sparse
from hullprice.solver import Highs, Options, Program, highs
ones = np.ones(1000)
program = Program.linear(ones, 0 * ones, ones, sparse.csr_array(ones[None]), ones[:1])
highs._BYTES_EACH = 50_000_000
resource.setrlimit(resource.RLIMIT_AS, (50 * 2**30, 50 * 2**30))
try:
    Highs(program, Options())
except hp.NoResultError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_solve_that_the_memory_cannot_hold_is_not_begun(start):
    out, err = start("-c", SHORT_OF_MEMORY).communicate(timeout=120)
    assert out == "out of memory: a solve needs about 100.0 GB more\n", err
