"""Other people's exports, read in place, give the answers that were worked out for them."""

import sys

import pytest

from slb_station.errors import InputError
from slb_station.lot.reading import Quantity
from slb_station.readers import exports

ANSWERS = {  # capacity in Ah, and DCIR in mΩ where the log resolves it
    "zketech-a20-single-discharge.csv": (4.526, None),
    "zketech-a20-steps.csv": (3.936, 38.8),
    "neware-testfile.nda": (5.8066, 34.3),
    "neware-nested.csv": (0.26320, None),
    "arbin-hg2-rpt.csv": (2.9878, 33.7),
    "arbin-lfp-unitless.csv": (1.0729, None),
    "maccor-prediag.034": (4.7626, 38.7),
    "maccor-m50-0degC.txt": (4.3540, 131.5),
    "biologic-cycling.mpt": (4.3595, 45.8),
    "bdf-g20m7-c30.bdf.csv": (3.8552, 51.4),
}


def read(shared, name, change=lambda data: data):
    data = change((shared / "real/exports" / name).read_bytes())
    assert exports.is_export(data[:65536])
    return exports.read_export(data, "a file", cell_id="A")


@pytest.mark.parametrize("name", ANSWERS)
def test_an_export_gives_its_capacity_and_dcir(shared, name):
    (cell,) = read(shared, name)
    capacity_ah, dcir_mohm = ANSWERS[name]
    assert cell.value(Quantity.CAPACITY) == pytest.approx(capacity_ah, rel=1e-4)
    assert cell.value(Quantity.DCIR) == (dcir_mohm and pytest.approx(dcir_mohm, abs=0.1))


def test_a_half_cell_is_judged_by_the_limits_of_its_own_log(shared):
    inventory = read(shared, "neware-flat-coin.csv")
    assert inventory.cells[0].value(Quantity.CAPACITY) == pytest.approx(0.00331516, rel=1e-4)
    assert "no known chemistry" in " ".join(inventory.notes)


def test_a_charge_is_no_capacity(shared):
    inventory = read(shared, "zketech-a20-charge-only.csv")
    assert not inventory.cells
    assert "only a charge" in inventory.rejected[0].reason


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("maccor-m50-0degC.txt", 400),  # its first discharge alone, from 3.46 V
        ("maccor-m50-0degC.txt", 2300),
        ("biologic-cycling.mpt", 1100),
        ("biologic-cycling.mpt", 3400),
        ("arbin-hg2-rpt.csv", 1790),
        ("zketech-a20-steps.csv", 2100),
        ("zketech-a20-single-discharge.csv", 53000),
        ("arbin-lfp-unitless.csv", 500),
    ],
)
def test_an_export_cut_off_before_the_end_of_its_full_discharge_gives_no_capacity(
    shared, name, lines
):
    inventory = read(shared, name, lambda data: b"\n".join(data.split(b"\n")[:lines]))
    assert all(cell.value(Quantity.CAPACITY) is None for cell in inventory)
    assert "partial" in str(inventory.notes) + str(inventory.rejected)


def test_no_table_of_cells_is_taken_for_an_export(shared):
    tables = list((shared / "real/tables").iterdir())
    assert tables
    assert not [path for path in tables if exports.is_export(path.read_bytes()[:65536])]


def test_a_neware_file_without_the_library_says_what_to_install(shared, monkeypatch):
    monkeypatch.setitem(sys.modules, "NewareNDA", None)
    with pytest.raises(InputError, match="pip install NewareNDA"):
        read(shared, "neware-testfile.nda")
