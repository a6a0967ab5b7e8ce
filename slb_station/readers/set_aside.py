"""Keeping a cell out of packs, whichever kind of source holds it."""

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, id_key
from slb_station.lot.ledger import read_ledger, write_ledger
from slb_station.lot.schema import is_database
from slb_station.lot.store import Lot


def set_aside(inventory: Inventory, cell: Cell, reason: str) -> None:
    """Mark a cell in its lot, or beside its table. An empty reason brings it back."""
    path = inventory.path
    if path is None:
        raise InputError(
            "Standard input and wildcards have nowhere to keep the mark. "
            "`import` the cells into a lot, and set the cell aside there."
        )
    if is_database(path):
        with Lot(path) as lot:
            lot.set_aside(cell.id, reason)
        return
    ledger = read_ledger(path)
    others = {
        name: why for name, why in ledger.set_aside.items() if id_key(name) != id_key(cell.id)
    }
    if cell.set_aside and not reason and len(others) == len(ledger.set_aside):
        raise InputError(f"{path}: the table itself sets cell {cell.id} aside. Clear it there.")
    ledger.set_aside = {**others, cell.id: reason} if reason else others
    write_ledger(path, ledger)
