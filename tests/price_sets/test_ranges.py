import numpy as np
import pytest
from pytest import approx

import hullprice as hp

SIX_HOURS = "example:three-units-six-hours"


def test_ranges():
    chp = hp.price(hp.read(SIX_HOURS), ranges=["all"]).pricing["chp"]
    found = [(one.low, one.high) for one in chp.ranges]
    assert np.array(found) == approx(np.array([(10, 10)] * 2 + [(20, 22.5)] * 3 + [(10, 10)]))


def test_a_price_with_no_ceiling_says_so():
    market = hp.read("example:three-units").replace(load=100)
    (found,) = hp.price(market, ranges=["1"]).pricing["chp"].ranges
    assert (found.low, found.high) == (approx(30), None)


@pytest.mark.parametrize(
    ("reference", "prices"),
    [([0] * 6, [62.5 / 3] * 3), ([0, 0, 30, 0, 0, 0], [22.5, 20, 20])],
)
def test_nearest(reference, prices):
    market = hp.read(SIX_HOURS)
    result = hp.price(market, tie_break="nearest", reference={"system": reference})
    assert result.pricing["chp"].energy["system"] == approx([10, 10, *prices, 10], abs=1e-4)
    assert result.pricing["chp"].dual_value == approx(4175)


def test_least_payment_puts_the_start_on_the_lowest_load():
    market = hp.read(SIX_HOURS)
    chp = hp.price(market, tie_break="least-payment").pricing["chp"]
    load = np.array(market.load)
    assert load @ chp.energy["system"] == approx(
        load @ [10, 10, 20, 20, 20, 10] + 2.5 * load[2:5].min()
    )


def test_ranges_on_a_network_hold_the_price_and_every_tie_break():
    market = hp.synthetic_units(20, 6, buses=6, seed=1)
    plain = hp.price(market, ranges=["bus 2", "bus 5:3-4"])
    assert len(plain.pricing["chp"].ranges) == 8
    for options in ({"tie_break": "least-payment"}, {"tie_break": "nearest", "reference": 500.0}):
        other = hp.price(market, **options)
        assert not other.warnings[len(plain.warnings) :]
        assert other.pricing["chp"].dual_value == approx(plain.pricing["chp"].dual_value, rel=1e-8)
        for one in plain.pricing["chp"].ranges:
            assert one.low - 1e-3 <= other.pricing["chp"].energy[one.name][one.period - 1]
            assert other.pricing["chp"].energy[one.name][one.period - 1] <= one.high + 1e-3
