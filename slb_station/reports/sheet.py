"""sheet.html: all that a builder needs, in one file."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import PureWindowsPath

from slb_station.lot.cell import id_key
from slb_station.lot.remarks import sounds_unfit
from slb_station.planning.plan import Plan
from slb_station.planning.screening import id_order, matched_quantities
from slb_station.reports import steps
from slb_station.reports.cell_code import decode
from slb_station.reports.drawing import draw_pack
from slb_station.reports.equalising import Paralleling
from slb_station.reports.figures import status_sentence
from slb_station.reports.pages import page
from slb_station.reports.placement import (
    Placement,
    by_group,
    chemistry_of,
    layout_of,
    placements,
    revision,
)
from slb_station.reports.plots import groups_plot, lot_plot

MOST_LISTED = 2000
"""Spares or rejected cells on paper. The page's search still knows them all."""


def sheet_html(plan: Plan) -> str:
    """Return the assembly sheet of a plan that holds a pack."""
    layout, placed, chemistry = layout_of(plan), placements(plan), chemistry_of(plan)
    groups = by_group(placed).values()
    packs = []
    for index, pack in enumerate(plan.packs):
        views, close_ups = draw_pack(layout, [p for p in placed if p.pack == index])
        plots = [lot_plot(plan, pack), groups_plot(pack)]
        packs.append({"figures": pack, "views": views, "close_ups": close_ups, "plots": plots})
    spares = set(plan.spares)
    by_reason = defaultdict(list)
    for cell in plan.rejected[:MOST_LISTED]:
        by_reason[cell.reason].append(cell.id)
    return page(
        "sheet.html",
        plan=plan,
        revision=revision(plan),
        # A Windows path object knows both kinds of separator.
        source=PureWindowsPath(plan.source or "").name,
        warnings=[*_remarked_on(placed), *plan.warnings],
        status=status_sentence(plan),
        chemistry=chemistry,
        layout=layout,
        packs=packs,
        order=steps.group_order_sentence(plan),
        placing_steps=steps.placing_steps(
            layout, min(Paralleling.of(plan, g).safe_spread_v() for g in groups)
        ),
        joining_steps=steps.joining_steps(layout, chemistry),
        quantities=matched_quantities(plan.requirements)[:2],
        pick_list=_by_place(placed),
        longest_id=max(len(p.cell.id) for p in placed),
        spares=[cell for cell in plan.cells if cell.id in spares][:MOST_LISTED],
        rejected=by_reason,
        most_listed=MOST_LISTED,
        finder=_finder(plan, placed),
    )


def _remarked_on(placed: Sequence[Placement]) -> list[str]:
    """Return a warning if the notes of any cells in the packs speak against them."""
    unfit = [
        f"{p.cell.id} in {p.label} ({p.cell.notes})" for p in placed if sounds_unfit(p.cell.notes)
    ]
    warning = f"Your notes speak against {', '.join(unfit)}. `slb-station replace` finds a spare."
    return [warning] if unfit else []


def _by_place(placed: Sequence[Placement]) -> dict[str, list[Placement]]:
    places = defaultdict(list)
    for placement in sorted(placed, key=lambda p: id_order(p.cell.id)):
        places[placement.cell.place].append(placement)
    return {name: places[name] for name in sorted(places, key=lambda n: (not n, id_order(n)))}


def _finder(plan: Plan, placed: Sequence[Placement]) -> dict[str, object]:
    """Return what the page's search needs: [key, ID, slot, words] for each cell."""
    entries = [
        *((cell.id, "", f"Do not use it: {cell.reason}") for cell in plan.rejected if cell.id),
        *((cell_id, "", "It is a spare, and has no slot") for cell_id in plan.spares),
        *(
            (p.cell.id, p.label, " · ".join(filter(None, (p.slot.polarity, p.cell.notes))))
            for p in placed
        ),
    ]
    cells = [
        (id_key(cell_id), cell_id, slot, words, str(decode(cell_id) or ""))
        for cell_id, slot, words in entries
    ]
    letters = set("".join(key for key, *_ in cells))
    folds = {char: folded for char, folded in _odd_folds().items() if letters & set(folded + char)}
    return {"cells": cells, "folds": folds}


@cache
def _odd_folds() -> dict[str, str]:
    """Return the letters that `id_key` folds to other than lower case. Browsers cannot fold."""
    chars = map(chr, range(0x80, 0x10000))
    return {char: char.casefold() for char in chars if char.casefold() != char.lower()}
