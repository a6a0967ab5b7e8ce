"""Keeping a cell out of packs, whichever kind of source holds it."""

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, id_key
from slb_station.lot.ledger import amend_ledger, read_ledger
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
    is_in_ledger = id_key(cell.id) in map(id_key, read_ledger(path).set_aside)
    if cell.set_aside and not reason and not is_in_ledger:
        raise InputError(f"{path}: the table itself sets cell {cell.id} aside. Clear it there.")
    amend_ledger(path, "set_aside", {cell.id: reason})
