"""Checking packs against readings, with exact arithmetic and no search."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel, ConfigDict

from slb_station import solver
from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, id_key
from slb_station.planning.plan import Pack, Plan
from slb_station.planning.problem import to_pack, to_problem
from slb_station.planning.requirements import Requirements, split_topology
from slb_station.planning.screening import Screening, matched_quantities, screen
from slb_station.reports.figures import at_least, limit_row

Groups = Sequence[Sequence[str]]


class Verification(BaseModel):
    """Whether packs keep their limits. `ok` means that there are no problems."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)

    ok: bool
    problems: list[str]
    warnings: list[str]
    readings: Literal["latest", "plan"]
    """Whether cells were given, or the values stored in the plan were used."""
    changed: list[str]
    """The cells in packs whose values differ from those in the plan."""
    packs: list[Pack | None]
    """Null for a pack that holds a cell which cannot be used."""

    def __bool__(self) -> bool:
        return self.ok


def verify(plan: Plan, cells: Iterable[Cell] | None = None) -> Verification:
    """Check a plan's packs against the latest readings of `cells`, or else the plan's own."""
    if not isinstance(plan, Plan):
        raise InputError("The plan must come from plan_packs or load_plan.")
    if not plan.packs:
        raise InputError("This plan holds no pack, so there is nothing to verify.")
    given = [cell.to_cell() for cell in plan.cells] if cells is None else cells
    screening = screen(given, plan.requirements, plan_id=plan.id)
    packs, problems = _check([pack.groups for pack in plan.packs], screening, plan.topology)
    if len(packs) != plan.requirements.packs:
        problems.append(f"{plan.requirements.packs} packs were planned, but {len(packs)} are here.")
    warnings = list(plan.warnings if cells is None else screening.warnings)
    for number, (planned, now) in enumerate(zip(plan.packs, packs, strict=True), 1):
        if now and now.worst_energy_wh < planned.worst_energy_wh:
            warnings.append(
                f"Pack {number} now guarantees {at_least(now.worst_energy_wh, 'Wh')}, less than "
                f"the {at_least(planned.worst_energy_wh, 'Wh')} on its sheet."
            )
    return Verification(
        ok=not problems,
        problems=problems,
        warnings=warnings,
        readings="plan" if cells is None else "latest",
        changed=list(_changed(plan, screening)),
        packs=packs,
    )


def verify_groups(
    groups: Groups, cells: Iterable[Cell], requirements: Requirements
) -> Verification:
    """Check one pack that was grouped by other means: a list of cell IDs for each group."""
    return verify_packs([groups], cells, requirements)


def verify_packs(
    packs: Sequence[Groups], cells: Iterable[Cell], requirements: Requirements
) -> Verification:
    """Check several such packs together. A cell may be marked as used: it may be in one of them."""
    if not isinstance(requirements, Requirements):
        raise InputError("Requirements must come from Requirements(...) or load_requirements.")
    if not all(_is_list(groups) and all(map(_is_list, groups)) for groups in packs):
        raise InputError('Give a list of cell IDs for each group, like [["A", "B"], ["C", "D"]].')
    packs = [[[str(cell_id) for cell_id in group] for group in groups] for groups in packs]
    named = {id_key(cell_id) for groups in packs for group in groups for cell_id in group}
    given = list(cells) if isinstance(cells, Iterable) else [cells]
    used = {
        id_key(cell.id): cell.used_in
        for cell in given
        if isinstance(cell, Cell) and cell.used_in and id_key(cell.id) in named
    }
    if used:
        given = [replace(c, used_in="") if id_key(c.id) in used else c for c in given]
    unread = cells.rejected if isinstance(cells, Inventory) else ()
    screening = screen(Inventory(tuple(given), unread), requirements)
    checked, problems = _check(packs, screening, requirements.topology)
    warnings = list(screening.warnings)
    if used:
        plans = ", ".join(sorted(set(used.values())))
        warnings.append(f"{len(used)} of these cells are marked as used in a pack (plan {plans}).")
    if any(pack and not pack.limits for pack in checked):
        warnings.append("No limit applies, so none was checked. Give one, such as an energy.")
    return Verification(
        ok=not problems,
        problems=problems,
        warnings=warnings,
        readings="latest",
        changed=[],
        packs=checked,
    )


def _is_list(items: object) -> bool:
    return isinstance(items, Sequence) and not isinstance(items, str) and len(items) > 0


def _check(
    packs: Sequence[Groups], screening: Screening, topology: str | None
) -> tuple[list[Pack | None], list[str]]:
    index = {id_key(cell.id): number for number, cell in enumerate(screening.cells)}
    reasons = {id_key(cell.id): cell.reason for cell in screening.rejected}
    counts = Counter(id_key(name) for groups in packs for group in groups for name in group)

    def fault(key: str) -> str | None:
        if counts[key] > 1:
            return f"it is in {counts[key]} slots"
        return None if key in index else reasons.get(key, "it is not among the cells")

    checked: list[Pack | None] = []
    problems = []
    for number, groups in enumerate(packs, 1):
        faults = [
            f"Cell {name} in group {place} cannot be used: {why}."
            for place, group in enumerate(groups, 1)
            for name in group
            if (why := fault(id_key(name)))
        ]
        pack = None
        if not faults and groups and all(groups):
            indices = [[index[id_key(name)] for name in group] for group in groups]
            pack = to_pack(screening, indices, solver.check_pack(to_problem(screening), indices))
            broken = (limit_row(limit) for limit in pack.limits if not limit.met)
            faults = [
                f"{label}: {worst} in the worst case, but it must be {required}."
                for label, worst, required, _ in broken
            ]
        which = f"Pack {number}: " if len(packs) > 1 else ""
        problems += [which + text for text in (*_misshapen(groups, topology), *faults)]
        checked.append(pack)
    return checked, problems


def _misshapen(groups: Groups, topology: str | None) -> Iterator[str]:
    series, parallel = split_topology(topology) if topology else (len(groups), 1)
    if len(groups) != series or not groups:
        yield f"There are {len(groups)} groups, where {topology or 'a pack'} needs {series or 1}."
    for number, group in enumerate(groups, 1):
        if not group or (topology and len(group) != parallel):
            yield f"Group {number} has {len(group)} cells, where it needs {parallel}."


def _changed(plan: Plan, screening: Screening) -> Iterator[str]:
    quantities = matched_quantities(plan.requirements)
    latest = {id_key(cell.id): cell for cell in screening.cells}
    spares = set(plan.spares)
    for then in plan.cells:
        now = None if then.id in spares else latest.get(id_key(then.id))
        if now and any(
            (now.value(q), now.band(q)) != (then.value(q), then.band(q)) for q in quantities
        ):
            yield then.id
