"""A verification, or a replacement, in the terminal."""

from collections.abc import Sequence

from slb_station.assembly.replacement import Mending
from slb_station.assembly.verification import Verification
from slb_station.cli.plan_screen import say_limits, say_list, tell_warning
from slb_station.cli.terminal import say
from slb_station.planning.plan import Pack
from slb_station.reports.figures import amount, at_least, at_most
from slb_station.reports.placement import placements

_MUCH_LESS = 0.97


def _say_packs(packs: Sequence[Pack | None]) -> None:
    for number, pack in enumerate(packs, 1):
        if pack is None:
            continue
        sizes = "/".join(map(str, sorted({len(group) for group in pack.groups})))
        figures = [
            f"{len(pack.groups)}S{sizes}P",
            amount(pack.nominal_voltage_v, "V"),
            f"{at_least(pack.worst_energy_wh, 'Wh')} in the worst case",
        ]
        if pack.imbalance_pct is not None:
            figures.append(f"group capacities within {at_most(pack.imbalance_pct, '%')}")
        if pack.dcir_spread_pct:
            figures.append(f"resistance in a group within {at_most(pack.dcir_spread_pct, '%')}")
        say(f"Pack{f' {number}' if len(packs) > 1 else ''}: {', '.join(figures)}")
        say_limits(pack.limits)


def say_verification(result: Verification) -> None:
    """Print the figures, then the verdict."""
    for warning in result.warnings:
        tell_warning(warning)
    _say_packs(result.packs)
    say_list("Problems", result.problems)
    readings = "the latest readings" if result.readings == "latest" else "the plan's own values"
    changed = f" Cells with new readings: {len(result.changed)}." if result.changed else ""
    say(f"\n{'Passed' if result.ok else 'FAILED'} on {readings}.{changed}")


def say_mending(mending: Mending, before: Sequence[Pack]) -> None:
    """Print what to do at the bench, or why nothing will do."""
    for cell_id, reason in mending.lost.items():
        say(f"{cell_id} is out ({reason}).")
    if mending.plan is None:
        say(
            "No spare and no regrouping keeps every limit. That is proved. Add cells to the "
            "source and run `replace` again, or cancel the plan and make a smaller one."
            if mending.status == "infeasible"
            else "No way to keep every limit was found in time. Try a longer --time-limit."
        )
        return
    if not mending.moves:
        say("Every limit holds, and no cell has to move.")
        return
    slots = {placed.label: placed for placed in placements(mending.plan)}
    say()
    for move in mending.moves:
        if move.to_slot is None:
            fate = "" if move.cell in mending.lost else "; it becomes a spare"
            say(f"  Take {move.cell} out of {move.from_slot}{fate}.")
            continue
        placed = slots[move.to_slot]
        origin = move.from_slot or placed.cell.place or "the spares"
        verb = "Move" if move.from_slot else "Put"
        say(f"  {verb} {move.cell} from {origin} into {move.to_slot}, {placed.slot.polarity}.")
    proof = "" if mending.fewest_moves else " Fewer moves were not ruled out in time."
    say(f"All other cells stay where they are.{proof}\n")
    _say_packs(mending.plan.packs)
    for number, (old, new) in enumerate(zip(before, mending.plan.packs, strict=True), 1):
        if new.worst_energy_wh < _MUCH_LESS * old.worst_energy_wh:
            tell_warning(
                f"Pack {number} guaranteed {at_least(old.worst_energy_wh, 'Wh')} before. If little "
                "is built yet, `cancel` the plan and plan again: that may give more."
            )
