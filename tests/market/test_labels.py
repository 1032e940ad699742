"""Times and labels go through every file, and change no figure."""

from datetime import datetime

import pytest

import hullprice as hp


def labelled(**settings):
    plant = hp.ThermalUnit(
        name="G", bus="A", max_output=9, marginal_cost=7, count=2, technology="gas", owner="Acme"
    )
    bus = hp.Bus(name="A", load=5, longitude=-3.7, latitude=40.4)
    return hp.Market(periods=4, buses=[bus], participants=[plant], currency="EUR", **settings)


@pytest.mark.parametrize(
    ("start", "clock"),
    [
        ("2025-03-30", ["00:00+0100", "01:00+0100", "03:00+0200", "04:00+0200"]),
        ("2025-10-26T01:00", ["01:00+0200", "02:00+0200", "02:00+0100", "03:00+0100"]),
        ("2025-10-26T01:00Z", ["02:00+0100", "03:00+0100", "04:00+0100", "05:00+0100"]),
    ],
)
def test_periods_stay_an_hour_long_when_the_clocks_change(start, clock):
    market = labelled(start=start, time_zone="Europe/Madrid")
    assert [f"{time:%H:%M%z}" for time in market.times()] == clock


@pytest.mark.parametrize("suffix", [".json", ".toml", ".xlsx", ""])
def test_labels_are_saved(tmp_path, suffix):
    market = labelled(start=datetime(2025, 6, 21), time_zone="Europe/Madrid")
    hp.write(market, tmp_path / f"case{suffix}")
    read = hp.read(tmp_path / f"case{suffix}")
    assert (read.times(), read.currency, read.buses) == (market.times(), "EUR", market.buses)
    assert (read.participants[0].technology, read.participants[0].owner) == ("gas", "Acme")


def test_results_carry_them(tmp_path):
    market = labelled(start="2025-06-21", time_zone="Europe/Madrid")
    hp.write_result(hp.clear(market), tmp_path / "r.json")
    result = hp.read_result(tmp_path / "r.json")
    tables = result.tables()
    assert tables["prices"].rows[1][-3:] == [2, 7, "2025-06-21T01:00:00+02:00"]
    assert tables["participants"].only(["participant", "technology", "owner"]).rows[1] == [
        "G#2",
        "gas",
        "Acme",
    ]
    assert hp.verify(market, result) == []
    assert hp.verify(market.replace(start="2025-06-22"), result) == [
        "the result's start is not the case's"
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"start": "21/06/2025"}, "start: should be an ISO time"),
        ({"start": 2025}, "start: should be an ISO time"),
        ({"time_zone": "Madrid"}, "time_zone: should be an IANA time zone"),
        ({"time_zone": "../etc"}, "time_zone: should be an IANA time zone"),
        ({"start": "2025-03-30T02:30", "time_zone": "Europe/Madrid"}, "skip 2025-03-30T02:30"),
    ],
)
def test_a_bad_time_is_refused(settings, cause):
    with pytest.raises(hp.InputError, match=cause):
        labelled(**settings)
