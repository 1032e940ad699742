"""Other programs' files that were once misread or refused. Each cost is the other program's own."""

from pathlib import Path

import pytest
from pytest import approx

import hullprice as hp

INPUTS = Path(__file__).parent / "inputs"
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("name", "cost", "warning"),
    [
        ("pypsa-down-time-before", 4080, None),
        ("pypsa-noncommittable-up-time-0", 610, None),
        ("pypsa-line-inf-one-snapshot", 7900, None),
        ("pypsa-p-nom-inf", 3300, "an infinite capacity"),
        ("pypsa-hydro-reservoir", 2185, None),
        ("pypsa-radial-x0", 9700, None),
        ("pypsa-store-negative", 6000, None),
        ("pypsa-negative-inflow", 1900, None),
        ("pypsa-sign-minus-one", 2700, None),
        ("pypsa-objective-weighting.nc", 438_000, None),
        ("pypsa-committable-link.nc", 1200, None),
        ("pypsa-link-ramp.nc", 400, None),
        ("pypsa-energy-limit.nc", 2800, None),
        ("pypsa-committable-consumer.nc", -750, None),
        ("pypsa-quadratic-committable.nc", 850, None),
        ("matpower-rounded-linear-cost.m", 909, "within 0.01 of a straight stretch"),
        ("matpower-unlimited-generator.m", 500, "an infinite capacity"),
        ("matpower-dcline-cost.m", 2120, None),
        ("ucjl-start-ramp.json", 7300, None),
        ("ucjl-start-limit.json", 1400, "is raised to it"),
        ("ucjl-interface.json", 3400, None),
        ("egret-spinning.json", 500, None),
        ("egret-fractional-initial-status.json", 5200, None),
    ],
)
def test_the_cost_is_the_peers_own(name, cost, warning):
    market = hp.read(INPUTS / name)
    result = hp.clear(market)
    assert result.dispatch.cost == approx(cost)
    assert hp.verify(market, result) == []
    assert [warning in text for text in market.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("matpower-two-refs.m", 1000),
        ("pglib-early-restart.json", 10_569),
        ("ucjl-reserve-ramp.json", 1000),
    ],
)
def test_quirks_that_the_manual_says_are_not_followed(name, cost):
    assert hp.clear(hp.read(INPUTS / name)).dispatch.cost == approx(cost, abs=0.5)


def test_two_reference_buses_get_a_warning():
    assert "several reference buses" in hp.read(INPUTS / "matpower-two-refs.m").warnings[0]


def changed(tmp_path, name, old, new):
    text = (INPUTS / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return hp.read(tmp_path / name)


def test_a_marginal_cost_that_really_falls_is_not_straightened(tmp_path):
    with pytest.raises(hp.InputError, match="its marginal cost falls"):
        changed(tmp_path, "matpower-rounded-linear-cost.m", "912", "912.1")


def test_a_two_way_dc_line_has_its_losses_and_cost(tmp_path):
    market = changed(tmp_path, "matpower-dcline-cost.m", "0 30 0 0 0 0 0 0", "-30 30 0 0 0 0 2 0.1")
    # 30 MW leave at 10 + 4, and 30 − 3 − 2 arrive; the AC line brings 20, and the rest costs 50.
    assert hp.clear(market).dispatch.cost == approx(30 * 14 + 20 * 10 + 35 * 50)


def test_lines_on_another_carrier_get_a_warning():
    (warning,) = hp.read(INPUTS / "pypsa-bus-carrier").warnings
    assert "'electricity' are read as AC" in warning


def test_a_gap_in_a_load_is_the_only_error():
    with pytest.raises(hp.InputError) as refusal:
        hp.read(INPUTS / "pypsa-nan-load")
    assert refusal.value.problems == ("loads, L2: p_set, period 2: should be a number, not NaN",)
