"""`cells` and `import`, as a user runs them."""

import csv
import io
from datetime import UTC, datetime
from pathlib import Path

import pytest
from openpyxl import load_workbook
from table_files import workbook

from slb_station.errors import SlbError
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.lot.store import Lot
from slb_station.readers.importing import import_files
from slb_station.readers.options import ReadOptions

CAPACITIES = "ID,Capacity (mAh),Model\n007,2150,LG\nc10,1980,Sony\nC9,2204,LG\nbad,-1,\n"
RESISTANCES = "Serial;DCIR (mOhm)\nC10;51,5\n007;48\n"


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def listed(cli, *arguments, key="capacity_ah"):
    return {cell["id"]: cell[key] for cell in cli("cells", *arguments, "--json").json["cells"]}


def discharge_log(hours):
    """A rested full cell, emptied at 1 A."""
    rows = [f"{s},4.19,0" for s in range(0, 600, 10)]
    steps = int(hours * 360)
    rows += [f"{600 + n * 10},{4.15 - 1.35 * (n / steps) ** 3:.4f},-1" for n in range(steps + 1)]
    return "Test Time / s,Voltage / V,Current / A\n" + "\n".join(rows)


def test_json_has_values_nulls_rejected_rows_and_the_mapping(cli):
    done = cli("cells", write("c.csv", CAPACITIES), "--capacity-band", "2%", "--json")
    first = done.json["cells"][0]
    assert (done.code, first["id"], first["capacity_ah"]) == (0, "007", 2.15)
    assert (first["capacity_band_ah"], first["dcir_mohm"], first["model"]) == (0.043, None, "LG")
    assert done.json["rejected"] == [
        {"id": "bad", "reason": "line 5: capacity is negative (-0.001 Ah)"}
    ]
    assert done.json["mapping"][1] == {
        **{"field": "capacity", "column": "Capacity (mAh)"},
        **{"position": 2, "unit": "mAh", "inferred": False},
    }


def test_a_pasted_list_is_shown_with_its_mapping(cli):
    done = cli("cells", "-", stdin="2150, 1980\n")
    assert "1.98" in done.out
    assert "capacity = column 1 in mAh (inferred)" in done.out


def test_a_band_is_shown_rounded_up(cli):
    assert "2.150 ± 0.062" in cli("cells", "-", "--capacity-band", "61.4mAh", stdin="2150").out


def test_cells_filters_sorts_and_sums_up(cli):
    write("c.csv", CAPACITIES)
    assert list(listed(cli, "c.csv", "--where", "capacity>2000mAh", "--sort", "-capacity")) == [
        "C9",
        "007",
    ]
    assert list(listed(cli, "c.csv", "--where", "model!=lg", "--where", "dcir=none")) == ["c10"]
    assert list(listed(cli, "c.csv", "--sort", "id")) == ["007", "C9", "c10"]
    summary = cli("cells", "c.csv", "--json").json["summary"]
    assert summary["capacity_ah"] == {"count": 3, "min": 1.98, "median": 2.15, "max": 2.204}
    assert "Sony" not in cli("cells", "c.csv", "--summary").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--where", "capacity>2000"], "has no unit"),
        (["--where", "size>2"], "there is no field"),
        (["--set-aside", "dented"], "--cell ID"),
        (["--cell", "bad"], "It was rejected: line 5"),
        (["--out", "c.csv", "--force"], "the source itself"),
        (["--out", "c.pdf"], ".csv or .xlsx"),
        (["--capacity-band", "2"], "--capacity-band: '2' has no unit"),
    ],
)
def test_a_wrong_option_is_exit_2_with_its_cause(cli, arguments, message):
    done = cli("cells", write("c.csv", CAPACITIES), *arguments)
    assert (done.code, message in done.err) == (2, True)


@pytest.mark.parametrize("source", ["c.csv", "lot.db"])
def test_a_cell_is_set_aside_and_brought_back(cli, source):
    cli("import", "lot.db", write("c.csv", CAPACITIES))
    assert "set aside: dented" in cli("cells", source, "--cell", "C10", "--set-aside", "dented").out
    assert listed(cli, source, key="set_aside") == {"007": None, "c10": "dented", "C9": None}
    cli("cells", source, "--cell", "c10", "--bring-back")
    assert listed(cli, source, key="set_aside")["c10"] is None
    assert Path("c.csv").read_text() == CAPACITIES


def test_sheets_join_by_id_and_history_shows_what_counts(cli):
    write("later.csv", "id,mAh\n007,2100")
    cli("import", "lot.db", write("c.csv", CAPACITIES), write("r.csv", RESISTANCES), "later.csv")
    assert listed(cli, "lot.db", key="dcir_mohm") == {"007": 48, "c10": 51.5, "C9": None}
    readings = cli("cells", "lot.db", "--cell", "007", "--json").json["cells"][0]["readings"]
    assert [(r["value"], r["counts"]) for r in readings] == [(2.15, False), (48, True), (2.1, True)]
    assert "Imported from later.csv" in cli("cells", "lot.db", "--cell", "007").out


def test_importing_twice_adds_nothing_even_after_a_newer_file(cli):
    cli("import", "lot.db", write("c.csv", CAPACITIES), write("later.csv", "id,mAh\n007,2100"))
    again = cli("import", "lot.db", "c.csv", write("copy.csv", CAPACITIES), "--json")
    assert (again.code, again.json["new_readings"]) == (0, 0)
    assert listed(cli, "lot.db")["007"] == 2.1


@pytest.mark.parametrize("date", ["", "2024-03-01"])
def test_importing_again_with_other_columns_corrects_the_lot(cli, date):
    write("c.csv", f"id,a,b,date\nA,2150,2600,{date}")
    for column, expected in (("b", 2.6), ("a", 2.15), ("b", 2.6)):
        cli("import", "lot.db", "c.csv", "--column", f"capacity={column}")
        assert listed(cli, "lot.db") == {"A": expected}


def test_a_reading_that_a_correction_cannot_replace_is_pointed_out(cli):
    cli("import", "lot.db", write("c.csv", "id,mAh,IR\nA,2150,30"))
    done = cli("import", "lot.db", "c.csv", "--column", "acir=IR")
    assert "still count, such as the DCIR of cell A" in done.out


def test_an_older_reading_is_kept_but_said_not_to_count(cli):
    cli("import", "lot.db", write("new.csv", "id,mAh,date\nA,2100,2024-05-01"))
    done = cli("import", "lot.db", write("old.csv", "id,mAh,date\nA,2150,2024-03-01"))
    assert "1 of its readings do not count" in done.out
    assert listed(cli, "lot.db") == {"A": 2.1}


def test_lists_without_ids_never_join_each_other(cli):
    cli("import", "lot.db", write("red.txt", "2150\n1980"), write("blue.txt", "2000"))
    assert listed(cli, "lot.db") == {"red-1": 2.15, "red-2": 1.98, "blue-1": 2.0}


def test_voltages_from_two_imports_give_self_discharge(cli):
    cli("import", "lot.db", write("1.csv", "id,date,V\nA,2024-03-01,3.950"))
    cli("import", "lot.db", write("2.csv", "id,date,V\nA,2024-03-31,3.930"))
    assert 1.5 < listed(cli, "lot.db", key="self_discharge_pct_month")["A"] < 2.1


def test_folders_and_wildcards_hold_tables_and_exports(cli):
    write("logs [1]/A1.csv", discharge_log(2))
    write("logs [1]/A2.csv", discharge_log(1.5))
    write("logs [1]/ir.csv", "id,DCIR (mOhm)\na2,51")
    write("logs [1]/readme.txt", "Tested on bench two.")
    write("logs [1]/~$ir.xlsx", "lock")
    write("logs [1]/photo.jpg", "")
    assert cli("import", "lot.db", "logs [1]").code == 0
    for source in ("lot.db", "logs [1]", "logs [1]/*.csv"):
        assert listed(cli, source) == pytest.approx({"A1": 2, "A2": 1.5}, rel=0.005)
        assert listed(cli, source, key="dcir_mohm")["A2"] == 51
    cli("import", "named.db", "logs [1]/A1.csv", "--id", "X7")
    cli("import", "named.db", "logs [1]/A1.csv", "--id", "X7")
    assert list(listed(cli, "named.db")) == ["X7"]


def test_a_log_saved_as_a_workbook_is_still_a_log(cli):
    header, *rows = (line.split(",") for line in discharge_log(0.5).splitlines())
    workbook("A1.xlsx", Info=[["Test of A1"]], Log=[header, *(list(map(float, r)) for r in rows)])
    assert listed(cli, "A1.xlsx") == pytest.approx({"A1": 0.5}, rel=0.005)


def test_another_lot_merges_once(cli):
    cli("import", "a.db", write("c.csv", CAPACITIES))
    cli("import", "b.db", write("r.csv", RESISTANCES))
    assert cli("import", "a.db", "b.db", "--json").json["new_readings"] == 2
    assert cli("import", "a.db", "*.db", "--json").json["new_readings"] == 0
    assert listed(cli, "a.db", key="dcir_mohm")["c10"] == 51.5


def test_a_dry_run_tells_what_a_real_one_does_and_changes_nothing(cli):
    files = write("c.csv", CAPACITIES), write("r.csv", RESISTANCES)
    assert cli("import", "lot.db", *files, "--dry-run", "--json").json["new_cells"] == 3
    assert not Path("lot.db").exists()
    cli("import", "lot.db", "r.csv")
    before = Path("lot.db").read_bytes()
    dry = cli("import", "lot.db", *files, "--dry-run", "--json").json
    assert Path("lot.db").read_bytes() == before
    assert cli("import", "lot.db", *files, "--json").json == {**dry, "dry_run": False}


def test_a_failed_import_leaves_no_lot_and_harms_no_file(cli):
    write("c.csv", CAPACITIES)
    write("empty.csv", "")
    for arguments in (
        ("lot.db", "empty.csv"),
        ("lot.db", "c.csv", "gone.csv"),
        ("c.csv", "empty.csv"),
    ):
        assert cli("import", *arguments).code == 2
    assert sorted(path.name for path in Path().iterdir()) == ["c.csv", "empty.csv"]
    assert Path("c.csv").read_text() == CAPACITIES


def test_a_bad_file_among_good_ones_is_exit_2_and_the_others_go_in(cli):
    done = cli("import", "lot.db", write("empty.csv", ""), write("c.csv", CAPACITIES))
    assert (done.code, "empty.csv: it is empty" in done.err) == (2, True)
    assert len(listed(cli, "lot.db")) == 3


def test_an_interrupted_file_adds_none_of_its_cells(cli):
    cli("import", "old.db", write("r.csv", RESISTANCES))
    write("big.csv", "id,mAh\n" + "\n".join(f"N{n},2000" for n in range(2100)))
    for lot in ("old.db", "new.db"):
        seen = [""]
        options = ReadOptions(
            progress=seen.append, cancel=lambda seen=seen: seen[-1].startswith("Storing")
        )
        with pytest.raises(SlbError, match="cancelled"):
            import_files(Path(lot), ["big.csv"], options)
    assert len(listed(cli, "old.db")) == 2
    assert not Path("new.db").exists()
    assert cli("import", "old.db", "big.csv", "--json").json["new_cells"] == 2100


TEXTS = [
    "=1+1",
    "+CF INR18650",
    "-5",
    "@x",
    "'=a",
    "007",
    "1号",
    "1e3",
    'a,"b";c',
    "<b>",
    "Max",
    "n/a",
]


@pytest.fixture
def odd_lot(cli):
    time = datetime(2024, 3, 1, 14, 30, 5, 123456, tzinfo=UTC)
    with Lot(Path("lot.db"), create=True) as lot:
        for n, text in enumerate(TEXTS):
            readings = (
                Reading(Quantity.CAPACITY, 2.151 + n / 7, 0.1 + 0.2, time=time, unverified=True),
                Reading(Quantity.DCIR, 48.125 + n, 1e-05),
                Reading(Quantity.SELF_DISCHARGE, 3.125, outcome=Outcome.UPPER_BOUND),
            )
            lot.add_cell(Cell(text, readings, text, text, text, text + "\nmore\x07", "lfp", 2.6))
        lot.add_cell(Cell("untested cell", set_aside="dented"))
        lot.add_reading("007", Reading(Quantity.DCIR, None, outcome=Outcome.FAILED, note="open"))
        lot.mark_used(["1号"], "plan-1")
    return "lot.db"


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_export_imports_back_unchanged(cli, odd_lot, name):
    original = cli("cells", odd_lot, "--out", name, "--json").json["cells"]
    assert cli("cells", name, "--json").json["cells"] == original
    cli("import", "new.db", name)
    assert cli("cells", "new.db", "--json").json["cells"] == original
    assert cli("import", odd_lot, name, "--json").json["new_readings"] == 0
    assert "add --force" in cli("cells", odd_lot, "--out", name).err


def test_exported_text_is_no_formula(cli, odd_lot):
    cli("cells", odd_lot, "--out", "out.xlsx")
    cli("cells", odd_lot, "--out", "out.csv")
    ids = load_workbook("out.xlsx").active["A"][1:-1]
    assert [(cell.value, cell.data_type) for cell in ids] == [(text, "s") for text in TEXTS]
    content = Path("out.csv").read_bytes()
    rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))
    assert content.startswith(b"\xef\xbb\xbf")
    assert [row[0].strip() for row in rows[1:-1]] == TEXTS
    assert not any(field.startswith(tuple("=+-@")) for row in rows for field in row)
