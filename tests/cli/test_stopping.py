"""Limits and Ctrl-C, brought on by progress and not by the clock."""

import itertools
import signal
import sys
import threading

import pytest
from terminal import on_a_terminal

import hullprice as hp
from hullprice.clearing import pricing_step
from hullprice.cli import progress
from hullprice.dual import master
from hullprice.runtime import Budget, Progress, Stopped, catch_interrupt
from hullprice.solver import Solution, SolveStatus


@pytest.fixture
def when(monkeypatch):
    """Calls `act` at the first progress report for which `due` holds."""

    def arrange(due, act):
        def describe(step):
            if not done and due(step):
                done.append(step)
                act()
            return ""

        done = []
        monkeypatch.setattr(progress, "_QUIET_SECONDS", -1.0)
        monkeypatch.setattr(Progress, "__str__", describe)

    return arrange


@pytest.fixture(params=["interrupted", "time_limit"])
def stop(request, monkeypatch):
    def out_of_time():
        # Allowances that begin later are the grace in which the result is kept.
        monkeypatch.setattr(Budget, "afresh", lambda *_: Grace())
        monkeypatch.setattr(Budget, "remaining", lambda budget: 99.0 * isinstance(budget, Grace))

    class Grace(Budget):
        pass

    interrupted = request.param == "interrupted"
    return request.param, (
        lambda: signal.raise_signal(signal.SIGINT)
    ) if interrupted else out_of_time


def test_the_best_prices_so_far_are_kept(command, tmp_path, when, stop):
    when(lambda step: step.iteration == 2, stop[1])
    ran = command("price", "example:day", "--json", "out.json")
    chp = hp.read_result(tmp_path / "out.json").pricing["chp"]
    assert (ran.status, chp.status, chp.iterations) == (0, stop[0], 2)
    assert "best so far" in ran.err


def test_the_best_dispatch_so_far_is_kept_and_settled(command, tmp_path, monkeypatch, when, stop):
    when(lambda step: step.stage == "dispatch" and step.upper is not None, stop[1])
    ran = command("clear", "example:day", "--gap", 0, "--json", "out.json")
    result = hp.read_result(tmp_path / "out.json")
    assert (ran.status, result.dispatch.status, list(result.pricing)) == (0, stop[0], ["chp", "ip"])
    monkeypatch.undo()
    assert hp.verify(hp.read("example:day"), result) == []


def test_the_prices_are_kept_when_there_is_no_dispatch_yet(command, tmp_path, when, stop):
    when(lambda step: step.stage == "dispatch", stop[1])
    ran = command("clear", "example:day", "--json", "out.json")
    result = hp.read_result(tmp_path / "out.json")
    assert (ran.status, result.dispatch, result.pricing["chp"].status) == (4, None, "optimal")
    assert "there is no dispatch" in ran.err


def test_a_limit_that_leaves_no_result(command):
    ran = command("clear", "example:day", "--time-limit", 0)
    assert ran.status == 4 and "time limit" in ran.err


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal and signals")
@pytest.mark.parametrize(
    "signals", [[signal.SIGINT], [signal.SIGTERM, signal.SIGTERM]], ids=["Ctrl-C", "SIGTERM"]
)
def test_a_signal_keeps_the_best_result(tmp_path, signals):
    # Subgradient steps go on for thousands of iterations, and a terminal shows each of them.
    line = [
        "price",
        "example:network-day",
        "--method",
        "subgradient-diminishing",
        "--json",
        "out.json",
    ]
    with on_a_terminal(tmp_path, *line) as (process, screen):
        assert any("iteration" in text for text in screen)
        for number in signals:
            process.send_signal(number)
        assert "best so far" in "".join(screen)
    assert process.returncode == 0
    assert hp.read_result(tmp_path / "out.json").pricing["chp"].status == "interrupted"


def test_a_signal_that_comes_while_another_is_handled_does_not_take_its_lock():
    class Interrupt(threading.Event):
        def set(self):
            entries.append(self)
            if len(entries) == 1:
                signal.raise_signal(signal.SIGTERM)
            super().set()

    entries, budget = [], Budget(interrupt=Interrupt())
    with catch_interrupt(budget, terminate=True):
        signal.raise_signal(signal.SIGTERM)
    assert budget.spent() and len(entries) == 1


def test_prices_are_kept_when_there_is_no_time_left_for_the_best_rent(monkeypatch):
    def out_of_time(*_):
        raise Stopped("the time limit was reached")

    monkeypatch.setattr(pricing_step, "tighten", out_of_time)
    market = hp.read("example:network-day")
    result = hp.price(market, tolerance=1e-2)
    assert "rent is taken from the shadow prices" in result.pricing["chp"].notes[0]
    assert hp.verify(market, result) == []


def test_a_solver_that_fails_is_not_said_to_be_out_of_time(monkeypatch):
    solves, solve = itertools.count(), master.solve
    failed = Solution.none(SolveStatus.INFEASIBLE)
    monkeypatch.setattr(
        master, "solve", lambda *given: solve(*given) if next(solves) < 3 else failed
    )
    chp = hp.price(hp.read("example:day"), method="boxstep").pricing["chp"]
    assert chp.status == "stalled" and "master problem is infeasible" in chp.notes[0]
