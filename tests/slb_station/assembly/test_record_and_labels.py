from dataclasses import replace
from datetime import UTC, datetime

import pytest
from built_plans import some_cells

from slb_station import Quantity, Reading
from slb_station.lot.reading import BandTerm

EVE = "04QCB76836300JBC40000903"


def test_the_record_holds_origin_readings_instruments_and_slots(planned, guide, cli, tmp_path):
    first, *others = some_cells(4, ids=[EVE])
    measured = Reading(
        Quantity.CAPACITY,
        99.5,
        0.7,
        time=datetime(2026, 1, 1, tzinfo=UTC),
        instrument="EBC-A40L",
        band_terms=(BandTerm("current", 0.7),),
        unverified=True,
    )
    first = replace(first, readings=(first.readings[1], measured), origin="<b>bus</b> 12")
    planned(cells=[first, *others])
    guide(EVE, "C002", "3.3", "3.301", "slots", "fill")
    record = cli("record", "pack", "--json").json
    cell = record["cells"][0]
    assert (cell["slot"], cell["maker"], cell["made_on"]) == ("G1-1", "EVE", "2021-12-04")
    counted = cell["counted"]["capacity_ah"]
    assert (counted["value"], counted["band"]) == (99.5, 0.7)
    assert cell["readings"][counted["reading"]]["band_terms"][0]["name"] == "current"
    assert [cell["scanned"] for cell in record["cells"]] == [True, True, False, False]
    assert (record["join_checks"]["G1"]["highest_v"], record["join_checks"]["G2"]) == (3.301, None)
    assert record["finished"] and record["verified"]
    paper = (tmp_path / "pack" / "record.html").read_text(encoding="utf-8")
    for words in ("&lt;b&gt;bus&lt;/b&gt; 12", "EBC-A40L", "unverified band", "not checked"):
        assert words in paper


def test_a_pack_is_not_recorded_as_finished_until_it_is_said_to_be(planned, cli, used):
    source = planned(source="cells.csv")
    assert not cli("record", "pack", "--json").json["finished"]
    assert not used(source)
    assert cli("record", "pack", "--built", "--json").json["finished"]
    assert used(source) == ["C001", "C002", "C003", "C004"]


@pytest.mark.parametrize(
    ("arguments", "ids"),
    [
        (["lot.db"], [f"C00{n}" for n in range(1, 7)]),
        (["lot.db", "c 005"], ["C005"]),
        (["pack"], [f"C00{n}" for n in range(1, 5)]),
        (["lot.db", "--new", 2], ["C00007", "C00008"]),
        (["--new", 2, "--first", "A09"], ["A09", "A10"]),
    ],
)
def test_labels_are_made_for_a_lot_a_plan_or_new_cells(planned, cli, arguments, ids):
    planned()
    assert cli("labels", *arguments, "--json").json["ids"] == ids


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name the cells"),
        (["lot.db", "X"], "no cell 'X'"),
        (["lot.db", "--new", 2, "--first", "c006"], "c006 already"),
        (["--new", 10**9], "1 to 10000"),
        (["lot.db", "--paper", "a3"], "a4 or letter"),
        (["lot.db", "--out", "lot.db", "--force"], ".html"),
        (["lot.db", "--out", "pack/sheet.html"], "--force"),
    ],
)
def test_bad_requests_for_labels_write_nothing(planned, cli, tmp_path, arguments, message):
    planned()
    done = cli("labels", *arguments)
    assert done.code == 2
    assert message in done.err
    assert not (tmp_path / "labels.html").exists()
