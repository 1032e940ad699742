"""An argument of the wrong type is bad input, and no crash."""

import pandas as pd
import pytest

import hullprice as hp

MARKET = hp.read("example:three-units")
TAKE_A_TABLE = ["observed", "forecast", "dispatch", "reference", "initial_prices", "replay"]


@pytest.mark.parametrize("option", TAKE_A_TABLE)
@pytest.mark.parametrize(
    "value",
    [MARKET, [[1.0]], {"system": 3.0}, {"system": ["high"]}],
    ids=["market", "nested", "scalar", "text"],
)
def test_clear_names_the_option(option, value):
    with pytest.raises(hp.InputError, match=option):
        hp.clear(MARKET, **{option: value})


def test_a_result_is_no_table_of_observed_prices():
    with pytest.raises(hp.InputError, match="observed should be a dict or DataFrame or path"):
        hp.price(MARKET, observed=hp.price(MARKET))


def test_a_batch_takes_observed_prices_only_from_a_file():
    with pytest.raises(hp.InputError, match="as a path, not as a DataFrame"):
        hp.batch([MARKET], observed=pd.DataFrame({"period": [1], "price": [20.0]}))


def test_check_takes_the_load_of_a_table_of_offers():
    offers = pd.DataFrame({"unit": ["G"], "period": [1], "max_output": [50], "price_1": [10]})
    assert "fixed load: 40 to 40 MW" in str(hp.check(offers, load=40))
    with pytest.raises(hp.InfeasibleError):
        hp.check(offers, load=60)
