"""The lot file: one SQLite database that several threads and programs may share."""

import sqlite3
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from typing import Self

from slb_station.errors import InputError
from slb_station.lot import schema
from slb_station.lot.cell import DETAILS, Cell, id_key
from slb_station.lot.reading import Reading
from slb_station.lot.rows import READING_COLUMNS, from_row, timestamp, to_row
from slb_station.lot.samples import Samples

_BUSY_WAIT_S = 60
# A reading with no date of its own takes its turn from when it was added.
_AGE = "coalesce(time, added_at)"
_CELL_COLUMNS = ("id", *DETAILS, "used_in")
_INSERT_CELL = (
    f"INSERT INTO cells (key, {', '.join(_CELL_COLUMNS)}) VALUES (?{', ?' * len(_CELL_COLUMNS)})"
)
_INSERT_READING = (
    f"INSERT INTO readings (cell, added_at, {READING_COLUMNS}) "
    f"VALUES (?, ?{', ?' * len(READING_COLUMNS.split(','))})"
)
cell_row = attrgetter(*_CELL_COLUMNS)
"""Gives all that is stored of a cell but its readings."""


class Lot:
    """An open lot. Each method is one transaction, unless it runs inside `transaction`."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a lot file, such as lot.db.")
        if not create and not path.exists():
            raise InputError(f"{path}: no such file. `scan` or `import` starts a new lot.")
        schema.check_header(path)
        self._lock = threading.RLock()
        with self._explained():
            self._connection = sqlite3.connect(
                path, timeout=_BUSY_WAIT_S, isolation_level=None, check_same_thread=False
            )
            self._connection.execute("PRAGMA foreign_keys = ON")
        try:
            with self.transaction(write=create) as db:
                if db.execute("PRAGMA user_version").fetchone()[0] == 0:
                    if not create:
                        raise InputError(f"{path}: the file is empty. `scan` or `import` fills it.")
                    schema.create_tables(db)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file."""
        with self._lock:
            self._connection.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(
                f"{self.path}: the lot cannot be used ({error}). Check that its folder exists and "
                "is writable, that the disk has room and that no other program holds it. "
                "If it is damaged, restore a copy."
            ) from error

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[sqlite3.Connection]:
        """Keep all changes made inside, or none. An inner transaction joins the outer one."""
        with self._lock, self._explained():
            if self._connection.in_transaction:
                yield self._connection
                return
            try:
                self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield self._connection
                self._connection.commit()
            finally:
                self._connection.rollback()

    def cells(self) -> list[Cell]:
        """Return every cell, in the order of arrival, with its readings but not their samples."""
        return self._select(None)

    def cell(self, cell_id: str) -> Cell | None:
        """Return the cell with this ID, however it is typed."""
        return next(iter(self._select(id_key(cell_id))), None)

    def _select(self, key: str | None) -> list[Cell]:
        readings: dict[str, list[Reading]] = defaultdict(list)
        of_cell, with_key = ("", "") if key is None else ("WHERE cell = :key", "WHERE key = :key")
        with self.transaction(write=False) as db:
            for cell, number, *row in db.execute(
                f"SELECT cell, number, {READING_COLUMNS} FROM readings {of_cell} "
                f"ORDER BY {_AGE}, number",
                {"key": key},
            ):
                readings[cell].append(from_row(number, row))
            rows = db.execute(
                f"SELECT key, id, {', '.join(DETAILS)}, used_in FROM cells {with_key} "
                "ORDER BY rowid",
                {"key": key},
            )
            return [Cell(name, tuple(readings[cell]), *rest) for cell, name, *rest in rows]

    def samples(self, reading: Reading) -> Samples | None:
        """Return the raw samples of a reading that came from this lot."""
        with self.transaction(write=False) as db:
            query = db.execute("SELECT data FROM samples WHERE reading = ?", (reading.number,))
            row = query.fetchone()
        return Samples.from_bytes(row[0]) if row else None

    def add_cell(self, cell: Cell) -> int:
        """Add a cell, or what is new about a known one, and return how many readings were new.

        A detail that `cell` leaves empty keeps its stored value.
        """
        key = id_key(cell.id)
        with self.transaction() as db:
            db.execute("INSERT OR IGNORE INTO cells (key, id) VALUES (?, ?)", (key, cell.id))
            given = {name: v for name in (*DETAILS, "used_in") if (v := getattr(cell, name))}
            if given:
                changes = ", ".join(f"{name} = :{name}" for name in given)
                db.execute(f"UPDATE cells SET {changes} WHERE key = :key", {**given, "key": key})
            now = timestamp(datetime.now(UTC))
            new = 0
            for reading in cell.readings:
                if not _is_known(db, key, reading):
                    samples = reading.samples.to_bytes() if reading.samples is not None else None
                    _insert(db, key, to_row(reading), now, samples)
                    new += 1
            return new

    def add_new_cells(self, cells: Sequence[Cell]) -> int:
        """Add cells that the lot lacks and that have no samples; return how many readings.

        `add_cell` looks for each reading first, which doubles the time of a big import.
        """
        now = timestamp(datetime.now(UTC))
        keyed = [(id_key(cell.id), cell) for cell in cells]
        rows = [(key, now, *to_row(reading)) for key, cell in keyed for reading in cell.readings]
        with self.transaction() as db:
            db.executemany(_INSERT_CELL, [(key, *cell_row(cell)) for key, cell in keyed])
            db.executemany(_INSERT_READING, rows)
        return len(rows)

    def add_reading(self, cell_id: str, reading: Reading) -> bool:
        """Add a reading with its samples, and the cell if it is new. False if already there."""
        return bool(self.add_cell(Cell(cell_id, (reading,))))

    def add_numbered_cell(self, prefix: str = "C") -> str:
        """Add a cell under the next free number, and return its ID."""
        with self.transaction() as db:
            start = id_key(prefix)
            keys = (key for (key,) in db.execute("SELECT key FROM cells") if key.startswith(start))
            tails = (key[len(start) :] for key in keys)
            number = max((int(t) for t in tails if t.isdecimal() and len(t) < 7), default=0) + 1
            while self.cell(cell_id := f"{prefix}{number:05d}"):
                number += 1
            self.add_cell(Cell(cell_id))
            return cell_id

    def merge(self, other: "Lot") -> int:
        """Add the cells, readings and samples of another lot; return how many readings were new."""
        new = 0
        with other.transaction(write=False) as theirs, self.transaction() as db:
            for cell in other.cells():
                details = {name: getattr(cell, name) for name in (*DETAILS, "used_in")}
                self.add_cell(Cell(cell.id, **details))
            for key, added_at, samples, *row in theirs.execute(
                f"SELECT cell, added_at, data, {READING_COLUMNS} FROM readings "
                "LEFT JOIN samples ON reading = number ORDER BY number"
            ):
                copies = db.execute(
                    f"SELECT {READING_COLUMNS} FROM readings "
                    "WHERE cell = ? AND (time IS NOT NULL OR added_at = ?)",
                    (key, added_at),
                )
                if tuple(row) not in copies.fetchall():
                    _insert(db, key, tuple(row), added_at, samples)
                    new += 1
        return new

    def note_import(self, digest: str, name: str) -> None:
        """Remember an imported file by a digest."""
        with self.transaction() as db:
            row = (digest, name, timestamp(datetime.now(UTC)))
            db.execute("INSERT OR IGNORE INTO imports VALUES (?, ?, ?)", row)

    def imports_starting(self, digest: str) -> list[str]:
        """Return the digests of earlier imports that start like this, oldest first."""
        with self.transaction(write=False) as db:
            query = "SELECT digest FROM imports WHERE instr(digest, ?) = 1 ORDER BY rowid"
            return [found for (found,) in db.execute(query, (digest,))]

    def copy_to(self, path: Path) -> None:
        """Write the lot as it is now to a new file."""
        with self.transaction(write=False) as db, closing(sqlite3.connect(path)) as target:
            db.backup(target)

    def set_aside(self, cell_id: str, reason: str) -> None:
        """Keep a cell out of packs. An empty reason brings it back."""
        self._set("set_aside", [cell_id], reason)

    def mark_used(self, cell_ids: Iterable[str], plan_id: str) -> None:
        """Mark cells as placed under a plan. An empty plan ID frees them."""
        self._set("used_in", cell_ids, plan_id)

    def _set(self, column: str, cell_ids: Iterable[str], text: str) -> None:
        with self.transaction() as db:
            for cell_id in cell_ids:
                update = f"UPDATE cells SET {column} = ? WHERE key = ?"
                if not db.execute(update, (text, id_key(cell_id))).rowcount:
                    raise InputError(
                        f"{self.path}: there is no cell {cell_id!r}. `cells` lists the lot."
                    )


def _is_known(db: sqlite3.Connection, key: str, reading: Reading) -> bool:
    """A dated reading is known if stored at all; an undated one, only if it is the latest."""
    rows = db.execute(
        f"SELECT {READING_COLUMNS} FROM readings WHERE cell = ? AND quantity = ? "
        f"ORDER BY {_AGE}, number",
        (key, reading.quantity.value),
    ).fetchall()
    return bool(rows) and to_row(reading) in (rows if reading.time else rows[-1:])


def _insert(
    db: sqlite3.Connection, key: str, row: tuple[object, ...], added_at: str, samples: bytes | None
) -> None:
    added = db.execute(_INSERT_READING, (key, added_at, *row))
    if samples is not None:
        db.execute("INSERT INTO samples VALUES (?, ?)", (added.lastrowid, samples))
