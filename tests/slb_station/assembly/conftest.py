import pytest
from built_plans import plan_in_order, some_cells

from slb_station import load_cells, render
from slb_station.lot.store import Lot
from slb_station.spreadsheet import csv_bytes


@pytest.fixture
def planned(tmp_path):
    """Put cells in a lot or a table, and a plan of them in `pack`. Returns the source."""

    def call(topology="2S2P", cells=None, source="lot.db", **settings):
        path, cells = tmp_path / source, cells or some_cells(6)
        if path.suffix == ".db":
            with Lot(path, create=True) as lot:
                for cell in cells:
                    lot.add_cell(cell)
        else:
            rows = [(cell.id, *(reading.value for reading in cell.readings)) for cell in cells]
            path.write_bytes(csv_bytes([("id", "capacity_ah", "dcir_mohm"), *rows]))
        plan = plan_in_order(load_cells(path), topology, source=path, **settings)
        render(plan, tmp_path / "pack")
        return path

    return call


@pytest.fixture
def guide(cli):
    """Type lines at the guide, and return what it printed as one line."""

    def call(*lines):
        done = cli("assemble", "pack", "--guide", stdin="".join(f"{line}\n" for line in lines))
        assert done.code == 0, done.err
        return " ".join((done.err + done.out).split())

    return call


@pytest.fixture
def used():
    """The IDs that the next plan from a source would find taken."""
    return lambda source: [cell.id for cell in load_cells(source) if cell.used_in]
