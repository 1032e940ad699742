"""The screening against a power flow of the whole grid after each outage."""

import numpy as np
import pytest
from pytest import approx
from random_grids import random_grid

from hullprice.formulation.coupling import ITEM, OUTAGE, PERIOD
from hullprice.network import screening
from hullprice.problem.parties import Problem


def flows_without(market, out, net):
    index = {bus.name: k for k, bus in enumerate(market.buses)}
    incidence = np.zeros((len(market.lines), len(index)))
    for k, line in enumerate(market.lines):
        incidence[k, [index[line.from_bus], index[line.to_bus]]] = 1, -1
    susceptance = np.array([[(line.name not in out) / line.reactance] for line in market.lines])
    return susceptance * incidence @ np.linalg.pinv(incidence.T @ (susceptance * incidence)) @ net


@pytest.mark.parametrize("seed", range(30))
def test_screening_equals_checking_every_pair(seed, monkeypatch):
    monkeypatch.setattr(screening, "_WORTH_A_THREAD", 1 if seed % 2 else 10**9)
    rng = np.random.default_rng(seed)
    market = random_grid(rng)
    system = Problem(market).system
    net = rng.normal(0, 60, (len(market.buses), market.periods))
    net -= net.mean(axis=0)

    normal = np.array([[line.limit or np.inf] for line in market.lines])
    emergency = np.array([[line.emergency_limit or line.limit or np.inf] for line in market.lines])
    # By [outage, line, period], with the intact grid last.
    excess = np.array(
        [
            np.abs(flows_without(market, outage.lines, net)) - emergency
            for outage in market.contingencies
        ]
        + [np.abs(flows_without(market, (), net)) - normal]
    )
    rows = system.violated(net, system.rows, most=10**6)
    line, outage, period = rows.labels[:, [ITEM, OUTAGE, PERIOD]].T
    worst = excess.max(axis=0)
    assert sorted(zip(line, period, strict=True)) == sorted(
        zip(*np.nonzero(worst > 1e-6), strict=True)
    )
    assert excess[outage, line, period] == approx(worst[line, period], abs=1e-5)
    assert rows.lower - rows.matrix @ net.ravel() == approx(worst[line, period], abs=1e-5)
    # A line that pays for its worst overload has nothing more to pay.
    assert system.violated(net, system.rows.union(rows), most=10**6) is None


def test_factors_are_held_only_for_lines_with_a_limit():
    market = random_grid(np.random.default_rng(0))
    lines = [
        line if k < 2 else line.replace(limit=None, emergency_limit=None)
        for k, line in enumerate(market.lines)
    ]
    limited = sum(bool(line.limit or line.emergency_limit) for line in lines)
    assert len(Problem(market.replace(lines=lines)).system._outages.factors) == limited < len(lines)
