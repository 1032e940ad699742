"""A quick slice of `make soak`."""

from pathlib import Path

import pytest
from soak import check
from thorough import first

import hullprice as hp

# Markets that once showed a fault, kept as files because the generator changes. By seed: the rate
# of its currency, and whether it is small enough to enumerate.
FOUND = {
    58: (1000000.0, False),
    113: (1.0, False),
    137: (0.033148263888630555, True),
    150: (1.0, False),
    174: (1000000.0, True),
    175: (1.0, True),
    205: (98178.26325234545, False),
    1340: (0.001, False),
    2027: (1.0, False),
    2029: (1.0, True),
    6175: (2.177129526508429, False),
}


@pytest.mark.parametrize("seed", first(1, [10, 0, 20, 30]))
def test_everything_holds(seed):
    assert {"cleared", "enumerated"} <= set(map(check, range(seed, seed + 10)))


@pytest.mark.parametrize("seed", first(6, FOUND))
def test_a_market_that_once_failed(seed, monkeypatch):
    market = hp.read(Path(__file__).parent / "faults" / "once_failed" / f"{seed}.json")
    monkeypatch.setattr("soak.mixed_market", lambda _: (market, *FOUND[seed]))
    assert check(seed) != "infeasible"
