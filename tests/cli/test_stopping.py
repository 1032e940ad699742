"""Limits and Ctrl-C, brought on by progress and not by the clock."""

import signal

import pytest

import hullprice as hp
from hullprice.cli import progress
from hullprice.runtime import Budget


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
        monkeypatch.setattr(progress, "describe", describe)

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


def test_a_limit_that_leaves_no_result(command):
    ran = command("clear", "example:day", "--time-limit", 0)
    assert ran.status == 4 and "time limit" in ran.err
