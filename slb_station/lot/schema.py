"""The tables of a lot file, and how to tell one from any other file."""

import sqlite3
from pathlib import Path

from slb_station.errors import InputError
from slb_station.files import check_version
from slb_station.lot.runs import RUN_TABLES

VERSION = 1
APPLICATION_ID = int.from_bytes(b"SLB1")
_SQLITE_MAGIC = b"SQLite format 3\0"

_TABLES = """
CREATE TABLE cells (
    key TEXT PRIMARY KEY,
    id TEXT NOT NULL,
    place TEXT NOT NULL DEFAULT '',
    origin TEXT NOT NULL DEFAULT '',
    model TEXT NOT NULL DEFAULT '',
    notes TEXT NOT NULL DEFAULT '',
    chemistry TEXT NOT NULL DEFAULT '',
    rated_capacity_ah REAL,
    set_aside TEXT NOT NULL DEFAULT '',
    used_in TEXT NOT NULL DEFAULT ''
);
CREATE TABLE readings (
    number INTEGER PRIMARY KEY,
    cell TEXT NOT NULL REFERENCES cells (key),
    quantity TEXT NOT NULL,
    value REAL,
    band REAL,
    outcome TEXT NOT NULL,
    time TEXT,
    method TEXT NOT NULL,
    conditions TEXT NOT NULL,
    instrument TEXT NOT NULL,
    channel TEXT NOT NULL,
    band_terms TEXT NOT NULL,
    unverified INTEGER NOT NULL,
    note TEXT NOT NULL,
    added_at TEXT NOT NULL
);
CREATE INDEX readings_by_cell ON readings (cell, quantity);
CREATE TABLE samples (
    reading INTEGER PRIMARY KEY REFERENCES readings (number),
    data BLOB NOT NULL
);
CREATE TABLE imports (digest TEXT PRIMARY KEY, name TEXT NOT NULL, added_at TEXT NOT NULL);
"""


def create_tables(connection: sqlite3.Connection) -> None:
    """Make an empty database a lot, inside the caller's transaction."""
    for statement in (_TABLES + RUN_TABLES).split(";"):
        connection.execute(statement)
    for table in ("readings", "samples"):
        for change in ("UPDATE", "DELETE"):
            connection.execute(
                f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
                "BEGIN SELECT RAISE(ABORT, 'readings are only ever added'); END"
            )
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {VERSION}")


def _header(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(100)
    except OSError:
        return b""


def is_database(path: Path) -> bool:
    """Whether the file is an SQLite database, and so a lot or nothing that can be read."""
    return path.is_file() and _header(path).startswith(_SQLITE_MAGIC)


def check_header(path: Path) -> None:
    """Refuse a foreign or newer file from its first bytes, before SQLite can touch it."""
    header = _header(path)
    if not header:
        return
    if not header.startswith(_SQLITE_MAGIC) or int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise InputError(
            f"{path}: this is not an slb-station lot, and was not changed. Name a lot file, or "
            "a new one such as lot.db; `slb-station import lot.db FILE` brings a table into it."
        )
    check_version(int.from_bytes(header[60:64]), VERSION, path)
