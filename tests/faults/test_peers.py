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
        ("egret-fractional-initial-status.json", 5200, None),
    ],
)
def test_the_cost_is_the_peers_own(name, cost, warning):
    market = hp.read(INPUTS / name)
    result = hp.clear(market)
    assert result.dispatch.cost == approx(cost)
    assert hp.verify(market, result) == []
    assert [warning in text for text in market.warnings] == [True] * bool(warning)


def test_lines_on_another_carrier_get_a_warning():
    (warning,) = hp.read(INPUTS / "pypsa-bus-carrier").warnings
    assert "'electricity' are read as AC" in warning


def test_a_gap_in_a_load_is_the_only_error():
    with pytest.raises(hp.InputError) as refusal:
        hp.read(INPUTS / "pypsa-nan-load")
    assert refusal.value.problems == ("loads, L2: p_set, period 2: should be a number, not NaN",)
