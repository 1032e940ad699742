"""Published answers. These skip where the public cases are absent."""

import csv

import pytest
from pytest import approx
from thorough import first

import hullprice as hp
from hullprice.problem.coupled import solve_coupled
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget

PAPER = {"periods": 24, "reserves": False, "fixed_renewables": True}


def answers(expected, folder):
    found = [(name, answer) for name, answer in expected.items() if name.startswith(folder)]
    assert found
    return found


def test_worked(cases, expected):
    for name, answer in answers(expected, "worked/"):
        result = hp.clear(hp.read(cases / name))
        chp, ip = result.pricing["chp"], result.pricing["ip"]
        found = {
            "cost": result.dispatch.cost,
            "hull": chp.dual_value,
            "hull_prices": chp.energy["system"],
            "hull_reserve_prices": chp.reserve["spinning"],
            "hull_make_whole": chp.settlement.make_whole,
            "ip_prices": ip.energy["system"],
            "ip_lost_opportunity": ip.settlement.lost_opportunity,
        }
        for key, value in answer.items():
            assert found[key] == approx(value, rel=1e-7, abs=1e-7), (name, key)


@pytest.mark.parametrize(
    ("name", "words"), [("must-run-held-off", "unit G"), ("load-above-capacity", "period 2")]
)
def test_no_solution(cases, command, name, words):
    for verb in ("price", "clear", "check"):
        ran = command(verb, cases / "worked" / f"{name}.json")
        assert ran.status == 3 and words in ran.err


@pytest.mark.parametrize("folder", ["pglib-uc/", "network/", "egret/test_case", "order-books/"])
def test_hull_values(cases, expected, folder):
    for name, answer in answers(expected, folder):
        market = hp.read(cases / name)
        for key, options in (("hull", {}), ("hull_paper_setting", PAPER)):
            if key in answer:
                chp = hp.price(market.simplified(**options)).pricing["chp"]
                assert chp.status == "optimal"
                assert chp.dual_value == approx(answer[key], rel=1e-7, abs=1e-3), name


@pytest.mark.parametrize(
    "folder",
    first(2, ["egret/tiny_uc_9", "egret/tiny_uc_tc", "order-books/", "egret/test_case_1"]),
)
def test_optimal_costs(cases, expected, folder):
    for name, answer in answers(expected, folder):
        market = hp.read(cases / name)
        result = hp.clear(market, ["ip"], gap=1e-8)
        assert result.dispatch.cost == approx(answer["cost"], rel=1e-7), name
        assert hp.verify(market, result) == []


@pytest.mark.thorough
def test_egrets_case_with_every_ancillary_service(cases, expected):
    """Its hull prices take minutes, so only its dispatch is solved here."""
    problem = Problem(hp.read(cases / "egret/tiny_uc_1.json"))
    everyone, system = problem.stack(range(len(problem.parties))), problem.system
    cost = (
        solve_coupled(everyone, system, system.rows, Budget()).solution.objective
        * problem.layout.money
    )
    assert cost == approx(expected["egret/tiny_uc_1.json"]["cost"], rel=1e-8)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("egret/tiny_uc_2.json", "fuel_supply"),
        ("unitcommitment-jl/case14-flex.json.gz", "flexiramp"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(cases, name, words):
    with pytest.raises(hp.InputError, match=words):
        hp.read(cases / name)
    result = hp.price(hp.read(cases / name, ignore_unsupported=True))
    assert any(words in warning for warning in result.warnings)


def test_unitcommitment_jl(cases, expected):
    for path in sorted((cases / "unitcommitment-jl").glob("*.gz")):
        if "flex" not in path.name:
            market = hp.read(path)
            result = hp.clear(market)
            assert hp.verify(market, result) == []
            for bus, price in (
                expected.get(f"unitcommitment-jl/{path.name}", {})
                .get("ip_prices_by_bus", {})
                .items()
            ):
                assert result.pricing["ip"].energy[bus] == approx([price])


def test_approximate_elmp(cases):
    result = hp.clear(
        hp.read(cases / "unitcommitment-jl/aelmp_simple.json.gz"),
        ["fast-start-offline", "fast-start"],
    )
    assert [part.energy["B1"][0] for part in result.pricing.values()] == approx(
        [231.7, 274.3], abs=0.05
    )


@pytest.mark.parametrize("suffix", ["", "_with_minimum"])
@pytest.mark.parametrize("offset", first(1, range(10)))
def test_scarf(cases, suffix, offset):
    market = hp.read("example:scarf")
    *others, last = market.participants
    market = market.replace(participants=[*others, last.replace(min_output=2 if suffix else 0)])
    with (cases / "worked/scarf-expected.csv").open() as file:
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
def test_grids(cases, name, hull):
    chp = hp.price(hp.read(cases / "grids" / f"{name}.json.gz")).pricing["chp"]
    assert (chp.status, chp.dual_value) == ("optimal", approx(hull, rel=1e-7))
    assert chp.unique is not None
