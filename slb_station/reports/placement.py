"""A plan's cells in their slots, and placement.csv."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from slb_station.chemistry import Chemistry
from slb_station.errors import InputError
from slb_station.layout import Layout, Slot, in_holders, in_rows
from slb_station.lot.cell import id_key
from slb_station.planning.plain_cell import PlainCell
from slb_station.planning.plan import Plan
from slb_station.planning.screening import chemistry_as_asked, matched_quantities
from slb_station.spreadsheet import Row, csv_bytes


@dataclass(frozen=True)
class Placement:
    """One cell in one slot. `pack` counts from 0, and `label` names it if there are several."""

    pack: int
    slot: Slot
    cell: PlainCell
    label: str

    @property
    def group_label(self) -> str:
        """The name of its group, such as `G3` or `P2-G3`."""
        return self.label.rpartition("-")[0]


def chemistry_of(plan: Plan) -> Chemistry:
    """Return the cell voltages that a plan was made with."""
    return chemistry_as_asked(plan.requirements.chemistry or "", plan.requirements)


def layout_of(plan: Plan) -> Layout:
    """Return the layout that all of a plan's packs share."""
    if not plan.packs:
        raise InputError("This plan holds no pack, so there is nothing to build. Plan again.")
    shapes = {(len(pack.groups), len(group)) for pack in plan.packs for group in pack.groups}
    if len(shapes) != 1 or not all(pack.groups and pack.groups[0] for pack in plan.packs):
        raise _edited("its groups are not all of one size")
    (series, parallel), asked = shapes.pop(), plan.requirements
    if asked.cell_form == "cylindrical":
        return in_holders(series, parallel, asked.holder_width)
    return in_rows(series, parallel, asked.rows)


def placements(plan: Plan) -> list[Placement]:
    """Return every slot with its cell, in the order of building."""
    slots = layout_of(plan).slots
    free = {id_key(cell.id): cell for cell in plan.cells}
    found = []
    for index, pack in enumerate(plan.packs):
        prefix = f"P{index + 1}-" if len(plan.packs) > 1 else ""
        for slot in slots:
            cell_id = pack.groups[slot.group][slot.position]
            if (cell := free.pop(id_key(cell_id), None)) is None:
                raise _edited(f"cell {cell_id} is in two slots, or has no readings")
            found.append(Placement(index, slot, cell, prefix + slot.name))
    return found


def by_group(placed: Iterable[Placement]) -> dict[str, list[Placement]]:
    """Return placements under the names of their groups."""
    groups: dict[str, list[Placement]] = {}
    for placement in placed:
        groups.setdefault(placement.group_label, []).append(placement)
    return groups


def _edited(fault: str) -> InputError:
    return InputError(
        f"The plan cannot be built: {fault}. If plan.json was edited, restore it and change "
        "cells with `slb-station replace`."
    )


def revision(plan: Plan) -> str:
    """Return a short mark of which cell goes where, by which an outdated printout is known."""
    return hashlib.sha256(repr([pack.groups for pack in plan.packs]).encode()).hexdigest()[:4]


def placement_csv(plan: Plan) -> bytes:
    """Return a row for each slot."""
    figures = [
        name for q in matched_quantities(plan.requirements) for name in (q.value, q.band_name)
    ]
    details = [*figures, "place", "origin", "model", "notes"]
    where = ["pack", "group", "position", "slot", "id", "positive", "across", "along"]
    rows: list[Row] = [[*where, "negative_tap", "positive_tap", *details]]
    for placed in placements(plan):
        slot = placed.slot
        rows.append(
            [
                *(placed.pack + 1, slot.group + 1, slot.position + 1, placed.label, placed.cell.id),
                *(slot.positive, slot.column + 1, slot.line + 1),
                *(f"B{slot.group}", f"B{slot.group + 1}"),
                *(getattr(placed.cell, name) for name in details),
            ]
        )
    return csv_bytes(rows)
