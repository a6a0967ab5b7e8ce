"""What `import` asks of a lot beyond `Lot`'s own methods, inside the caller's transaction."""

import sqlite3
from collections.abc import Sequence
from datetime import UTC, datetime
from operator import attrgetter

from slb_station.lot.cell import DETAILS, Cell, id_key
from slb_station.lot.rows import READING_COLUMNS, timestamp, to_row

CELL_COLUMNS = ("id", *DETAILS, "used_in")
describe = attrgetter(*CELL_COLUMNS)


def imports_starting(db: sqlite3.Connection, digest: str) -> list[str]:
    """Return the digests of earlier imports that start like this, oldest first."""
    query = "SELECT digest FROM imports WHERE digest LIKE ? ORDER BY rowid"
    return [found for (found,) in db.execute(query, (f"{digest}%",))]


def insert_new_cells(db: sqlite3.Connection, cells: Sequence[Cell]) -> int:
    """Add cells that the lot lacks and that have no samples; return how many readings.

    `Lot.add_cell` looks for each reading first, which doubles the time of a big import.
    """
    now = timestamp(datetime.now(UTC))
    keyed = [(id_key(cell.id), cell) for cell in cells]
    db.executemany(
        f"INSERT INTO cells (key, {', '.join(CELL_COLUMNS)}) VALUES (?{', ?' * len(CELL_COLUMNS)})",
        [(key, *describe(cell)) for key, cell in keyed],
    )
    rows = [(key, now, *to_row(reading)) for key, cell in keyed for reading in cell.readings]
    slots = ", ?" * len(READING_COLUMNS.split(","))
    db.executemany(
        f"INSERT INTO readings (cell, added_at, {READING_COLUMNS}) VALUES (?, ?{slots})", rows
    )
    return len(rows)
