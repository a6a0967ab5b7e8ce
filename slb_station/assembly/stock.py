"""The source of a plan's cells: their latest readings, and the marks that say who has them."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, id_key
from slb_station.lot.ledger import ledger_path, read_ledger, with_ledger, write_ledger
from slb_station.lot.schema import is_database
from slb_station.lot.store import Lot
from slb_station.planning.plan import Plan
from slb_station.readers.load import load_cells


def latest_cells(
    plan: Plan, source: str | None = None, options: Mapping[str, Any] | None = None
) -> Inventory:
    """Read `source`, or else the plan's own source in the way that it was read for planning."""
    stored: dict[str, Any] = {} if source else dict(plan.read_with)
    stored.update({name: value for name, value in (options or {}).items() if value})
    return load_cells(source or plan.source or "", chemistry=plan.requirements.chemistry, **stored)


class Stock:
    """A plan's cells as they are now. With no source to be had, they are as the plan has them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.path = Path(plan.source) if plan.source else None
        self.warnings: list[str] = []
        """What the user has not been told yet. Whoever tells them clears it."""
        self._is_lot = self.path is not None and is_database(self.path)
        self._can_mark = True
        self._inventory = Inventory(tuple(cell.to_cell() for cell in plan.cells))
        lost = "The plan's own values are used, and the next plan will not leave placed cells out."
        try:
            if self.path:
                self._inventory = latest_cells(plan)
            else:
                self.warnings.append(f"These cells did not come from a file. {lost}")
        except InputError as error:
            self.path, self._is_lot = None, False
            self.warnings.append(f'{error} {lost} If it has moved, correct "source" in plan.json.')
        self._cells = {id_key(cell.id): cell for cell in self._inventory}

    @property
    def marks_file(self) -> Path | None:
        """The file in which cells are marked as used."""
        if not self.path or not self._can_mark:
            return None
        return self.path if self._is_lot else ledger_path(self.path)

    def inventory(self) -> Inventory:
        """Return every cell, as of when the source was opened."""
        return self._inventory

    def current(self, cell_ids: Collection[str]) -> list[Cell | None]:
        """Return these cells as they are this moment: another program may have claimed one."""
        if self.path and self._is_lot:
            with Lot(self.path) as lot:
                return [lot.cell(cell_id) for cell_id in cell_ids]
        known = (self._cells.get(id_key(cell_id)) for cell_id in cell_ids)
        marked = with_ledger(Inventory(tuple(filter(None, known)), path=self.path))
        by_key = {id_key(cell.id): cell for cell in marked}
        return [by_key.get(id_key(cell_id)) for cell_id in cell_ids]

    def claim(self, cell_ids: Collection[str]) -> None:
        """Mark free cells as used by this plan."""
        self._mark(cell_ids, "", self._plan.id)

    def free(self, cell_ids: Collection[str]) -> None:
        """Take this plan's mark off cells."""
        self._mark(cell_ids, self._plan.id, "")

    def set_aside(self, cell_ids: Collection[str], reason: str) -> None:
        """Keep cells out of every later plan."""
        known = [cell.id for cell in self.current(cell_ids) if cell]
        if self.path and self._is_lot:
            with Lot(self.path) as lot, lot.transaction():
                for cell_id in known:
                    lot.set_aside(cell_id, reason)
        else:
            self._amend_ledger("set_aside", dict.fromkeys(known, reason))

    def _mark(self, cell_ids: Collection[str], old: str, new: str) -> None:
        if not self.path or not cell_ids:
            return
        if self._is_lot:
            with Lot(self.path) as lot, lot.transaction():
                cells = filter(None, map(lot.cell, cell_ids))
                lot.mark_used([cell.id for cell in cells if cell.used_in == old], new)
            return
        marks = read_ledger(self.path).used_in
        self._amend_ledger("used_in", {n: new for n in cell_ids if marks.get(n, "") == old})

    def _amend_ledger(self, field: str, changes: Mapping[str, str]) -> None:
        if not self.path or not self._can_mark or not changes:
            return
        ledger = read_ledger(self.path)
        marks = {name: mark for name, mark in {**getattr(ledger, field), **changes}.items() if mark}
        try:
            write_ledger(self.path, ledger.model_copy(update={field: marks}))
        except InputError:
            self._can_mark = False
            self.warnings.append(
                f"{ledger_path(self.path)} cannot be written, so the next plan from that table "
                "will not leave these cells out. Take their rows out of it yourself."
            )


def free_all(source: Path, plan_id: str) -> list[str]:
    """Take a plan's mark off every cell of a lot or a table, and return their IDs."""
    if is_database(source):
        with Lot(source) as lot, lot.transaction():
            freed = [cell.id for cell in lot.cells() if cell.used_in == plan_id]
            lot.mark_used(freed, "")
        return freed
    ledger = read_ledger(source)
    if freed := [name for name, mark in ledger.used_in.items() if mark == plan_id]:
        kept = {name: mark for name, mark in ledger.used_in.items() if mark != plan_id}
        write_ledger(source, ledger.model_copy(update={"used_in": kept}))
    return freed
