import re

import pytest

import hullprice as hp


def test_a_start_spread_over_capacity(command):
    text = command("explain", "example:three-units").out
    assert "22.5 is its 20 a MWh plus its start of 100 spread over 40 MW" in text
    assert "U2 sets the price" in text and "weight 0.375" in text


def test_a_binding_line(command):
    text = command("explain", "example:triangle", "--bus", "C").out
    assert "line AB is at its limit" in text and "GA at A" in text and "GB at B" in text


def test_uplift(command):
    text = command("explain", "example:three-units", "--participant", "U1").out
    assert "lost opportunity is 62.5" in text and "45.00" in text and "50.00" in text


@pytest.mark.parametrize(
    "where",
    [
        ("day",),
        ("network-day", "--bus", "bus 3"),
        ("order-book", "--bus", "zone 2"),
        ("combined-cycle",),
    ],
)
def test_larger_markets_name_who_is_marginal(command, where):
    ran = command("explain", f"example:{where[0]}", *where[1:], "--period", "4")
    assert ran.status == 0 and "sets the price" in ran.out


def test_the_unit_whose_start_sets_the_price_leads_and_money_is_to_the_cent():
    market = hp.read("example:demo")
    first, *rest = hp.explain(market, period=20, bus="bus 1").paragraphs
    setters = [text for text in rest if "sets the price" in text]
    assert "between producing 0 MW" in setters[0] and "in starts" in setters[0] and len(setters) > 1
    assert not re.search(r"\.\d{3}", re.sub(r"\(weight .*?\)", "", " ".join([first, *rest])))
    assert not any(text.startswith("It is") for text in rest)
    kept = next(one for one in hp.price(market).pricing["chp"].setters if one.period == 20)
    assert kept.sentences[0][1].split(":")[0] == setters[0].split(":")[0]
