"""Markets from frames, and results as frames and figures."""

import logging

import pandas as pd
import pytest
from pytest import approx

import hullprice as hp

# The clocks go back in the third hour.
HOURS = pd.date_range("2030-10-27 00:00", periods=4, freq="h", tz="Europe/Madrid")


@pytest.fixture(scope="module")
def result():
    market = hp.synthetic_units(8, 4, buses=3).replace(
        start="2030-10-27T00:00", time_zone="Europe/Madrid"
    )
    return hp.clear(market)


def test_frames_make_the_market_that_the_classes_do():
    market = hp.from_frames(
        series=pd.DataFrame({"city": [40, 90, 70, 20], "breeze": [5, 0, 10, 15]}, HOURS),
        buses=pd.DataFrame({"load": [None, "city"]}, ["north", "south"]),
        lines=pd.DataFrame(
            [{"name": "tie", "from_bus": "north", "to_bus": "south", "reactance": 0.1}]
        ),
        generators=pd.DataFrame({"bus": "north", "max_output": ["breeze"]}, ["wind"]),
        units=pd.DataFrame(
            {"bus": "south", "max_output": 90, "cost_curve": [[[0, 10], [90, 900]]]}, ["gas"]
        ),
        currency="EUR",
    )
    assert market.times() == list(HOURS) and market.currency == "EUR"
    assert market.buses == (hp.Bus(name="north"), hp.Bus(name="south", load=[40, 90, 70, 20]))
    assert market.lines == (hp.Line(name="tie", from_bus="north", to_bus="south", reactance=0.1),)
    assert set(market.participants) == {
        hp.Generator(name="wind", bus="north", max_output=[5, 0, 10, 15]),
        hp.ThermalUnit(name="gas", bus="south", max_output=90, cost_curve=[[0, 10], [90, 900]]),
    }


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"units": pd.DataFrame({"max_ouput": [1]}, ["a"])}, "did you mean 'max_output'"),
        ({"units": pd.DataFrame({"max_output": [float("nan")]}, ["a"])}, "max_output"),
        ({"unit": pd.DataFrame({"max_output": [1]}, ["a"])}, "unit"),
        ({"units": [1, 2]}, "DataFrame"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(parts, cause):
    with pytest.raises(hp.InputError, match=cause):
        hp.from_frames(periods=1, **parts)


def test_wide_tables_are_the_tidy_ones_on_a_time_index(result):
    frames = result.frames()
    assert list(result.prices().index) == list(result.output().index) == list(HOURS)
    tidy = (
        frames["prices"]
        .query("rule == 'ip' and product == 'energy'")
        .pivot(index="time", columns="name", values="price")
    )
    assert tidy[result.prices("ip").columns].to_numpy() == approx(
        frames["wide_prices"]["ip"].to_numpy()
    )
    assert result.prices("ip").equals(frames["wide_prices"]["ip"])
    for by in ("participant", "technology", "owner"):
        assert result.output(by).sum(axis=1).tolist() == approx(result.case.load)


def test_with_no_start_the_index_is_the_period():
    assert list(hp.price(hp.read("example:ramp-three-hours")).prices().index) == [1, 2, 3]


def test_figures_draw_the_results_numbers(result):
    bus = next(iter(result.pricing["ip"].energy))
    close = {"abs": 1e-3}
    assert result.plot("prices", rule="ip", bus=bus).data[1].y == approx(
        result.pricing["ip"].energy[bus], **close
    )
    assert result.plot("uplift").data[0].x == approx(
        [part.settlement.lost_opportunity for part in result.pricing.values()], **close
    )
    assert result.plot("map", period=2).data[2].marker.color == approx(
        result.prices().iloc[1].tolist(), **close
    )
    # Whatever one group gains, the others lose.
    for by in ("technology", "owner"):
        for bars in result.plot("gains", by=by).data:
            assert sum(bars.x) == approx(0, abs=0.01) and max(bars.x) > 1
    assert all(
        result.plot(name).data
        for name in ("payment", "dispatch", "heatmap", "schedule", "convergence")
    )


def test_a_figure_that_cannot_be_drawn_says_why():
    prices = hp.price(hp.read("example:three-units"))
    for name, why in (
        ("uplift", "needs a dispatch"),
        ("map", "longitude"),
        ("price", "did you mean"),
    ):
        with pytest.raises(hp.InputError, match=why):
            prices.plot(name)


def test_a_race_draws_each_methods_way_to_the_best_prices():
    answer = hp.race(hp.read("example:ramp-three-hours"), ["boxstep", "level"])
    for method, drawn in zip(
        answer.frame().itertuples(), answer.plot("distance").data, strict=True
    ):
        assert drawn.name == method.method and drawn.x[-1] == method.iterations
        assert drawn.y[-1] == approx(method.price_distance, abs=1e-6) and drawn.y[0] > 1
    assert answer.plot("bounds_by_time").data[0].y[-1] == approx(6975)


def test_the_library_logs_and_prints_nothing(caplog, capsys):
    with caplog.at_level(logging.INFO, "hullprice"):
        hp.clear(hp.read("example:three-units").replace(load=120, unserved_load_price=500))
    assert tuple(capsys.readouterr()) == ("", "")
    assert any(r.levelname == "INFO" and "dispatch" in r.message for r in caplog.records)
    assert any(r.levelname == "WARNING" and "unserved load" in r.message for r in caplog.records)
