"""OMIE's files: small ones written here in its layout, and one real day."""

import pytest
from pytest import approx

import hullprice as hp


def write_day(folder, day, offers, periods, label=str):
    """Each offer is its unit, side, border and fixed term, and then its steps."""
    cab, det = [], []
    for number, (unit, side, border, fixed, steps) in enumerate(offers, 1):
        cab.append(
            f"{number:10}{0:5}{unit:7}{'CAÑÓN':30}{side}O{fixed:17.3f}{999:7.1f}{border:2}20250101120000"
        )
        det += [
            f"{number:10}{0:5}{period:3}{block:2}{1:2}{group:2}{price:17.3f}{mw:7.1f}{least:7.1f}{ratio:5.3f}"
            for period, block, group, price, mw, least, ratio in steps
        ]
    borders = [
        "OMIE - Mercado de electricidad;Fecha Emisión :01/01/2025 - 13:40;;01/01/2025;Capacidad;;;;\n",
        "Periodo;Fecha;Frontera;Capacidad importación;Ocupación Importación;Capacidad libre de importación;Capacidad exportación;Ocupación exportación;Capacidad libre de exportación;",
        *(f"{label(t)};01/01/2025;2;-1.000,0;0;0;20,0;0;0;" for t in range(1, periods + 1)),
        *(f"{label(t)};01/01/2025;3;-1.000,0;-5,0;0;1.000,0;0;0;" for t in range(1, periods + 1)),
    ]
    for kind, lines in (("CAB", cab), ("DET", det), ("capacidad_inter_pbc", borders)):
        (folder / f"{kind}_{day}.1").write_bytes("\r\n".join(lines).encode("latin-1"))


def book(last):
    def every(price, mw):
        return [(t, 0, 0, price, mw, 0, 0) for t in range(1, last + 1)]

    return [
        ("SOL", "V", 1, 0, every(10, 100)),
        ("RIO", "V", 2, 0, every(60, 100)),
        ("LISBOA", "C", 2, 0, every(500, 50)),
    ]


def quarter(t):
    return f"H{(t + 3) // 4}Q{(t - 1) % 4 + 1}"


@pytest.mark.parametrize(
    ("day", "last", "periods", "minutes", "label"),
    [
        ("20250621", 25, 24, 60, str),
        ("20250330", 24, 23, 60, str),
        ("20251001", 96, 96, 15, quarter),
        ("20251026", 100, 100, 15, quarter),
        ("20260329", 96, 92, 15, str),
    ],
)
def test_days_of_each_length(tmp_path, day, last, periods, minutes, label):
    write_day(tmp_path, day, book(last), periods, label)
    (tmp_path / f"marginalpdbc_{day}.1").write_bytes(b"\0 never opened")
    market = hp.read(tmp_path)
    assert (market.periods, market.period_minutes) == (periods, minutes)
    assert any("left out" in warning for warning in market.warnings) == (last > periods)
    result = hp.clear(market, ["eu"])
    assert result.pricing["eu"].energy == {
        "ES": approx([10] * periods),
        "PT": approx([60] * periods),
    }
    # France sends 5 MW of the 20 that go on to Portugal.
    assert result.dispatch.cost == approx((15 * 10 + 30 * 60 - 50 * 500) * periods * minutes / 60)


def test_complex_orders_and_blocks(tmp_path):
    complex_order = ("CICLO", "V", 2, 100, [(1, 0, 0, 40, 10, 12, 0), (1, 0, 0, 5, 8, 0, 0)])
    blocks = (
        "NUC",
        "V",
        2,
        0,
        [(2, 1, 1, 20, 10, 0, 1), (3, 1, 1, 20, 10, 0, 1), (2, 2, 1, 30, 25, 0, 0.6)],
    )
    write_day(tmp_path, "20250621", [*book(24), complex_order, blocks], 24)
    market = hp.read(tmp_path)
    ciclo = next(who for who in market.participants if who.name == "CICLO")
    assert (ciclo.fixed_cost, [(s.price, s.min_ratio) for s in ciclo.steps]) == (
        100,
        [(5, 1), (40, 0.4)],
    )
    assert hp.clear(market).dispatch.units["NUC block 1"].ratios == {
        "NUC block 1": 1,
        "NUC block 2": 0,
    }


def test_a_folder_of_several_days_needs_a_date(tmp_path):
    for day in ("20250621", "20250622"):
        write_day(tmp_path, day, book(24), 24)
    assert hp.read(tmp_path, date="2025-06-22").start == "2025-06-22T00:00:00"
    with pytest.raises(hp.InputError, match="several days, 20250621 to 20250622"):
        hp.read(tmp_path)
    (tmp_path / "DET_20250622.1").write_text("   9511   0 1 1 1000.000 0.1SS")
    with pytest.raises(hp.InputError, match=r"DET_20250622\.1, line 1: .*before March 2025"):
        hp.read(tmp_path, date="2025-06-22")


def test_a_real_day_misses_only_where_france_sets_the_price(public):
    folder = public("auctions/omie-2025-06-21")
    published = folder / "marginalpdbc_20250621.1"
    result = hp.clear(hp.read(folder), ["eu", "ip"], observed=published, ranges=["all"])
    lines = [line.split(";") for line in published.read_text().splitlines()]
    for span in result.pricing["ip"].ranges:
        theirs = float(lines[span.period][4 + (span.name == "ES")])
        assert span.low - 1e-6 <= theirs <= span.high + 1e-6
        if span.period not in (16, 17, 22, 23):
            assert result.pricing["eu"].energy[span.name][span.period - 1] == approx(
                theirs, abs=1e-6
            )
    assert result.pricing["eu"].observed.prices == 48


def test_an_import_with_the_wrong_sign_is_refused(tmp_path):
    write_day(tmp_path, "20250621", book(24), 24)
    borders = tmp_path / "capacidad_inter_pbc_20250621.1"
    borders.write_bytes(borders.read_bytes().replace(b";2;-1.000,0", b";2;10,0"))
    with pytest.raises(hp.InputError, match="border 2, period 1: capacidad_importación is 10"):
        hp.read(tmp_path)
