import json

import pandas as pd

import hullprice as hp


def short_of_supply():
    return hp.Market(
        periods=2, load=[50, 150], start="2030-01-01", unserved_load_price=1000, warnings=["7 MWh of doubt"],
        participants=[hp.Generator(name="G", max_output=100, marginal_cost=10)],
    )  # fmt: skip


def test_each_warning_has_a_kind_that_survives_the_file(tmp_path):
    observed = pd.Series(20.0, pd.date_range("2030-01-01", periods=6, freq="30min"))
    result = hp.clear(short_of_supply(), observed=observed)
    assert [text.kind for text in result.alerts()] == ["case", "table", "other_periods", "penalty"]
    hp.write_result(result, tmp_path / "r.json")
    assert hp.read_result(tmp_path / "r.json") == result


def test_a_file_with_no_kinds_keeps_its_warnings(tmp_path):
    data = hp.clear(short_of_supply()).to_dict()
    del data["warning_kinds"]
    (tmp_path / "r.json").write_text(json.dumps(data))
    alerts = hp.read_result(tmp_path / "r.json").alerts()
    assert alerts == data["warnings"] and [text.kind for text in alerts] == ["other"] * 2


def test_a_blank_observed_price_is_named():
    observed = pd.DataFrame({"period": [1, 2], "price": [20.0, None]})
    assert "no price for period 2" in hp.clear(short_of_supply(), observed=observed).warnings[1]
