import csv
import io
from datetime import date

import pytest
from built_plans import AWKWARD_IDS, plan_in_order, some_cells
from hypothesis import given
from hypothesis import strategies as st

from slb_station import InputError, load_plan, make_cell, render
from slb_station.reports.cell_code import decode, scan_keys
from slb_station.reports.equalising import Paralleling
from slb_station.reports.placement import placement_csv
from slb_station.reports.sheet import sheet_html


def rows_of(plan):
    return list(csv.DictReader(io.StringIO(placement_csv(plan).decode("utf-8-sig"))))


def test_a_plan_is_overwritten_only_when_asked_and_never_once_begun(tmp_path):
    first, second = (plan_in_order(some_cells(4), shape) for shape in ("4S1P", "2S2P"))
    written = render(first, tmp_path / "out")
    assert [path.name for path in written] == ["plan.json", "placement.csv", "sheet.html"]
    with pytest.raises(InputError, match="--force"):
        render(second, tmp_path / "out")
    assert load_plan(tmp_path / "out") == first
    render(second, tmp_path / "out", overwrite=True)
    (tmp_path / "out" / "progress.json").touch()
    with pytest.raises(InputError, match="never overwritten"):
        render(first, tmp_path / "out", overwrite=True)
    assert load_plan(tmp_path / "out") == second


def test_nothing_is_written_for_no_pack_or_into_a_file(tmp_path):
    plan = plan_in_order(some_cells(4), "4S1P")
    with pytest.raises(InputError, match="no pack"):
        render(plan.model_copy(update={"packs": []}), tmp_path / "out")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        render(plan, tmp_path / "file" / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_placement_has_a_row_for_each_slot_of_each_pack():
    rows = rows_of(plan_in_order(some_cells(9), "2S2P", packs=2))
    assert [row["id"] for row in rows] == [f"C00{n}" for n in range(1, 9)]
    wanted = {"slot": "P2-G2-1", "positive": "left", "negative_tap": "B1", "place": "Shelf A"}
    assert wanted.items() <= rows[6].items()


def test_placement_keeps_text_as_typed_and_never_as_a_formula():
    ids = [row["id"] for row in rows_of(plan_in_order(some_cells(4, ids=AWKWARD_IDS), "4S1P"))]
    assert sorted(name.lstrip("\t") for name in ids) == sorted(AWKWARD_IDS)
    assert "=1+1" not in ids


def test_the_sheet_gives_margins_and_what_the_guarantee_rests_on():
    """4 × 3.2 V × (100 Ah less the default 2 %) is 1254.4 Wh."""
    cells = [make_cell(f"A{n}", capacity_ah=100) for n in range(5)] + [make_cell("blank")]
    sheet = sheet_html(plan_in_order(cells, "4S1P", energy_wh=1200))
    for words in ("54.4 Wh", "default of ±2 %", "rank by capacity", "no capacity reading", "A4"):
        assert words in sheet


@pytest.mark.parametrize(
    ("code", "maker", "made_on"),
    [
        ("04QCB76836300JBC40000903", "EVE", date(2021, 12, 4)),
        ("04qcb76836300j bc40000903", "EVE", date(2021, 12, 4)),
        ("001CB240000003B3C0221953", "CATL", date(2021, 3, 12)),
        ("02LCC02100101A87Y0052124", "02L", date(2018, 7, 30)),
        ("001CB24C100000001RC", "CATL", date(2022, 1, 31)),
    ],
)
def test_a_code_gives_its_maker_and_date(code, maker, made_on):
    """The alphabet skips letters, so Y is the 30th and 0 the 31st."""
    assert (decode(code).maker, decode(code).made_on) == (maker, made_on)


@pytest.mark.parametrize(
    "text", ["1号", "PIP15827A00221153", "04QCB76836300JB2Y0000903", "04QCB76836300JBCU0000903"]
)
def test_other_ids_and_impossible_dates_do_not_decode(text):
    assert decode(text) is None
    assert scan_keys(text) == [text.lower()]


def test_fifty_millivolts_across_two_cells_is_45_amps():
    volts = [3.3, 3.35]
    currents = Paralleling([0.55, 0.55], [33, 33], 0.05).currents_a(volts, volts)
    assert currents == pytest.approx([45.45, 45.45], abs=0.01)


@given(st.lists(st.tuples(st.floats(0.2, 200), st.floats(0, 1)), min_size=2, max_size=12))
def test_currents_follow_kirchhoff_and_any_voltages_in_the_safe_spread_are_safe(cells):
    resistances = [resistance for resistance, _ in cells]
    group = Paralleling(resistances, [1] * len(cells), 0.05)
    volts = [3.3 + share * group.safe_spread_v() for _, share in cells]
    node_v = sum(v / r for v, r in zip(volts, resistances, strict=True))
    node_v /= sum(1 / r for r in resistances)
    by_hand = [1000 * abs(v - node_v) / r for v, r in zip(volts, resistances, strict=True)]
    assert group.currents_a(volts, volts) == pytest.approx(by_hand, abs=1e-5)
    assert max(by_hand) <= 1 + 1e-5


def test_the_sheet_warns_of_a_planned_cell_whose_notes_speak_against_it(tmp_path):
    cells = [make_cell(n, capacity_ah=2, notes=t) for n, t in (("A", "fine"), ("B", "heater"))]
    render(plan_in_order(cells, "2S1P"), tmp_path)
    assert "speak against B in G2-1 (heater)." in (tmp_path / "sheet.html").read_text("utf-8")
