"""A market with no solution is told what cannot be met, what stands in the way, and what would let it run."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from thorough import first

import hullprice as hp

CLAIMS = Path(__file__).parents[1] / "faults" / "claims"


ROWS = [
    ("line", ["in period 2 line ms is 40 MW past its limit", "overload_price on ms"]),
    ("outage", ["line b is 40 MW past its limit after the outage 'lose a'"]),
    ("ramp", ["in period 3 supply is 30 MW short", "ramp_up of coal (20)", "unserved_load_price"]),
    ("store", ["10 MW short", "min_final_level of bat (30)"]),
    ("reserve", ["in period 2 reserve spin is 10 MW short", "shortfall_price on spin"]),
    ("minimum", ["in period 2", "min_output of coal (40)"]),
    ("energy", ["max_energy of hydro (50)"]),
]


def diagnosis(call, *arguments, **options):
    with pytest.raises(hp.InfeasibleError) as raised:
        call(*arguments, **options)
    return raised.value


@pytest.mark.parametrize("call", [hp.price, hp.clear, hp.check])
@pytest.mark.parametrize(("name", "words"), ROWS)
def test_each_cause_is_named(call, name, words):
    message = str(diagnosis(call, hp.read(CLAIMS / f"infeasible-{name}.toml")))
    assert all(word in message for word in words), message


def test_the_command_says_it_with_no_traceback(shell):
    ran = shell("check", CLAIMS / "infeasible-line.toml")
    assert ran.status == 3 and "line ms is 40 MW" in ran.err and "Traceback" not in ran.err


def test_the_data_comes_back_from_another_process():
    error = diagnosis(hp.price, hp.read(CLAIMS / "infeasible-ramp.toml"))
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.shortfalls, copy.limits, copy.period) == (error.shortfalls, error.limits, 3)


class Boiler(hp.Participant):
    """Takes a fixed draw in every period."""

    draw: float


@hp.formulates(Boiler)
def _boiler(boiler, model):
    model.inject(-model.variable(boiler.draw, boiler.draw + 1))


class Spoilt:
    """A market with room to spare. Each way of spoiling it gives the fields to change, and what must be named."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.periods, self.minutes = int(rng.integers(3, 7)), int(rng.choice([15, 60]))
        self.t, self.mw = int(rng.integers(1, self.periods)), float(rng.integers(5, 20))
        self.load = rng.integers(50, 60, self.periods) * 1.0
        self.units = [
            hp.ThermalUnit(
                name=f"U{k}", bus="a", count=int(rng.integers(1, 3)), min_output=rng.integers(5, 10), max_output=100,
                marginal_cost=rng.uniform(10, 50), start_cost=rng.uniform(0, 300), min_up_hours=rng.choice([0, 2]),
            )
            for k in range(2)
        ]  # fmt: skip
        self.most = 100.0 * sum(unit.count for unit in self.units)
        self.line = hp.Line(name="ab", from_bus="a", to_bus="b", reactance=0.1)

    def market(self, load=None, **fields):
        buses = [hp.Bus(name="a"), hp.Bus(name="b", load=self.load if load is None else load)]
        usual = {"buses": buses, "lines": [self.line], "participants": self.units}
        return hp.Market(periods=self.periods, period_minutes=self.minutes, **usual | fields)

    def then(self, value, otherwise):
        return np.where(np.arange(self.periods) == self.t, value, otherwise)

    def tight(self):
        return self.then(self.load - self.mw, 500)

    def capacity(self):
        return {"load": self.then(self.most + self.mw, self.load)}, "unserved_load", "a", None

    def overload(self):
        return {"lines": [self.line.replace(limit=self.tight())]}, "line", "ab", None

    def outage(self):
        lines = [self.line.replace(limit=70), self.line.replace(name="other", limit=500)]
        outages = [hp.Contingency(name="storm", lines=["other"])]
        load = self.then(70 + self.mw, self.load)
        return {"lines": lines, "contingencies": outages, "load": load}, "line", "ab", None

    def link(self):
        cable = hp.Link(name="dc", from_bus="a", to_bus="b", limit=self.tight())
        return {"lines": [], "links": [cable]}, "link", "dc", None

    def interface(self):
        face = hp.Interface(name="east", lines={"ab": 1}, max_flow=self.tight())
        return {"interfaces": [face]}, "interface", "east", None

    def reserve(self):
        need = self.then(self.most - self.load + self.mw, 0)
        return {"reserves": [hp.Reserve(name="spin", requirement=need)]}, "reserve", "spin", None

    def ramp(self):
        coal = self.units[0].replace(name="coal", count=1, must_run=True, initially_on=True, initial_output=50, ramp_up=10 * 60 / self.minutes)  # fmt: skip
        load = np.where(np.arange(self.periods) == self.t, 60 + self.mw, 50)
        return {"participants": [coal], "load": load}, "unserved_load", "a", ("coal", "ramp_up")

    def minimum(self):
        river = hp.Generator(name="river", bus="a", max_output=99, min_output=self.then(self.load + self.mw, 0))  # fmt: skip
        return {"participants": [*self.units, river]}, "surplus", "a", ("river", "min_output")

    def own_kind(self):
        fields = {"participants": [*self.units, Boiler(name="boiler", bus="b", draw=self.mw)]}
        load = self.then(self.most, self.load)
        return fields | {"load": load}, "unserved_load", "a", ("boiler", "constraints")


WAYS = ["capacity", "overload", "outage", "link", "interface", "reserve", "ramp", "minimum", "own_kind"]  # fmt: skip


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", first(3, range(30)))
def test_a_market_spoilt_in_one_way_is_told_that_way(seed, way):
    case = Spoilt(seed)
    assert hp.price(case.market()).pricing["chp"].status == "optimal"
    fields, kind, name, limit = getattr(case, way)()
    error = diagnosis([hp.price, hp.clear, hp.check][seed % 3], case.market(**fields))
    (short,) = error.shortfalls
    assert short[:4] == (kind, name, case.t + 1, approx(case.mw, abs=1e-4)), str(error)
    assert short.outage == ("storm" if way == "outage" else None)
    assert f"in period {case.t + 1} " in str(error) and f"{case.mw:g} MW" in str(error)
    assert limit is None or (limit in error.limits and f"{limit[1]} of {limit[0]}" in str(error))
    if kind in ("unserved_load", "surplus"):
        # The price that it names does let the case run.
        assert hp.clear(case.market(**fields, **{short.penalty: 1000})).dispatch.breaches


@pytest.mark.parametrize("study", ["zonal", "who_pays", "two_settlements", "rolling"])
def test_a_study_names_the_cause_too(study):
    case = Spoilt(1)
    good, bad = case.market(), case.market(**case.overload()[0])
    words = f"in period {case.t + 1} line ab is {case.mw:g} MW past its limit"
    if study == "rolling":
        with pytest.raises(hp.NoResultError) as raised:
            hp.batch(bad, rolling=True, day=case.periods)
        assert words in str(raised.value.partial)
    elif study == "two_settlements":
        assert words in str(diagnosis(hp.two_settlements, good, bad))
    else:
        zoned = bad.replace(buses=[bus.replace(zone="Z") for bus in bad.buses])
        assert words in str(diagnosis(getattr(hp, study), zoned))


def test_load_is_short_where_it_is_and_not_beyond_a_link():
    market = hp.Market(
        periods=1, buses=[hp.Bus(name="n", load=80), hp.Bus(name="a")],
        links=[hp.Link(name="dc", from_bus="n", to_bus="a", limit=20)],
        participants=[hp.ThermalUnit(name="U", bus="n", max_output=50)],
    )  # fmt: skip
    (short,) = diagnosis(hp.clear, market).shortfalls
    assert short == ("unserved_load", "n", 1, approx(30), None, "unserved_load_price")


def test_check_settles_a_large_market_that_has_a_solution():
    assert "not known" not in str(hp.check(hp.synthetic_units(150, 24, seed=1)))


def test_a_large_fleet_is_told_its_shortfall_and_whose_ramp_is_in_the_way():
    fleet = [
        hp.ThermalUnit(name=f"U{k}", min_output=5, max_output=20, marginal_cost=10 + k, start_cost=50 * k)
        for k in range(150)
    ]  # fmt: skip
    slow = hp.ThermalUnit(name="slow", max_output=900, marginal_cost=5, ramp_up=10, must_run=True, initially_on=True, initial_output=0)  # fmt: skip
    load = np.where(np.arange(24) == 4, 3000 + 50 + 70, 1000)
    error = diagnosis(hp.price, hp.Market(periods=24, load=load, participants=[*fleet, slow]))
    assert [one[:4] for one in error.shortfalls] == [("unserved_load", "system", 5, approx(70))]
    assert error.limits == (("slow", "ramp_up"), ("slow", "must_run")) and "partly on" in str(error)


@pytest.mark.parametrize("window", [1, 4])
def test_real_time_counts_the_period_at_fault_from_the_start_of_the_day(window):
    coal = hp.ThermalUnit(name="coal", max_output=100, ramp_up=20, initially_on=True, initial_output=20)  # fmt: skip
    ahead = hp.Market(periods=3, load=20, participants=[coal])
    actual = ahead.replace(periods=12, period_minutes=15, load=[20] * 9 + [50, 20, 20])
    error = diagnosis(hp.two_settlements, ahead, actual, window=window, look_ahead=0)
    assert error.period == error.shortfalls[0].period == 10 and "in period 10 supply" in str(error)


BLOCK = hp.BlockOrder(name="B", side="sell", profile=10, price=5)
STORE = hp.Storage(name="S", max_charge=50, max_discharge=50, max_level=20, initial_level=10)
STARTER = hp.ThermalUnit(name="U", max_output=99, start_limit=20, ramp_up=20, ramps_bind_start_stop=True)  # fmt: skip


@pytest.mark.parametrize(
    ("load", "everyone", "limits"),
    [
        (7, [BLOCK], [("B", "min_ratio")]),
        (20, [BLOCK.replace(name=n, exclusive_group="g") for n in "AB"], [("A", "exclusive_group")]),
        (30, [STORE], [("S", "min_level")]),
        (50, [STARTER], [("U", "ramp_up"), ("U", "start_limit")]),
    ],
)  # fmt: skip
def test_a_block_an_empty_store_and_two_limits_together_are_named(load, everyone, limits):
    error = diagnosis(hp.clear, hp.Market(periods=1, load=load, participants=everyone))
    assert list(error.limits) == limits
