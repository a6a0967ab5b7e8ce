"""A pack under construction: which cell may go in next, and what has been done."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from slb_station.assembly.joining import Verdict, judge, resting
from slb_station.assembly.progress import Step, load_progress, now, save_progress
from slb_station.assembly.stock import Stock, open_plan
from slb_station.assembly.verification import Verification, verify
from slb_station.errors import InputError
from slb_station.lot.cell import Cell, id_key
from slb_station.planning.screening import screen
from slb_station.reports.cell_code import scan_keys
from slb_station.reports.placement import Placement, by_group, placements
from slb_station.reports.render import PLAN_FILE, PROGRESS_FILE, shell_word

_HIGHEST_CELL_V = 5


class Refused(InputError):
    """A step that must not be taken. Nothing was changed."""


def plan_folder(path: str | Path) -> Path:
    """Return a plan's folder, given that folder or the plan.json in it."""
    path = Path(path)
    folder = path.parent if path.name == PLAN_FILE else path
    if not (folder / PLAN_FILE).is_file():
        raise InputError(
            f"{path}: there is no {PLAN_FILE} here. Name the folder that `assemble --out` wrote."
        )
    return folder


def _loosely(cell_id: str) -> str:
    """Return an ID without what is dropped or added in writing on a cell: `#017` is `17`."""
    return re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", id_key(cell_id))


class Build:
    """The plan in one folder, with its progress. Every step is on disk when its method returns."""

    def __init__(self, path: str | Path) -> None:
        self.folder = plan_folder(path)
        self._load()

    def _load(self) -> None:
        self._seen = self._stamps()
        self.plan = open_plan(self.folder)
        self.progress = load_progress(self.folder, self.plan)
        self.placements = placements(self.plan)
        self.groups = by_group(self.placements)
        self.stock = Stock(self.plan)
        self._by_key = {id_key(p.cell.id): p for p in self.placements}
        self._left_out = {
            **{
                id_key(c.id): f"{c.id} was rejected: {c.reason}" for c in self.plan.rejected if c.id
            },
            **{id_key(name): f"{name} is a spare, and has no slot" for name in self.plan.spares},
        }

    def _stamps(self) -> list[tuple[int, int] | None]:
        paths = (self.folder / PLAN_FILE, self.folder / PROGRESS_FILE)
        stats = (path.stat() if path.exists() else None for path in paths)
        return [(stat.st_mtime_ns, stat.st_size) if stat else None for stat in stats]

    def refresh(self) -> bool:
        """Take up what another program did to the folder. True if it changed the plan."""
        seen, stamps = self._seen, self._stamps()
        if stamps[0] is None:
            raise InputError(f"{self.folder}: the plan is gone. It was cancelled or moved.")
        if stamps != seen:
            self._load()
        return stamps[0] != seen[0]

    def save(self) -> None:
        """Write the progress."""
        save_progress(self.folder, self.progress)
        self._seen = [self._seen[0], self._stamps()[1]]

    def verify(self) -> Verification:
        """Check the plan against the latest readings that are to be had."""
        return verify(self.plan, self.stock.inventory() if self.stock.path else None)

    def placed(self) -> dict[str, Step]:
        """Return the step that filled each slot that is filled."""
        planned = {p.label: p.cell.id for p in self.placements}
        return {
            slot: step
            for step in self.progress.steps
            if step.kind in ("place", "declare")
            for slot, cell_id in step.cells.items()
            if planned.get(slot) == cell_id
        }

    def empty(self) -> list[Placement]:
        """Return the slots that are still to be filled, in order."""
        placed = self.placed()
        return [p for p in self.placements if p.label not in placed]

    def is_cleared(self, group: str) -> bool:
        """Whether the very cells that the group now holds have passed the voltage check."""
        check = self.progress.checks.get(group)
        return check is not None and check.cells == [p.cell.id for p in self.groups[group]]

    def waiting(self) -> list[str]:
        """Return the full groups that await their check, the one last worked on first."""
        unfinished = {p.group_label for p in self.empty()}
        touched = {
            slot: number for number, step in enumerate(self.progress.steps) for slot in step.cells
        }
        waiting = [
            name
            for name, group in self.groups.items()
            if len(group) > 1 and name not in unfinished and not self.is_cleared(name)
        ]
        return sorted(waiting, key=lambda name: -max(touched[p.label] for p in self.groups[name]))

    def knows(self, scan: str) -> bool:
        """Whether a scan is the ID of any cell that the plan mentions."""
        return any(key in self._by_key or key in self._left_out for key in scan_keys(scan))

    def find(self, scan: str) -> Placement:
        """Return a scanned cell's slot, or refuse a cell that has none."""
        for key in scan_keys(scan):
            if key in self._by_key:
                return self._by_key[key]
            if key in self._left_out:
                raise Refused(f"{self._left_out[key]}. Do not put it in the pack.")
        raise Refused(f"{scan} is not a cell of this plan. {self._what_was_meant(scan)}")

    def _what_was_meant(self, scan: str) -> str:
        for placed in self.placements:
            if id_key(placed.label) == id_key(scan):
                return f"It is the slot for {placed.cell.id}."
        loose = _loosely(scan)
        if near := [p.cell.id for p in self.placements if _loosely(p.cell.id) == loose]:
            return f"If it is {near[0]}, type that."
        return "Scan it again, or type `help`."

    def place(self, scan: str) -> Placement:
        """Note a scanned cell as placed, and return its slot."""
        placement = self.find(scan)
        if placement.label in self.placed():
            raise Refused(
                f"{placement.cell.id} is already placed, in {placement.label}. If this is another "
                "cell, two carry the same label: keep it out."
            )
        if self.progress.mode == "slots" and placement != (wanted := self.empty()[0]):
            raise Refused(
                f"wrong cell. {wanted.label} takes {wanted.cell.id}, and {placement.cell.id} "
                f"belongs in {placement.label}."
            )
        self.fill([placement], "place")
        return placement

    def fill(self, slots: Sequence[Placement], kind: Literal["place", "declare"]) -> None:
        """Note slots as filled, unless one of their cells has been ruled out since planning."""
        ids = [p.cell.id for p in slots]
        if fault := self._ruled_out(ids, self.stock.current(ids)):
            raise Refused(fault)
        # Marked first: a stop in between leaves a free cell out of plans, never a placed one in.
        self.stock.claim(ids)
        self._add(Step(kind=kind, time=now(), cells={p.label: p.cell.id for p in slots}))

    def _ruled_out(self, ids: Sequence[str], cells: Sequence[Cell | None]) -> str | None:
        screening = screen(filter(None, cells), self.plan.requirements, plan_id=self.plan.id)
        faults = [(cell.id, cell.reason) for cell in screening.rejected]
        gone = (name for name, cell in zip(ids, cells, strict=True) if cell is None)
        faults += [(name, f"it is not in {self.stock.path} any more") for name in gone]
        if not faults:
            return None
        return (
            f"{faults[0][0]} can no longer be used: {faults[0][1]}. "
            f"`slb-station replace {shell_word(self.folder)}` finds a spare."
        )

    def restore_marks(self) -> None:
        """Mark the placed cells as used again, in case their source was restored or moved."""
        placed = self.placed()
        self.stock.claim([p.cell.id for p in self.placements if p.label in placed])

    def note_voltage(self, slots: Sequence[Placement], low_v: float, high_v: float) -> None:
        """Note that each of these cells rests between two voltages."""
        if low_v < 0:
            raise Refused(
                "a negative voltage means that the cell, or the meter's probes, are the wrong way "
                "round. Check the cell against the sheet, and measure again."
            )
        if high_v > _HIGHEST_CELL_V:
            raise Refused(f"no single cell rests at {high_v:g} V. Type it like 3.301 or 3301mV.")
        cells = {p.label: p.cell.id for p in slots}
        self._add(Step(kind="volts", time=now(), cells=cells, range_v=(low_v, high_v)))

    def recheck(self, group: str) -> None:
        """Have a group's voltages measured anew."""
        cells = {p.label: p.cell.id for p in self.groups[group]}
        self._add(Step(kind="recheck", time=now(), cells=cells))

    def check(self, group: str) -> Verdict:
        """Judge a full group by its resting voltages, and note it if it may be joined."""
        slots, time = self.groups[group], now()
        ids = [p.cell.id for p in slots]
        cells = self.stock.current(ids)
        if fault := self._ruled_out(ids, cells):
            return Verdict(group, f"Do not join {group}. {fault}")
        voltages = [
            resting(placed, cell, self.progress.steps, time)
            for placed, cell in zip(slots, cells, strict=True)
        ]
        verdict = judge(self.plan, slots, voltages, time)
        if verdict.cleared:
            self.progress.checks[group] = verdict.cleared
            self.save()
        return verdict

    def undo(self) -> Step:
        """Take back the last step, and return it."""
        if not self.progress.steps:
            raise Refused("there is nothing to undo.")
        step = self.progress.steps.pop()
        self._void_checks(step)
        self.save()
        if step.kind in ("place", "declare"):
            self.stock.free(step.cells.values())
        return step

    def _add(self, step: Step) -> None:
        self.progress.steps.append(step)
        self._void_checks(step)
        self.save()

    def _void_checks(self, step: Step) -> None:
        for placement in self.placements:
            if placement.label in step.cells:
                self.progress.checks.pop(placement.group_label, None)
