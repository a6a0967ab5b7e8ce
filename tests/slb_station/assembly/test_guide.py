import json
import shutil
from datetime import UTC, datetime, timedelta

import pytest
from built_plans import AWKWARD_IDS, some_cells

from slb_station import Quantity, Reading, make_cell
from slb_station.assembly.build import Build, Refused
from slb_station.lot.reading import AFTER_TEST
from slb_station.lot.store import Lot

SOURCES = pytest.mark.parametrize("source", ["lot.db", "cells.csv"])


def rest(path, volts, hours_ago=0.1):
    time = None if hours_ago is None else datetime.now(UTC) - timedelta(hours=hours_ago)
    with Lot(path) as lot:
        for cell_id, value in volts.items():
            lot.add_reading(cell_id, Reading(Quantity.VOLTAGE, value, time=time))


def test_a_scan_gives_slot_and_polarity_and_others_are_refused(planned, guide, used):
    source = planned(cells=[*some_cells(6), make_cell("dud")])
    said = guide(" c 003\r", "", "C003", "C005", "DUD", "X9")
    assert "C003 → G2-1, + on the left" in said
    assert "REFUSED: C003 is already placed, in G2-1" in said
    assert "REFUSED: C005 is a spare" in said
    assert "REFUSED: dud was rejected: no capacity reading" in said
    assert "REFUSED: X9 is not a cell of this plan" in said
    assert used(source) == ["C003"]


def test_slot_by_slot_refuses_the_cell_of_another_slot_and_is_resumed(planned, guide):
    planned()
    said = guide("slots", "C002", "C001")
    assert "wrong cell. G1-1 takes C001, and C002 belongs in G1-2" in said
    said = guide("ok", "fill")
    assert "G1-2 takes C002 from Shelf B, + on the right >" in said
    assert "4 of 4 cells are placed" in said


@SOURCES
def test_undo_frees_the_cell_even_after_a_restart(planned, guide, used, source, tmp_path):
    source = planned(source=source)
    guide("C001", "C003")
    assert used(source) == ["C001", "C003"]
    assert "take C003 out of G2-1" in guide("undo")
    assert used(source) == ["C001"]
    assert "nothing to undo" in guide("undo", "undo")
    assert not used(source)
    assert not (tmp_path / "pack" / "progress.json").exists()


@SOURCES
def test_cancel_frees_the_cells_and_the_folder(planned, guide, used, cli, source, tmp_path):
    source = planned(source=source)
    before = source.read_bytes()
    guide("C001", "C004")
    assert cli("cancel", "pack", "--json").json["freed"] == ["C001", "C004"]
    assert not used(source)
    assert [path.name for path in (tmp_path / "pack").iterdir()] == ["cancelled-1"]
    assert source.suffix == ".db" or source.read_bytes() == before


@SOURCES
def test_cells_of_a_deleted_plan_are_freed_by_its_id(planned, guide, used, cli, source, tmp_path):
    source = planned(source=source)
    guide("C001")
    shutil.rmtree(tmp_path / "pack")
    assert cli("cancel", source, "--plan-id", "other").code == 2
    assert cli("cancel", source, "--plan-id", "0123abcd").code == 0
    assert not used(source)


@SOURCES
def test_a_cell_that_another_plan_has_taken_is_refused(planned, tmp_path, source):
    """Even if it was taken after this guide began."""
    planned(source=source)
    shutil.copytree(tmp_path / "pack", tmp_path / "rival")
    plan = tmp_path / "rival" / "plan.json"
    plan.write_bytes(plan.read_bytes().replace(b"0123abcd", b"ffff0000"))
    ours, rival = Build(tmp_path / "pack"), Build(tmp_path / "rival")
    rival.place("C001")
    with pytest.raises(Refused, match=r"already used in a pack \(plan ffff0000\)"):
        ours.place("C001")
    assert len(ours.empty()) == 4


def test_voltages_too_far_apart_stop_the_join_and_state_the_current(planned, guide):
    cells = [make_cell(name, capacity_ah=100, dcir_mohm=0.55) for name in "ABCD"]
    rest(planned(cells=cells), {"A": 3.3, "B": 3.35, "C": 3.3, "D": 3.302})
    said = guide("A", "B", "C", "D")
    assert "Do not join G1 yet. Its cells are 50 mV apart: about 45 A" in said
    assert "charge A (G1-1) and discharge B (G1-2) to about 3.325 V" in said
    assert "G2 may be joined. Its cells are 2 mV apart: about 1.8 A" in said
    assert "Every cell is placed" not in said
    said = guide("check g1", "3,324", "3325 mV")
    assert "G1 may be joined. Its cells are 1 mV apart" in said
    assert "Every cell is placed" in said


@pytest.mark.parametrize(
    ("hours_ago", "why"),
    [
        (25, "stale (over a day old)"),
        (None, "stale (undated)"),
        (-5, "stale (dated in the future)"),
    ],
)
def test_stale_voltages_do_not_clear_a_group(planned, guide, hours_ago, why):
    rest(planned(), {"C001": 3.3, "C002": 3.3}, hours_ago)
    said = guide("C001", "C002")
    assert why in said
    assert "may be joined" not in said


def test_a_voltage_that_is_still_relaxing_does_not_count(planned, guide):
    path = planned()
    rest(path, {"C001": 3.3})
    with Lot(path) as lot:
        lot.add_reading(
            "C002", Reading(Quantity.VOLTAGE, 3.3, time=datetime.now(UTC), method=AFTER_TEST)
        )
    said = guide("C001", "C002", "3.301")
    assert said.index("C002 (G1-2) is unsettled") < said.index("G1 may be joined")


def test_cancelling_an_unbuilt_twin_leaves_the_built_pack_its_cells(planned, guide, used, cli):
    source = planned()
    shutil.copytree("pack", "twin")
    guide("C001")
    assert cli("cancel", "twin").code == 0
    assert used(source) == ["C001"]


def test_a_voltage_from_before_a_capacity_test_is_stale(planned, guide):
    path = planned()
    rest(path, {"C001": 3.3, "C002": 3.3}, hours_ago=10)
    with Lot(path) as lot:
        lot.add_reading("C002", Reading(Quantity.CAPACITY, 100, time=datetime.now(UTC)))
    assert "C002 (G1-2) is stale (from before its capacity test)" in guide("C001", "C002")


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        (["3.301", "3.303"], "G1 may be joined"),
        (["3.301-3.303"], "G1 may be joined"),
        (["3.30 - 3.30 V"], "G1 may be joined"),
        (["volts c002 3.3", "3.3V"], "G1 may be joined"),
        (["3.3", "3.8", "undo", "3.3"], "G1 may be joined"),
        (["3.30-3.34"], "40 mV apart"),
        (["-3.3"], "wrong way round"),
        (["33.01"], "no single cell rests at 33.01 V"),
        (["2.1", "2.1"], "under the floor of 2.5 V"),
        (["4.1", "4.1"], "over the 3.65 V"),
        (["volts much"], "is no voltage"),
        ([], "C001 (G1-1), C002 (G1-2) is missing"),
    ],
)
def test_voltages_can_be_typed_from_a_multimeter(planned, guide, typed, answer):
    planned(source="cells.csv")
    said = guide("C001", "C002", *typed)
    assert answer in said
    assert ("may be joined" in said) == ("may be joined" in answer)


def test_a_group_is_not_cleared_with_a_cell_that_was_set_aside_since(planned, guide):
    path = planned()
    guide("C001")
    with Lot(path) as lot:
        lot.set_aside("C001", "dented")
    said = guide("C002", "3.3-3.3")
    assert "Do not join G1. C001 can no longer be used: set aside: dented" in said
    assert "may be joined" not in said


def test_marks_that_cannot_be_written_are_told_once_and_the_build_goes_on(planned, guide):
    planned(source="cells.csv").with_name("cells.csv.used.json").mkdir()
    said = guide("C001", "C003")
    assert said.count("will not leave these cells out") == 1
    assert "2 of 4 cells are placed" in said


def test_undoing_a_voltage_takes_back_the_leave_to_join(planned, guide):
    planned()
    said = guide("C001", "C002", "3.3-3.301", "undo")
    assert said.rindex("Do not join G1") > said.index("G1 may be joined")
    assert not Build("pack").is_cleared("G1")


def test_ids_that_look_like_markup_commands_or_voltages_work(planned, guide):
    ids = [*AWKWARD_IDS, "undo", "3.2"]
    planned("3S2P", some_cells(6, ids=ids))
    said = guide(*AWKWARD_IDS, "undo", "3.2", "place 3.2", "/undo")
    assert all(f"{name} → G" in said for name in ids)
    assert "Type `place 3.2` or `volts 3.2`" in said
    assert "take 3.2 out" in said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r", "\r\n", "\t"])
def test_a_saved_list_of_scans_works_however_it_is_written(planned, cli, encoding, end):
    planned("4S1P")
    scans = "".join(f"C00{n}{end}" for n in range(1, 5)).encode(encoding)
    said = cli("assemble", "pack", "--guide", stdin=scans).out
    assert "REFUSED" not in said
    assert "Every cell is placed" in said


def test_a_missing_source_is_told_and_its_marks_are_restored_later(planned, guide, used):
    source = planned()
    away = source.rename(source.with_name("away.db"))
    assert "the next plan will not leave placed cells out" in guide("C001")
    away.rename(source)
    guide()
    assert used(source) == ["C001"]


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 99}, "newer"), ({"plan_id": "x"}, "progress of plan x")]
)
def test_foreign_progress_is_refused_and_kept(planned, guide, cli, tmp_path, change, message):
    planned()
    guide("C001")
    path = tmp_path / "pack" / "progress.json"
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    done = cli("assemble", "pack", "--guide", stdin="C002\n")
    assert (done.code, path.read_text()) == (2, text)
    assert message in done.err


def test_a_near_miss_is_refused_with_what_was_probably_meant(planned, guide, used):
    source = planned()
    said = guide("#c-1", "g2-1", "replace C003", "C001", "C002", "3301")
    assert "If it is C001, type that." in said
    assert "It is the slot for C003." in said
    assert "run `slb-station replace pack C003`" in said
    assert "As a voltage, type 3301mV." in said
    assert used(source) == ["C001", "C002"]
