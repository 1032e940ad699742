import pytest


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
