"""Gathering a pack's record from its plan, its progress and its cells' readings."""

from slb_station.assembly.build import Build
from slb_station.assembly.progress import Step, now
from slb_station.lot.cell import Cell, id_key
from slb_station.planning.plain_cell import PlainCell
from slb_station.planning.screening import matched_quantities, screen
from slb_station.reports.cell_code import decode
from slb_station.reports.placement import Placement, revision
from slb_station.reports.record import Counted, Record, RecordedCell, RecordedReading


def make_record(build: Build) -> Record:
    """Return the record of a plan's packs, finished or not."""
    plan, verification, placed = build.plan, build.verify(), build.placed()
    inventory = build.stock.inventory()
    cells = {id_key(cell.id): cell for cell in inventory}
    packs = [pack for pack in verification.packs if pack]
    latest = verification.readings == "latest" and len(packs) == len(plan.packs)
    values = screen(inventory, plan.requirements, plan_id=plan.id).cells if latest else plan.cells
    counted = {id_key(cell.id): cell for cell in values}

    def recorded(placement: Placement) -> RecordedCell:
        key = id_key(placement.cell.id)
        return _cell(build, placement, counted[key], cells.get(key), placed.get(placement.label))

    return Record(
        created_at=now().replace(microsecond=0),
        plan_id=plan.id,
        revision=revision(plan),
        source=plan.source,
        topology=plan.topology,
        finished=not build.empty(),
        verified=verification.ok,
        problems=verification.problems,
        readings="latest" if latest else "plan",
        packs=packs if latest else plan.packs,
        requirements=plan.requirements,
        warnings=verification.warnings,
        assumptions=plan.assumptions,
        cells=[recorded(placement) for placement in build.placements],
        join_checks={
            name: build.progress.checks[name] if build.is_cleared(name) else None
            for name, group in build.groups.items()
            if len(group) > 1
        },
        replacements=build.progress.replacements,
    )


def _cell(
    build: Build, placement: Placement, values: PlainCell, cell: Cell | None, step: Step | None
) -> RecordedCell:
    readings = cell.readings if cell else ()
    counted = {}
    for quantity in matched_quantities(build.plan.requirements):
        value = values.value(quantity) or 0
        same = [n for n, r in enumerate(readings) if r.quantity is quantity and r.value == value]
        counted[quantity] = Counted(
            value=value, band=values.band(quantity), reading=max(same, default=None)
        )
    code = decode(values.id)
    return RecordedCell(
        id=values.id,
        pack=placement.pack + 1,
        slot=placement.label,
        polarity=placement.slot.polarity,
        placed_at=step.time if step else None,
        scanned=step is not None and step.kind == "place",
        origin=values.origin,
        model=values.model,
        notes=values.notes,
        maker=code.maker if code else None,
        made_on=code.made_on if code else None,
        counted=counted,
        readings=[RecordedReading.model_validate(reading) for reading in readings],
    )
