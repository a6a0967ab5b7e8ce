"""Other people's tables give the answers that were worked out apart from this reader."""

from statistics import median

import pytest

from slb_station.lot.reading import Quantity
from slb_station.readers.load import load_cells

# Cells, then the least, median and greatest capacity and DCIR.
ANSWERS = {
    "bulk-18650-444-test-logger.xlsx": (444, (3.24, 3.347, 3.508), (71.266, 228.369, 430.383)),
    "salvaged-18650-42-headerless.csv": (42, (1.6, 2.0995, 2.444), (100, 115, 134)),
    "solarcar-keithley-dcir-only.csv": (365, (), (29.704, 32.796, 37.988)),
    "derived-pulsebat-lmo-10ah.csv": (95, (5.1908, 8.7433, 9.4788), (7.09, 11.45, 20.08)),
    "derived-pulsebat-nmc-21ah.csv": (52, (15.6764, 20.9118, 21.1888), (2.5, 2.7425, 4.748)),
    "derived-pulsebat-lfp-35ah.csv": (56, (26.0274, 29.6372, 33.6816), (2.537, 3.037, 3.543)),
    "derived-lfp18650-66-two-makers.csv": (66, (1.1961, 1.21385, 1.2284), (17.847, 21.128, 51.931)),
    "derived-umich-39.csv": (39, (2.3491, 2.3648, 2.3899), (14.964, 25.154, 27.994)),
}


def spread(inventory, quantity):
    found = [value for cell in inventory if (value := cell.value(quantity)) is not None]
    return (min(found), median(found), max(found)) if found else ()


@pytest.mark.parametrize("name", ANSWERS)
def test_a_real_table_gives_its_answer_with_no_options(shared, name):
    inventory = load_cells(shared / "real/tables" / name)
    count, capacity_ah, dcir_mohm = ANSWERS[name]
    assert len(inventory) == count
    assert spread(inventory, Quantity.CAPACITY) == pytest.approx(capacity_ah, rel=1e-4)
    assert spread(inventory, Quantity.DCIR) == pytest.approx(dcir_mohm, rel=1e-4)
    assert spread(inventory, Quantity.SELF_DISCHARGE) == ()
    assert ("There is no capacity in this table." in inventory.notes) == (not capacity_ah)


def test_the_real_workbook_keeps_codes_places_notes_and_numbers_stored_as_text(shared):
    inventory = load_cells(shared / "real/tables/bulk-18650-444-test-logger.xlsx")
    assert (inventory.cells[0].id, inventory.cells[0].place) == ("245370", "A A1")
    assert all(cell.value(Quantity.ACIR) for cell in inventory)
    assert sum(bool(cell.notes) for cell in inventory) == 74
