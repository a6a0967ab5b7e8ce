"""Cells from any source: a lot, a table, a tester's export, or a folder of them."""

import csv
from collections.abc import Callable, Sequence
from pathlib import Path

from slb_station.files import read_bytes
from slb_station.lot.cell import Cell, Inventory
from slb_station.lot.reading import Quantity, Reading
from slb_station.lot.schema import is_database
from slb_station.lot.store import Lot
from slb_station.readers.text import decode

_HEADINGS = {"capacity (ah)": "capacity_ah", "dcir (mohm)": "dcir_mohm", "ocv (v)": "voltage_v"}


def load_cells(
    source: str | Path,
    *,
    columns: Sequence[str] = (),
    sheet: str | None = None,
    capacity_band: str | None = None,
    dcir_band: str | None = None,
    instrument: str | None = None,
    chemistry: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Inventory:
    """Return the cells of a lot or of a plain table."""
    path = Path(source)
    if is_database(path):
        with Lot(path) as lot:
            return Inventory(tuple(lot.cells()), path=path)
    header, *rows = csv.reader(decode(read_bytes(path, 200_000_000), path).text.splitlines())
    names = [_HEADINGS.get(name.lower(), name.lower()) for name in header]
    cells = []
    for fields in rows:
        row = dict(zip(names, fields, strict=False))
        readings = tuple(
            Reading(q, float(row[q]), float(row[q.band_name]) if row.get(q.band_name) else None)
            for q in Quantity
            if row.get(q)
        )
        cells.append(Cell(row["id"], readings, chemistry=row.get("chemistry", "").lower()))
    return Inventory(tuple(cells), path=path)
