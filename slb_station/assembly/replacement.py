"""Mending a plan that has lost cells, with as little change at the bench as will do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from slb_station import solver
from slb_station.assembly.build import Build
from slb_station.assembly.progress import Step, now
from slb_station.assembly.verification import verify
from slb_station.errors import InputError
from slb_station.files import write_files
from slb_station.lot.cell import Inventory, id_key
from slb_station.planning.plan import Plan
from slb_station.planning.planner import left_out
from slb_station.planning.problem import to_pack, to_problem
from slb_station.planning.screening import Screening, screen
from slb_station.reports.cell_code import scan_keys
from slb_station.reports.placement import placements
from slb_station.reports.record import Move, Replacement
from slb_station.reports.render import PROGRESS_FILE, plan_files

Groups = list[list[str]]


@dataclass(frozen=True)
class Mending:
    """What `mend` found. `infeasible` is proved; `unknown` means that the search was cut short."""

    status: Literal["mended", "infeasible", "unknown"]
    named: list[str]
    """The cells that the user gave up."""
    reason: str
    lost: dict[str, str]
    """Why each cell that cannot stay in the plan must go."""
    plan: Plan | None = None
    moves: tuple[Move, ...] = ()
    fewest_moves: bool = False


def mend(
    build: Build,
    names: Sequence[str],
    reason: str,
    *,
    time_limit_s: float = 10.0,
    cancel: Callable[[], bool] | None = None,
) -> Mending:
    """Work out the plan without the named cells or slots. Nothing is written.

    Cells that the latest readings rule out, or that another plan has taken, are replaced too.
    """
    plan = build.plan
    named = list(dict.fromkeys(_cell_named(build, name) for name in names))
    # A cell that another plan has placed is sound, and must not be set aside under that pack.
    theirs = {id_key(c.id) for c in build.stock.inventory() if c.used_in not in ("", plan.id)}
    named = [name for name in named if id_key(name) not in theirs]
    cells = _without(build, named, reason)
    screening = screen(cells, plan.requirements, plan_id=plan.id)
    eligible = {id_key(cell.id) for cell in screening.cells}
    reasons = {id_key(cell.id): cell.reason for cell in screening.rejected}
    lost = {
        name: reasons.get(id_key(name), "it is no longer among the cells")
        for name in (*named, *(placed.cell.id for placed in build.placements))
        if id_key(name) not in eligible
    }

    packs = [pack.groups for pack in plan.packs]
    fewest = True
    for number, checked in enumerate(verify(plan, cells).packs):
        if checked and all(limit.met for limit in checked.limits):
            continue
        repair, groups = _repair(plan, screening, packs, number, time_limit_s, cancel)
        if groups is None:
            proved = repair.status == "infeasible"
            return Mending("infeasible" if proved else "unknown", named, reason, lost)
        packs[number], fewest = groups, fewest and repair.fewest_moves
    if not lost and packs == [pack.groups for pack in plan.packs]:
        return Mending("mended", named, reason, lost, plan, fewest_moves=True)
    if build.stock.path is None:
        # The plan's own values no longer show where their bands came from.
        screening = replace(screening, warnings=plan.warnings)
    mended = _replanned(plan, screening, packs, cells)
    return Mending("mended", named, reason, lost, mended, _moves(plan, mended), fewest)


def apply(build: Build, mending: Mending) -> None:
    """Set the named cells aside, and save the mended plan if there is one."""
    build.stock.set_aside(mending.named, mending.reason)
    if mending.plan is None or mending.plan is build.plan:
        return
    progress, filled = build.progress.model_copy(deep=True), build.placed()
    emptied = {move.from_slot for move in mending.moves}
    for step in progress.steps:
        step.cells = {slot: name for slot, name in step.cells.items() if slot not in emptied}
    progress.steps = [step for step in progress.steps if step.cells]
    for placed in build.placements:
        # A group that was cleared may have been joined and charged since, so its voltages are void.
        if placed.label in emptied and placed.group_label in progress.checks:
            del progress.checks[placed.group_label]
            group = build.groups[placed.group_label]
            if staying := {p.label: p.cell.id for p in group if p.label not in emptied}:
                progress.steps.append(Step(kind="recheck", time=now(), cells=staying))
    progress.replacements.append(
        Replacement(time=now(), lost=mending.lost, moves=list(mending.moves))
    )
    # A spare for a slot that was filled is spoken for, even if it is fitted without the guide.
    build.stock.claim([move.cell for move in mending.moves if move.to_slot in filled])
    files = plan_files(mending.plan, build.folder)
    write_files({**files, build.folder / PROGRESS_FILE: progress.to_json()})
    build.stock.free([move.cell for move in mending.moves if move.to_slot is None])


def _cell_named(build: Build, name: str) -> str:
    """Return the ID of the cell that an ID or a slot's name stands for."""
    plan = build.plan
    known = {id_key(p.label): p.cell.id for p in build.placements}
    known |= {id_key(cell.id): cell.id for cell in plan.cells}
    for key in scan_keys(name):
        if key in known:
            return known[key]
    why = next((cell.reason for cell in plan.rejected if id_key(cell.id) == id_key(name)), None)
    if why:
        raise InputError(f"{name} is out of this plan already ({why}). Nothing was changed.")
    raise InputError(
        f"{name} is neither a cell nor a slot of this plan. Give an ID as the sheet has it, or a "
        f"slot such as {build.placements[0].label}."
    )


def _without(build: Build, named: Sequence[str], reason: str) -> Inventory:
    """Return the latest cells, with the named ones set aside."""
    inventory, keys = build.stock.inventory(), set(map(id_key, named))
    cells = [replace(c, set_aside=reason) if id_key(c.id) in keys else c for c in inventory]
    if build.stock.path is None:
        return Inventory(tuple(cells), tuple(build.plan.rejected))
    return replace(inventory, cells=tuple(cells))


def _repair(
    plan: Plan,
    screening: Screening,
    packs: Sequence[Groups],
    number: int,
    time_limit_s: float,
    cancel: Callable[[], bool] | None,
) -> tuple[solver.Repair, Groups | None]:
    """Mend one pack from the spares, leaving the other packs' cells alone."""
    taken = {
        id_key(name)
        for other, groups in enumerate(packs)
        if other != number
        for group in groups
        for name in group
    }
    cells = [cell for cell in screening.cells if id_key(cell.id) not in taken]
    own = {id_key(name) for group in packs[number] for name in group}
    missing = own - {id_key(cell.id) for cell in cells}
    lost = range(len(cells), len(cells) + len(missing))
    cells += [cell for cell in plan.cells if id_key(cell.id) in missing]
    index = {id_key(cell.id): place for place, cell in enumerate(cells)}
    asked = screening.requirements.model_copy(update={"topology": plan.topology, "packs": 1})
    repair = solver.repair(
        to_problem(replace(screening, cells=cells, requirements=asked)),
        [[index[id_key(name)] for name in group] for group in packs[number]],
        lost,
        time_limit_s=time_limit_s,
        cancel=cancel,
    )
    if repair.pack is None:
        return repair, None
    return repair, [[cells[cell].id for cell in group] for group in repair.pack.groups]


def _replanned(plan: Plan, screening: Screening, packs: Sequence[Groups], cells: Inventory) -> Plan:
    """Return the plan with new groups and figures. What was proved of the old one is dropped."""
    problem = to_problem(screening)
    index = {id_key(cell.id): number for number, cell in enumerate(screening.cells)}
    indices = [[[index[id_key(name)] for name in group] for group in groups] for groups in packs]
    checks = [solver.check_pack(problem, groups) for groups in indices]
    used = {cell for groups in indices for group in groups for cell in group}
    mended = plan.model_copy(
        update={
            "status": "feasible",
            "lower_bound": None,
            "energy_bound_wh": None,
            "proved_smallest": None,
            "interrupted": False,
            "topologies": [],
            "comparison": [],
            "packs": [to_pack(screening, *pair) for pair in zip(indices, checks, strict=True)],
            "warnings": screening.warnings,
            "assumptions": [*screening.assumptions, *left_out(screening, checks[0])],
            "spares": [cell.id for n, cell in enumerate(screening.cells) if n not in used],
            "rejected": screening.rejected,
            "cells": screening.cells,
        }
    )
    if not verify(mended, cells).ok:
        raise AssertionError("the mended pack failed the independent check")
    return mended


def _moves(before: Plan, after: Plan) -> tuple[Move, ...]:
    """Return every cell that changes place: first those that leave, then the rest by slot."""
    old, new = ({id_key(p.cell.id): p for p in placements(plan)} for plan in (before, after))
    leaving = [
        Move(cell=p.cell.id, from_slot=p.label, to_slot=None)
        for key, p in old.items()
        if key not in new
    ]
    coming = [
        Move(cell=p.cell.id, from_slot=old[key].label if key in old else None, to_slot=p.label)
        for key, p in new.items()
        if key not in old or old[key].label != p.label
    ]
    return (*leaving, *coming)
