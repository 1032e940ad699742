import signal

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from random_markets import random_market
from thorough import first

import hullprice as hp
from hullprice.study.design.two_settlements_answer import Ledger

KINDS = ["thermal", "storage", "demand", "reserves"]


def seeded(seeds, grid):
    found = []
    for seed in seeds:
        market = random_market(seed, KINDS, grid).replace(
            unserved_load_price=500, surplus_price=500
        )
        try:
            found.append((market, hp.clear(market)))
        except hp.InfeasibleError:
            continue
    assert found
    return found


@pytest.mark.parametrize("grid", ["one bus", "lines", "interface"])
@pytest.mark.parametrize("seeds", first(1, [range(2), range(2, 25)]))
def test_with_no_surprise_nothing_is_settled_twice(grid, seeds):
    for market, result in seeded(seeds, grid):
        frames = hp.two_settlements(market, market, result, window=1).frames()
        assert frames["dispatch"].real_time.tolist() == approx(
            frames["dispatch"].day_ahead.tolist(), abs=1e-6
        )
        assert frames["participants"][["real_time", "real_time_uplift"]].abs().max().max() < 1e-3
        once = hp.who_pays(market, result).frame()
        assert frames["load"].day_ahead.tolist() == approx((once.energy + once.reserve).tolist())
        assert frames["totals"].cost.tolist() == approx([result.dispatch.cost] * 2)


@pytest.mark.parametrize("seeds", first(1, [range(4), range(4, 40)]))
def test_deviations_are_settled_at_real_time_prices_and_money_balances(seeds):
    for market, result in seeded(seeds, "lines"):
        rng = np.random.default_rng(market.periods)
        loads = {bus.name: bus.load * rng.uniform(0.7, 1.3, market.periods) for bus in market.buses}
        frames = hp.two_settlements(
            market, pd.DataFrame(loads), result, window=1, look_ahead=0
        ).frames()
        totals = frames["totals"]
        assert totals.load_pays.tolist() == approx(
            (totals.suppliers_get + totals.day_ahead_rent + totals.real_time_rent).tolist()
        )
        moved = (
            frames["dispatch"]
            .assign(mw=lambda t: t.real_time - t.day_ahead)
            .pivot(index="period", columns="participant", values="mw")
        )
        for rule, prices in frames["prices"].groupby("rule"):
            prices = prices.pivot(index="period", columns="bus", values="real_time")
            accounts = frames["participants"][frames["participants"].rule == rule].set_index(
                "participant"
            )
            for who in (who for who in market.participants if getattr(who, "reserves", ()) == ()):
                assert accounts.real_time[who.name] == approx(
                    market.hours * moved[who.name] @ prices[who.bus], abs=1e-4
                )
        # No operator who lacks foresight does better than one who has it.
        actual = market.replace(
            buses=[bus.replace(load=loads[bus.name].tolist()) for bus in market.buses]
        )
        assert totals.cost[0] >= hp.clear(actual).dispatch.cost - 1e-3


def day(**coal):
    return hp.Market(
        periods=4, load=[60, 60, 80, 80], start="2030-01-15",
        participants=[
            hp.ThermalUnit(name="coal", min_output=30, max_output=100, marginal_cost=20, start_cost=900, min_up_hours=8, ramp_down=20, stop_limit=30, **coal),
            hp.ThermalUnit(name="lignite", min_output=30, max_output=100, marginal_cost=30, start_cost=900, min_up_hours=2),
            hp.ThermalUnit(name="gas", max_output=100, marginal_cost=90, start_cost=100),
        ],
    )  # fmt: skip


def made(answer, name):
    return answer.frames()["dispatch"].query("participant == @name").real_time.tolist()


def test_slow_units_are_held_and_fast_ones_are_not():
    actual = day().replace(load=[60, 60, 150, 150])
    assert made(hp.two_settlements(day(), actual), "gas") == approx([0, 0, 50, 50])
    assert made(hp.two_settlements(day(), actual, fast_hours=2), "lignite") == approx(
        [0, 0, 50, 50]
    )


def test_commitments_that_cannot_be_kept_are_freed_with_a_warning():
    answer = hp.two_settlements(day(), day().replace(load=[60, 60, 80, 250]))
    assert made(answer, "lignite")[-1] > 0 and "so they were freed" in answer.warnings[0]


def test_a_unit_that_trips_stops_at_once_and_buys_its_energy_back():
    answer = hp.two_settlements(
        day(), day(commitment=[None, None, False, False]), rules=["ip"], look_ahead=0
    )
    assert made(answer, "coal") == approx([60, 60, 0, 0]) and not answer.warnings
    assert answer.frames()["participants"].set_index("participant").real_time["coal"] == approx(
        -160 * 90
    )


def test_real_time_in_shorter_periods():
    actual = day().replace(periods=8, period_minutes=30, load=[60, 60, 60, 66, 80, 80, 80, 80])
    totals = hp.two_settlements(day(), actual, rules=["ip"]).frames()["totals"]
    assert (totals.real_time[0], totals.cost[0]) == approx((3 * 20, 900 + 283 * 20))


def test_each_day_begins_where_real_time_left_the_last():
    days = [day(), day().replace(start="2030-01-15T04:00")]
    answer = hp.two_settlements(days, days, rules=["ip"])
    assert answer.frames()["days"].cost.tolist() == approx([900 + 280 * 20, 280 * 20])


def test_ctrl_c_keeps_the_days_that_are_done(monkeypatch):
    add_day = Ledger.add_day
    monkeypatch.setattr(
        Ledger, "add_day", lambda *given: (add_day(*given), signal.raise_signal(signal.SIGINT))
    )
    answer = hp.two_settlements([day(), day()], [day(), day()], rules=["ip"], window=4)
    assert list(answer.results) == ["day 1"] and "only the first 1 of its 2" in answer.warnings[0]


def test_an_outturn_by_year_month_and_day_is_averaged(tmp_path):
    market = hp.Market(
        periods=24, load=50, start="2020-07-05",
        participants=[hp.Generator(name="wind", max_output=20), hp.Generator(name="gas", max_output=60, marginal_cost=30)],
    )  # fmt: skip
    rows = [f"2020,7,{d},{t + 1},{d + t % 12}" for d in (4, 5) for t in range(288)]
    (tmp_path / "wind.csv").write_text("\n".join(["Year,Month,Day,Period,wind", *rows]))
    answer = hp.two_settlements(market, tmp_path / "wind.csv", rules=["ip"], window=24)
    assert made(answer, "wind") == approx([10.5] * 24) and "their mean" in answer.warnings[0]
    with pytest.raises(hp.InputError, match="gas: there is no value for period 1"):
        hp.two_settlements(market, pd.DataFrame({"wind": [5] * 24, "gas": None}))


@pytest.mark.parametrize(
    ("actual", "cause"),
    [
        (day().simplified(3), "should divide"),
        (day().replace(start="2030-01-16"), "starts at"),
        (
            day().replace(reserves=[hp.Reserve(name="r", requirement=1)]),
            "buses, interfaces and reserves",
        ),
        (pd.DataFrame({"coal": [1, 2, 3, 4]}), "'coal' is no generator or bus"),
        (pd.DataFrame({"load": [1, 2, 3]}), "no value for period 4"),
        (pd.DataFrame({"load": [1, 2, 3, 4, 5]}), "runs to period 5"),
    ],
)
def test_an_outturn_that_does_not_fit_is_refused(actual, cause):
    with pytest.raises(hp.InputError, match=cause):
        hp.two_settlements(day(), actual)
