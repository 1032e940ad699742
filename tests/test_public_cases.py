"""Published answers. A test skips if its public case has not been fetched."""

import csv
from pathlib import Path

import pytest
from pytest import approx
from thorough import first

import hullprice as hp
from hullprice.cases.sources import expand
from hullprice.problem.coupled import solve_coupled
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget

PAPER = {"periods": 24, "reserves": False, "fixed_renewables": True}


def answers(expected, folder):
    found = [(name, answer) for name, answer in expected.items() if name.startswith(folder)]
    assert found
    return found


def test_worked(expected):
    for name, answer in answers(expected, "example:"):
        result = hp.clear(hp.read(name))
        chp, ip = result.pricing["chp"], result.pricing["ip"]
        found = {
            "cost": result.dispatch.cost,
            "hull": chp.dual_value,
            "hull_prices": chp.energy["system"],
            "hull_reserve_prices": next(iter(chp.reserve.values()), None),
            "hull_make_whole": chp.settlement.make_whole,
            "ip_prices": ip.energy["system"],
            "ip_lost_opportunity": ip.settlement.lost_opportunity,
        }
        for key, value in answer.items():
            assert found[key] == approx(value, rel=1e-7, abs=1e-7), (name, key)


@pytest.mark.parametrize(
    ("load", "unit", "words"),
    [
        ([50], {"must_run": True, "min_down_hours": 4, "initial_hours": 1}, "unit G"),
        ([50, 250], {}, "period 2"),
    ],
)
def test_no_solution(command, tmp_path, load, unit, words):
    units = [
        hp.ThermalUnit(name="G", min_output=10, max_output=100, marginal_cost=20, **unit),
        hp.ThermalUnit(name="H", max_output=100, marginal_cost=30),
    ]
    hp.write(hp.Market(periods=len(load), load=load, participants=units), tmp_path / "case.json")
    for verb in ("price", "clear", "check"):
        ran = command(verb, "case.json")
        assert ran.status == 3 and words in ran.err


@pytest.mark.parametrize(
    "folder", first(2, ["network:", "public:egret/test_case", "pglib:", "public:order-books/"])
)
def test_hull_values(known_case, expected, folder):
    for name, answer in answers(expected, folder):
        market = known_case(name)
        for key, options in (("hull", {}), ("hull_paper_setting", PAPER)):
            if key in answer:
                chp = hp.price(market.simplified(**options)).pricing["chp"]
                assert chp.status == "optimal"
                assert chp.dual_value == approx(answer[key], rel=1e-7, abs=1e-3), name


@pytest.mark.parametrize(
    "folder",
    first(2, ["egret/tiny_uc_9", "egret/tiny_uc_tc", "order-books/", "egret/test_case_1"]),
)
def test_optimal_costs(known_case, expected, folder):
    for name, answer in answers(expected, f"public:{folder}"):
        market = known_case(name)
        result = hp.clear(market, ["ip"], gap=1e-8)
        assert result.dispatch.cost == approx(answer["cost"], rel=1e-7), name
        assert hp.verify(market, result) == []


@pytest.mark.thorough
def test_egrets_case_with_every_ancillary_service(public, expected):
    """Its hull prices take minutes, so only its dispatch is solved here."""
    problem = Problem(hp.read(public("egret/tiny_uc_1")))
    everyone, system = problem.stack(range(len(problem.parties))), problem.system
    cost = (
        solve_coupled(everyone, system, system.rows, Budget()).solution.objective
        * problem.layout.money
    )
    assert cost == approx(expected["public:egret/tiny_uc_1"]["cost"], rel=1e-8)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("egret/tiny_uc_2", "fuel_supply"),
        ("unitcommitment-jl/case14-flex", "flexiramp"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(public, name, words):
    with pytest.raises(hp.InputError, match=words):
        hp.read(public(name))
    result = hp.price(hp.read(public(name), ignore_unsupported=True))
    assert any(words in warning for warning in result.warnings)


def test_unitcommitment_jl(public, expected):
    for name in expand(["public:unitcommitment-jl/*"]):
        if "flex" not in name:
            market = hp.read(public(name))
            result = hp.clear(market)
            assert hp.verify(market, result) == []
            for bus, price in expected.get(name, {}).get("ip_prices_by_bus", {}).items():
                assert result.pricing["ip"].energy[bus] == approx([price])


def test_approximate_elmp(public):
    result = hp.clear(
        hp.read(public("unitcommitment-jl/aelmp_simple")),
        ["fast-start-offline", "fast-start"],
    )
    assert [part.energy["B1"][0] for part in result.pricing.values()] == approx(
        [231.7, 274.3], abs=0.05
    )


@pytest.mark.parametrize("suffix", ["", "_with_minimum"])
@pytest.mark.parametrize("offset", first(1, range(10)))
def test_scarf(suffix, offset):
    """The answers are by enumeration, and agree with the 300 prices of Araoz, figure 8.6."""
    market = hp.read("example:scarf")
    *others, last = market.participants
    market = market.replace(participants=[*others, last.replace(min_output=2 if suffix else 0)])
    with Path(__file__).with_name("scarf_answers.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 161
    for row in rows[offset::10]:
        result = hp.clear(market.replace(load=float(row["load"])), ["chp", "semi-lagrangian"])
        assert result.dispatch.cost == approx(float(row[f"cost{suffix}"]))
        assert result.pricing["semi-lagrangian"].mean_price == approx(
            float(row[f"semi_lagrangian_price{suffix}"]), abs=1e-5
        ), row
        if row["hull_price"]:
            assert result.pricing["chp"].mean_price == approx(float(row["hull_price"]), abs=1e-5), (
                row
            )


@pytest.mark.parametrize(
    ("name", "hull"),
    [
        ("case118_2017-02-01", 5_765_741.47),
        ("case300_2017-02-01", 19_779_491.78),
        ("case1354pegase_2017-02-01", 19_090_223.73),
        ("case1888rte_2017-02-01", 26_124_427.07),
        ("case2383wp_2017-02-01", 13_824_557.36),
        ("tejada19_UC_168h_199g", 19_855_826.78),
        ("tejada19_UC_24h_1888g", 33_982_684.61),
    ],
)
def test_grids(public, name, hull):
    chp = hp.price(hp.read(public(f"grids/{name}"))).pricing["chp"]
    assert (chp.status, chp.dual_value) == ("optimal", approx(hull, rel=1e-7))
    assert chp.unique is not None
