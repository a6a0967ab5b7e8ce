"""Which labels to print."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, id_key
from slb_station.planning.plan import load_plan
from slb_station.reports.labels import Label, check_count
from slb_station.reports.placement import placements


def cell_labels(cells: Iterable[Cell]) -> list[Label]:
    """Return a label for each cell."""
    return [Label.of(cell) for cell in cells]


def plan_labels(path: Path) -> list[Label]:
    """Return a label for each cell of a plan's packs, with its slot and polarity."""
    return [
        Label.of(placed.cell.to_cell(), f"{placed.label} +\u00a0{placed.slot.positive}")
        for placed in placements(load_plan(path))
    ]


def only(labels: Sequence[Label], cell_ids: Sequence[str]) -> list[Label]:
    """Return the labels of these cells, in their order."""
    by_key = {id_key(label.id): label for label in labels}
    if unknown := [name for name in cell_ids if id_key(name) not in by_key]:
        raise InputError(f"There is no cell {unknown[0]!r} to label. `cells` lists the IDs.")
    return [by_key[id_key(name)] for name in cell_ids]


def new_labels(count: int, first: str | None, taken: Sequence[Label]) -> list[Label]:
    """Return labels for untested cells: from the ID `first`, or after the last C number taken."""
    check_count(count)
    keys = {id_key(label.id) for label in taken}
    if first is None:
        numbers = (int(key[1:]) for key in keys if re.fullmatch(r"c[0-9]{1,9}", key))
        first = f"C{max(numbers, default=0) + 1:05d}"
    if not (match := re.fullmatch(r"(.*?)([0-9]{1,18})", first.strip())):
        raise InputError(f"{first!r} does not end in a number to count on from. Try A001.")
    prefix, digits = match.groups()
    ids = [f"{prefix}{int(digits) + step:0{len(digits)}d}" for step in range(count)]
    if clash := next((name for name in ids if id_key(name) in keys), None):
        raise InputError(f"There is a cell {clash} already. Start after it, with --first.")
    return [Label(name) for name in ids]
