import json

import pytest
from mixed_markets import mixed_market
from thorough import first

import hullprice as hp
from hullprice.market.fingerprint import fingerprint


def market(coal=None, **fields):
    unit = {"name": "coal", "min_output": 20, "max_output": 100, "marginal_cost": 30}
    everyone = [
        hp.ThermalUnit(**unit | (coal or {})),
        hp.Generator(name="gas", max_output=99, marginal_cost=90),
    ]
    return hp.Market(**{"periods": 2, "load": 100, "participants": everyone} | fields)


def test_it_is_the_same_in_every_release():
    assert fingerprint(market()) == "cede4033002f402eae75fe057a259c3b"


@pytest.mark.parametrize(
    "same",
    [
        market({"technology": "coal", "owner": "A"}, currency="EUR", start="2030-01-01", warnings=["x"]),
        market({"max_output": [100, 100], "no_load_cost": [0, -0.0], "commitment": [None, None]}),
        market(participants=market().participants[::-1]),
    ],
)  # fmt: skip
def test_labels_spelling_and_order_do_not_count(same):
    assert fingerprint(same) == fingerprint(market())


def test_whatever_can_change_a_figure_counts():
    changes = [{}, {"marginal_cost": 30.000001}, {"max_output": [100, 99]}, {"reserves": []}, {"count": 2}, {"name": "oil"}]  # fmt: skip
    markets = [*map(market, changes), market(period_minutes=30), market(surplus_price=0)]
    assert len(set(map(fingerprint, markets))) == len(markets)


def test_a_field_that_a_later_release_adds_does_not_count():
    class ThermalUnit(hp.ThermalUnit):
        novelty: float = 3.0

    coal, gas = market().participants
    later = ThermalUnit(**coal.model_dump(exclude_unset=True))
    assert fingerprint(market(participants=[later, gas])) == fingerprint(market())


@pytest.mark.parametrize("seed", first(6, range(40)))
def test_the_format_does_not_count(seed, tmp_path):
    one = mixed_market(seed)[0]
    for name in ("case.json", "case.toml", "case.xlsx", "tables"):
        hp.write(one, tmp_path / name)
        assert fingerprint(hp.read(tmp_path / name)) == fingerprint(one), name


@pytest.mark.parametrize("older", [False, True])
@pytest.mark.parametrize(
    "line",
    [["who-pays"], ["explain", "--participant", "coal"], ["two-settlements", "--actual", "case.json"]],
)  # fmt: skip
def test_whatever_takes_a_result_refuses_another_cases(command, tmp_path, line, older):
    data = hp.clear(market()).to_dict()
    if older:
        del data["case"]["fingerprint"]
    (tmp_path / "r.json").write_text(json.dumps(data))
    hp.write(market({"owner": "A"}), tmp_path / "case.json")
    assert command(line[0], "case.json", *line[1:], "--result", "r.json").status == 0
    hp.write(market({"marginal_cost": 60}), tmp_path / "case.json")
    ran = command(line[0], "case.json", *line[1:], "--result", "r.json")
    assert ran.status == 2 and "case.json: the result is not of this case" in ran.err


def test_verify_sees_a_change_that_no_figure_shows():
    (fault,) = hp.verify(market({"min_down_hours": 2}), hp.clear(market()))
    assert "not of this case" in fault


@pytest.mark.parametrize("limit", [{"max_daily_energy": 60}, {"max_daily_starts": 1}])
def test_under_a_daily_limit_it_counts_where_the_days_change(limit):
    morning, noon, midnight = (
        market(limit, start=f"2030-01-01T{hour}:00") for hour in (10, 12, 23)
    )
    elsewhere = market(limit, start="2030-01-01T10:00+00:00", time_zone="Pacific/Auckland")
    assert fingerprint(morning) == fingerprint(noon) == fingerprint(market(limit))
    assert fingerprint(midnight) == fingerprint(elsewhere) != fingerprint(morning)
    with pytest.raises(hp.InputError, match="not of this case"):
        hp.who_pays(midnight, hp.clear(morning))


@pytest.mark.parametrize("call", [hp.verify, hp.who_pays])
def test_a_results_path_is_not_taken_for_the_result(call):
    with pytest.raises(hp.InputError, match=r"use hullprice\.read_result first"):
        call(market(), "r.json")
