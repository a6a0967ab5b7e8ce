"""Workbooks: what cells show, which sheet is read, and what is refused before it is unpacked."""

import zipfile
from datetime import datetime

import pytest
from table_files import pairs, values, workbook

from slb_station.errors import InputError
from slb_station.readers.importing import import_files
from slb_station.readers.load import load_cells
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables import workbook as workbook_module
from slb_station.readers.tables.grid import read_rows
from slb_station.readers.tables.sheet import Row, Sheet
from slb_station.readers.tables.table import read_table

TABLE = [["ID", "Capacity (mAh)"], [7, 2150], [8, 1980], [9, 2204]]
CAPACITIES = {"7": 2.15, "8": 1.98, "9": 2.204}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cells.xlsx"


def rewrite_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    assert old in parts[name]
    parts[name] = parts[name].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_cells_are_read_as_they_are_shown(path):
    def formats(sheet):
        sheet["A2"].number_format = "000"
        sheet["A3"].number_format = '"C"0000'
        sheet["B2"].number_format = '#,##0 "mAh"'
        sheet["C2"].number_format = "0.0%"

    rows = [
        ["ID", "Capacity", "Capacity band", "Date"],
        [7, 2150, 0.02, datetime(2024, 3, 1, 14, 30)],
        [8, "1,980 mAh"],
    ]
    inventory = load_cells(workbook(path, formats, Cells=rows))
    assert values(inventory) == {"007": 2.15, "C0008": 1.98}
    reading = inventory.cells[0].readings[0]
    assert (reading.band, reading.time.isoformat()) == (0.043, "2024-03-01T14:30:00+00:00")


def test_a_stored_number_is_never_read_as_thousands(path):
    workbook(path, Cells=[["ID", "Capacity (mAh)"], ["coin", 3.315]])
    assert values(load_cells(path)) == {"coin": 0.003315}


def test_a_formula_gives_its_saved_result_and_without_one_is_no_blank(path):
    workbook(path, Cells=[*TABLE, [10, "=B2+1"], [11, "=B3+1"], [12, "#DIV/0!"]])
    rewrite_sheet(path, b"<f>B2+1</f><v />", b"<f>B2+1</f><v>2151</v>")
    inventory = load_cells(path)
    assert values(inventory) == {**CAPACITIES, "10": 2.151}
    unsaved, error = inventory.rejected
    assert unsaved.reason.startswith("line 6: capacity is a formula with no saved result")
    assert error.reason.startswith("line 7: capacity is '#DIV/0!'")


def test_a_column_of_unsaved_formulas_stops_with_the_fix(path):
    workbook(path, Cells=[TABLE[0], [1, "=2*1000"], [2, "=2*1100"]])
    with pytest.raises(InputError, match="Open the workbook in a spreadsheet program and save"):
        load_cells(path)


def test_the_table_is_found_among_other_sheets(path):
    workbook(
        path,
        Notes=[["Read me"], ["Capacity tests of March"]],
        Summary=[["Total capacity", "Cells"], [6334, 3]],
        Cells=[[], *([None, *row] for row in TABLE)],
        Best=[TABLE[0], TABLE[3]],
        Empty=[],
    )
    assert values(load_cells(path)) == CAPACITIES


def test_rival_sheets_are_asked_about(path):
    workbook(path, Good=TABLE, Scrap=[TABLE[0], [1, 900]])
    with pytest.raises(InputError, match='--sheet "Good" or --sheet "Scrap"'):
        load_cells(path)
    assert values(load_cells(path, sheet="good")) == CAPACITIES
    assert values(load_cells(path, sheet="2")) == {"1": 0.9}
    with pytest.raises(InputError, match="there is no sheet 'Bad'"):
        load_cells(path, sheet="Bad")


def test_sheets_of_different_quantities_join_by_id(path):
    workbook(path, Capacity=TABLE, Resistance=[["ID", "DCIR (mΩ)"], [9, 47], [7, 48]])
    assert pairs(load_cells(path)) == {"7": (2.15, 48), "8": (1.98, None), "9": (2.204, 47)}


def test_a_far_value_is_refused_but_far_formatting_is_not(path):
    def format_far(sheet):
        sheet["XFD200000"].number_format = "0.00"

    assert values(load_cells(workbook(path, format_far, Cells=TABLE))) == CAPACITIES
    workbook(path, lambda sheet: sheet.cell(200_000, 16_384, 1), Cells=TABLE)
    with pytest.raises(InputError, match="past the limit"):
        load_cells(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(path, monkeypatch):
    workbook(path, Cells=TABLE)
    monkeypatch.setattr(workbook_module, "MAX_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="unpacks to"):
        load_cells(path)


def write_ods(path, repeats=1, rows=""):
    rows = rows or "".join(
        f'<table:table-row table:number-rows-repeated="{count}">'
        f'<table:table-cell office:value-type="float" office:value="{mah}"/></table:table-row>'
        for mah, count in ((2150, 1), (1980, repeats))
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    return path


def test_an_ods_is_read_unless_it_repeats_past_the_limit(path):
    assert values(load_cells(write_ods(path, 2))) == {"1": 2.15, "2": 1.98, "3": 1.98}
    with pytest.raises(InputError, match="rows is past the limit"):
        load_cells(write_ods(path, 1_000_000))


def test_an_ods_is_read_as_it_is_shown(path):
    def cell(shown, value=None, kind="float"):
        stored = f'"{kind}" office:value="{value}"' if value else '"string"'
        error = ' office:string-value="" calcext:value-type="error"' * shown.startswith("#")
        return (
            f"<table:table-cell office:value-type={stored}{error}>"
            f"<text:p>{shown}</text:p></table:table-cell>"
        )

    rows = [
        [cell("ID"), cell("Capacity"), cell("Capacity ±")],
        [cell("007", 7), cell("280 Ah", 280.4), cell("2%", 0.02, "percentage")],
        [cell("008", 8), cell("#DIV/0!")],
    ]
    xml = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    inventory = load_cells(write_ods(path, rows=xml))
    assert values(inventory) == {"007": 280.4}
    assert inventory.cells[0].readings[0].band == pytest.approx(5.608)
    assert "#DIV/0!" in inventory.rejected[0].reason


def test_a_fraction_is_asked_about_where_a_percent_format_cannot_be_seen():
    rows = [Row(1, ["mAh", "Self-discharge (%/month)"]), Row(2, ["2150", "0.03"])]
    with pytest.raises(InputError, match="shown as percentages"):
        read_table(Sheet("old.xls", rows, hides_percent=True), ReadOptions())


def test_sheets_of_one_workbook_are_imported_side_by_side(path, tmp_path):
    """The second sheet's numbered cells once replaced the first's, as if it were a correction."""
    workbook(path, May=[["mAh"], [2150], [1980]], June=[["mAh"], [2300]])
    for sheet in ("May", "June", "June"):
        (result,), _ = import_files(tmp_path / "lot.db", [path], ReadOptions(sheet=sheet))
        assert "earlier import" not in " ".join(result.notes)
    expected = {"cells-1": 2.15, "cells-2": 1.98, "cells-June-1": 2.3}
    assert values(load_cells(tmp_path / "lot.db")) == expected


def test_raw_rows_keep_their_lines_and_whole_numbers(path, tmp_path):
    expected = [(1, ["group", "id"]), (3, ["1", "7"])]
    assert read_rows(workbook(path, Pack=[["group", "id"], [], [1, 7.0]])) == expected
    (tmp_path / "pack.csv").write_text("group;id\n\n1; 7\n")
    assert read_rows(tmp_path / "pack.csv") == expected
