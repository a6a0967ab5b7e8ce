"""Slips and side remarks in hand-kept tables never pass in silence."""

import random

import pytest
from openpyxl.styles import Font
from table_files import pairs, values, workbook

from slb_station.errors import InputError
from slb_station.lot.remarks import sounds_unfit
from slb_station.readers.load import load_cells

GOOD_ROWS = "".join(f"{n},{2000 + 10 * n}\n" for n in range(1, 7))


def said(inventory):
    return " ".join(inventory.notes)


@pytest.mark.parametrize(
    ("table", "number"),
    [
        ("id,Ah,mOhm,Notes\nA,2,15,48\nB,2.2,50,\nC,2.1,52,ok", "2,15"),
        ("id,Ah,mOhm,Model,Box\nA,2,15,48,26F\nB,2.2,50,26F,\nC,2.1,52,26F,", "2,15"),
        ("id,mAh,mOhm,Notes\nA,2,150,48,\nB,2200,50,\nC,2100,52,", "2,150"),
        ("id,Ah,mOhm,Notes\nA,2.15,48,5\nB,2.2,50.1,\nC,2.1,52.4,", "48,5"),
    ],
)
def test_a_comma_that_spills_into_a_column_of_text_rejects_its_row(read, table, number):
    inventory = read(table)
    assert list(values(inventory)) == ["B", "C"]
    assert f"{number} seems to be one number" in inventory.rejected[0].reason


def test_a_round_capacity_beside_a_numeric_note_is_no_spill(read):
    assert pairs(read("id,Ah,mOhm,Notes\nA,2,48,18650\nB,2.2,50,\nC,2.1,52,ok"))["A"] == (2, 48)


def test_a_capacity_with_a_digit_too_many_is_rejected_unless_it_has_its_unit(read):
    inventory = read(f"id,mAh\n{GOOD_ROWS}7,21000\n")
    assert [row.id for row in inventory.rejected] == ["7"]
    assert values(read(f"id,mAh\n{GOOD_ROWS}7,21000 mAh\n"))["7"] == 21


def test_the_one_good_cell_among_worn_ones_is_kept(read):
    assert not read("id,mAh\n1,300\n2,410\n3,250\n4,500\n5,380\n6,3100\n").rejected


@pytest.mark.parametrize(
    "notes", ["HEATER", "got hot", "Don't use", "small dent", "defekt", "鼓包"]
)
def test_a_cell_with_a_remark_against_it_is_named(read, notes):
    assert f"still count: B ({notes})." in said(read(f"id,mAh,Notes\nA,2100,ok\nB,2200,{notes}"))


@pytest.mark.parametrize("notes", ["not bad", "no dents", "photo 3", "badge", "无鼓包", ""])
def test_other_remarks_are_not_held_against_a_cell(notes):
    assert not sounds_unfit(notes)


def test_a_struck_out_cell_is_named(tmp_path):
    def strike(sheet):
        sheet["B3"].font = Font(strike=True)

    path = workbook(tmp_path / "c.xlsx", strike, Cells=[["ID", "mAh"], ["A", 2100], ["B", 2200]])
    assert "still count: B (struck through)." in said(load_cells(path))


def test_a_cell_that_sank_on_the_shelf_is_named_though_nothing_is_dated(read):
    rows = "".join(f"{n},2.{n},2100,{3.7 if n == 4 else 4.15}\n" for n in range(1, 7))
    assert "under most: 4 (3.7 V)." in said(read(f"id,Start V,mAh,V after 2 weeks\n{rows}"))


def test_columns_of_counts_and_of_cells_already_used_are_pointed_out(read):
    assert 'whatever "Qty" says' in said(read("mAh,Qty\n2000,14\n2100,22"))
    table = "id,mAh,Used\nA,2000,no\nB,2100,yes"
    assert '--column set_aside="Used"' in said(read(table))
    assert [c.id for c in read(table, columns=["set_aside=Used"]) if c.set_aside] == ["B"]


def test_a_log_in_an_unknown_layout_is_no_table_but_a_sorted_table_is(read):
    def table(volts):
        rows = (f"{n},{volts(n):.3f},{40 * n}" for n in range(1, 60))
        return "\n".join(("Sample,Voltage (V),Capacity (mAh)", *rows))

    with pytest.raises(InputError, match="as in the log of one cell"):
        read(table(lambda n: 4.2 - n / 50))
    rng = random.Random(0)
    assert len(read(table(lambda _: rng.uniform(3, 4.2)))) == 59


def test_a_fraction_that_lost_its_percent_sign_is_not_taken_for_a_hairline_band(read):
    with pytest.raises(InputError, match="may be a percentage"):
        read("id,mAh,Capacity tolerance\nA,2150,0.02\nB,2100,0.02")


def test_a_rechecked_voltage_finds_its_date(read):
    inventory = read("id,Tested,Voltage,Rechecked,Voltage 2\nA,2024-03-01,4.15,2024-03-31,4.1")
    assert "Self-discharge of 1 cells was worked out" in said(inventory)


def test_verdicts_in_columns_that_are_not_read_are_named(read):
    inventory = read("id,mAh,mR,Result,Good?\nA,2100,40,FAIL,\nB,2200,45,,no\nC,2000,50,PASS,yes")
    assert "still count: A (Result FAIL), B (Good? no)." in said(inventory)
    assert pairs(inventory)["C"] == (2, 50)


def test_a_source_that_is_no_path_is_refused():
    with pytest.raises(InputError, match="must be a path, not a list"):
        load_cells([2150, 2100])
