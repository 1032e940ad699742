"""Files that were once misread without a word. Each gives its right value, or its cause."""

import csv
import shutil
from pathlib import Path

import openpyxl
import pytest

import hullprice as hp

INPUTS = Path(__file__).parent / "inputs"
SIX_HOURS = "example:three-units-six-hours"


@pytest.fixture
def tables(tmp_path):
    hp.write(hp.read("example:template"), tmp_path / "case")
    return tmp_path / "case"


HEADER = "name,bus,max_output,min_output,notes\n"


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        (f"Gas\nname,bus,max_output\ngas,south,90\n\n{HEADER}coal,north,160,40", "rows 2 and 5 are both headers"),
        (f"gas,south,90,30\n{HEADER}coal,north,160,40", "row 1: it looks like data"),
        (f'{HEADER}coal,north,160,40,"old\ngas,south,90,30,new', "row 2: a quotation mark is not closed"),
        (f'{HEADER}coal,north,160,40,"old\ngas,south,90,30,2 x 5"\n', "row 2: a quotation mark is not closed"),
        (f'{HEADER}coal,north,160,40,"old\ngas', "row 2: a quotation mark is not closed"),
        ("name;bus;max_output;min_output;start_cost\ncoal;north;160;40;3,000", "could be 3000 or 3.000"),
    ],
)  # fmt: skip
def test_a_table_that_would_lose_rows_or_digits_is_refused(tables, units, cause):
    (tables / "units.csv").write_text(units)
    with pytest.raises(hp.InputError, match=f"units.csv.*{cause}"):
        hp.read(tables)


def test_a_note_may_still_run_over_lines(tables):
    (tables / "units.csv").write_text(f'Units, 2026\n{HEADER}coal,north,160,40,"old,\nbut good"\n')
    assert hp.read(tables).participants[0].name == "coal"


@pytest.mark.parametrize("name", ["storage.csv.txt", "Storage.xlsx", "storage.tsv"])
def test_a_table_in_another_form_is_refused_unless_it_is_there_as_csv_too(tables, name):
    whole = hp.read(tables)
    shutil.copy(tables / "storage.csv", tables / name)
    assert hp.read(tables) == whole
    (tables / "storage.csv").unlink()
    with pytest.raises(hp.InputError, match=f"{name}: it is named as a table"):
        hp.read(tables)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("dup-sheet.xlsx", "are the same table"), ("text-thousand.xlsx", "could be 3000 or 3.000")],
)
def test_a_workbook_that_would_be_misread_is_refused(name, cause):
    with pytest.raises(hp.InputError, match=cause):
        hp.read(INPUTS / name)


def test_a_merged_cell_counts_for_all_that_it_covers(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "market"
    for row in (["field", "value"], ["periods", 1]):
        book.active.append(row)
    units = book.create_sheet("units")
    for row in (["name"], ["name", "max_output", "ramp_up", "ramp_down"], ["A", 90, 30], ["B", 80]):
        units.append(row)
    units.merge_cells("A1:D1")
    units.merge_cells("C3:D4")
    book.save(tmp_path / "case.xlsx")
    read = hp.read(tmp_path / "case.xlsx").participants
    assert [(unit.name, unit.ramp_up, unit.ramp_down) for unit in read] == [
        ("A", 30, 30),
        ("B", 30, 30),
    ]


def test_a_carriage_return_in_a_name_stays_in_its_cell(tmp_path):
    market = hp.Market(periods=1, load=5, participants=[hp.Generator(name="a\r=b", max_output=9)])
    hp.write_result(hp.clear(market), tmp_path / "out")
    with (tmp_path / "out" / "dispatch.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["participant", "a\r=b"]


def quarter_hours(path, column):
    path.write_text(f"period,{column}\n" + "".join(f"{t},30\n" for t in range(1, 25)))


@pytest.mark.parametrize(("option", "column"), [("--observed", "price"), ("--forecast", "load")])
def test_a_side_file_with_more_periods_is_not_cut_in_silence(shell, tmp_path, option, column):
    quarter_hours(tmp_path / "long.csv", column)
    ran = shell("clear", SIX_HOURS, option, "long.csv")
    assert ran.status == 2 and "long.csv: it runs to period 24, and the case has 6" in ran.err
    result = hp.clear(hp.read(SIX_HOURS), **{option[2:]: {"system": [30] * 24}})
    assert "to period 24, and only the case's 6 are used" in result.warnings[0]
