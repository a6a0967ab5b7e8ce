"""The source of a plan's cells: their latest readings, and the marks that say who has them."""

from collections.abc import Collection, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, id_key
from slb_station.lot.ledger import MarkKind, amend_ledger, ledger_path, read_ledger, with_ledger
from slb_station.lot.schema import is_database
from slb_station.lot.store import Lot
from slb_station.planning.plan import Plan, load_plan
from slb_station.readers.load import load_cells

_LEVELS = 2  # of folders, around a plan's, in which its moved source is looked for


def latest_cells(
    plan: Plan, source: str | None = None, options: Mapping[str, Any] | None = None
) -> Inventory:
    """Read `source`, or else the plan's own source in the way that it was read for planning."""
    stored: dict[str, Any] = {} if source else dict(plan.read_with)
    stored.update({name: value for name, value in (options or {}).items() if value})
    return load_cells(source or plan.source or "", chemistry=plan.requirements.chemistry, **stored)


def open_plan(path: Path) -> Plan:
    """Return a saved plan. If its source has moved with it, the plan names the new place."""
    plan = load_plan(path)
    if not plan.source or Path(plan.source).exists():
        return plan
    # A Windows path object knows both kinds of separator.
    *folders, name = PureWindowsPath(plan.source).parts
    start = path.resolve() if path.is_dir() else path.resolve().parent
    for near in (start, *start.parents[:_LEVELS]):
        for depth in range(min(_LEVELS, len(folders))):
            source = near.joinpath(*folders[len(folders) - depth :], name)
            moved = plan.model_copy(update={"source": str(source)})
            if source.exists() and _is_source_of(moved):
                return moved
    return plan


def _is_source_of(plan: Plan) -> bool:
    """Whether it holds most of the planned capacities. Any two lots may share a name and IDs."""
    try:
        cells = latest_cells(plan)
    except InputError:
        return False
    held = {(id_key(cell.id), reading.value) for cell in cells for reading in cell.readings}
    return sum((id_key(c.id), c.capacity_ah) in held for c in plan.cells) > len(plan.cells) / 2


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
        lost = (
            "The plan's own values are used, and the next plan will not leave placed cells out, "
            "nor replaced ones."
        )
        try:
            if self.path:
                self._inventory = latest_cells(plan)
            else:
                self.warnings.append(f"These cells did not come from a file. {lost}")
        except InputError as error:
            self.path, self._is_lot = None, False
            self.warnings.append(
                f"{error} {lost} If it has moved, put it beside the plan's folder under that name, "
                'or correct "source" in plan.json.'
            )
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
        marks = {id_key(name): mark for name, mark in read_ledger(self.path).used_in.items()}
        self._amend_ledger("used_in", {n: new for n in cell_ids if marks.get(id_key(n), "") == old})

    def _amend_ledger(self, kind: MarkKind, changes: Mapping[str, str]) -> None:
        if not self.path or not self._can_mark or not changes:
            return
        try:
            amend_ledger(self.path, kind, changes)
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
    if freed := [name for name, mark in read_ledger(source).used_in.items() if mark == plan_id]:
        amend_ledger(source, "used_in", dict.fromkeys(freed, ""))
    return freed
