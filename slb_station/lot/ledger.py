"""Which of a table's cells are in packs or set aside, kept in a small file beside the table.

A lot holds these marks itself. A table is the user's own file, and is never changed.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from slb_station.errors import InputError
from slb_station.files import (
    check_version,
    parse_json,
    read_bytes,
    remove_file,
    validate,
    write_files,
)
from slb_station.lot.cell import Inventory, id_key
from slb_station.lot.schema import is_database

VERSION = 1
SUFFIX = ".used.json"
_MAX_BYTES = 50_000_000

MarkKind = Literal["used_in", "set_aside"]


class Ledger(BaseModel):
    """Marks by cell ID: the plan that uses the cell, and why it is set aside."""

    model_config = ConfigDict(defer_build=True)

    format: Literal["slb-station-used"] = "slb-station-used"
    version: int = VERSION
    used_in: dict[str, str] = {}
    set_aside: dict[str, str] = {}


def ledger_path(table: Path) -> Path:
    """Return where a table's marks are kept: `cells.csv.used.json` for `cells.csv`."""
    table = table.resolve()
    return table.parent / (table.name + SUFFIX)


def read_ledger(table: Path) -> Ledger:
    """Return a table's marks; none if it has no ledger."""
    path = ledger_path(table)
    if not path.is_file():
        return Ledger()
    data = read_bytes(path, _MAX_BYTES)
    try:
        content = parse_json(data, path)
    except InputError:
        content = None
    if not isinstance(content, dict):
        raise InputError(
            f"{path}: this list of used cells is damaged. Restore a copy, or delete it and run "
            "`assemble DIR --guide` for each pack to write it again."
        )
    check_version(content.get("version"), VERSION, path)
    return validate(Ledger, content, path)


def amend_ledger(table: Path, kind: MarkKind, changes: Mapping[str, str]) -> None:
    """Mark a table's cells; an empty mark takes one off. With none left, no file is left."""
    path, ledger, keys = ledger_path(table), read_ledger(table), set(map(id_key, changes))
    kept = {name: mark for name, mark in getattr(ledger, kind).items() if id_key(name) not in keys}
    setattr(ledger, kind, kept | {name: mark for name, mark in changes.items() if mark})
    if ledger.used_in or ledger.set_aside:
        write_files({path: ledger.model_dump_json(indent=2) + "\n"})
    else:
        remove_file(path)


def with_ledger(inventory: Inventory) -> Inventory:
    """Return a table's cells with its ledger's marks on them, and a note that says so."""
    if inventory.path is None or is_database(inventory.path):
        return inventory
    ledger = read_ledger(inventory.path)
    used_in = {id_key(name): plan_id for name, plan_id in ledger.used_in.items()}
    set_aside = {id_key(name): reason for name, reason in ledger.set_aside.items()}
    if not used_in and not set_aside:
        return inventory
    cells = tuple(
        replace(
            cell,
            used_in=used_in.get(key, cell.used_in),
            set_aside=set_aside.get(key, cell.set_aside),
        )
        if (key := id_key(cell.id)) in used_in or key in set_aside
        else cell
        for cell in inventory.cells
    )
    note = (
        f"{ledger_path(inventory.path).name} marks {len(used_in)} cells as used in packs and "
        f"{len(set_aside)} as set aside."
    )
    return replace(inventory, cells=cells, notes=(*inventory.notes, note))


def marks_under_other_names(inventory: Inventory) -> list[str]:
    """Return a note for each ledger beside an unmarked table that may be from before its rename."""
    table = inventory.path
    if table is None or is_database(table) or ledger_path(table).exists():
        return []
    notes = []
    for path in sorted(ledger_path(table).parent.glob(f"*{SUFFIX}")):
        try:
            ledger = read_ledger(path.with_name(path.name.removesuffix(SUFFIX)))
        except InputError:
            continue  # another table's trouble
        marked = set(map(id_key, (*ledger.used_in, *ledger.set_aside)))
        if marked and marked <= {id_key(cell.id) for cell in (*inventory, *inventory.rejected)}:
            notes.append(
                f"{path.name} marks {len(marked)} of these IDs as used or set aside, but belongs "
                "to another file and was not applied. If they are the same cells, copy it to "
                f"{ledger_path(table).name}."
            )
    return notes
