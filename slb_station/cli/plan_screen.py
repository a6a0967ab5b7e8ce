"""A plan in the terminal."""

from collections.abc import Iterable, Sequence
from textwrap import fill

from slb_station.cli.terminal import say, say_table, tell
from slb_station.lot.cell import Rejected
from slb_station.planning.plan import Baseline, Limit, Pack, Plan
from slb_station.planning.screening import matched_quantities
from slb_station.reports.figures import (
    LIMIT_HEADINGS,
    amount,
    at_least,
    at_most,
    limit_label,
    limit_row,
    status_sentence,
)
from slb_station.units import plus_minus

_WIDTH = 100
_MOST_LISTED = 12
_UNEVEN_PCT = 50
_UNBALANCED_PCT = 10


def _wrapped(text: str, first: str, rest: str) -> str:
    return fill(text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def tell_warning(warning: str) -> None:
    """Print a warning to stderr."""
    tell(_wrapped(warning, "Warning: ", "  "))


def say_list(title: str, items: Iterable[str]) -> None:
    """Print a titled list, or nothing if it is empty."""
    if lines := [_wrapped(item, "  - ", "    ") for item in items]:
        say("\n".join(["", title, *lines]))


def say_limits(limits: Sequence[Limit]) -> None:
    """Print each limit with its worst-case margin."""
    if limits:
        say()
        say_table([LIMIT_HEADINGS, *map(limit_row, limits)], indent=2)


def say_plan(plan: Plan, *, placement: bool = True) -> None:
    """Print a plan: the placement first, so that the verdict is what stays on the screen."""
    for number, pack in enumerate(plan.packs if placement else (), 1):
        _say_placement(plan, pack, f" of pack {number}" if len(plan.packs) > 1 else "")
    _say_left_out(plan.rejected)
    if plan.packs:
        say_list("What the guarantee rests on", plan.assumptions)
    _say_topologies(plan)
    for number, pack in enumerate(plan.packs, 1):
        _say_pack(plan, pack, f"Pack {number}" if len(plan.packs) > 1 else "Pack")
    _say_comparison(plan)
    say()
    used = len(plan.cells) - len(plan.spares)
    say(f"Cells: {used} placed, {len(plan.spares)} spare, {len(plan.rejected)} left out.")
    say(_wrapped(status_sentence(plan), "", ""))
    if plan.blocker:
        say(_wrapped(plan.blocker.message, "", ""))
    advice = [remedy.message for remedy in plan.remedies]
    if plan.blocker and plan.blocker.cause == "dcir_band":
        advice.insert(0, "Measure DCIR with a finer voltmeter, or give --dcir-tolerance off.")
    say_list("What would work", advice)
    if plan.packs and plan.spares and plan.proved_smallest:
        say("It is the smallest for the job. For the fullest, leave out --backup or --energy.")
    if plan.status == "unknown" and not plan.interrupted:
        say("A longer --time-limit may settle it.")


def _say_placement(plan: Plan, pack: Pack, which: str) -> None:
    cells = {cell.id: cell for cell in plan.cells}
    quantities = matched_quantities(plan.requirements)
    places = any(cell.place for cell in plan.cells)
    rows = [["Slot", "Cell", *(f"{q.label} {q.unit}" for q in quantities), *["place"] * places]]
    for slots, group in zip(pack.slots, pack.groups, strict=True):
        for slot, cell in zip(slots, (cells[cell_id] for cell_id in group), strict=True):
            values = (plus_minus(cell.value(q) or 0, cell.band(q)) for q in quantities)
            rows.append([slot, cell.id, *values, *[cell.place] * places])
    say(f"\nPlacement{which}, from the negative terminal")
    say_table(rows, indent=2)


def _first(lines: Sequence[str], where: str) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], f"and {more} more; {where}"] if more > 1 else list(lines)


def _say_left_out(rejected: Sequence[Rejected]) -> None:
    lines = [f"{cell.id}: {cell.reason}" if cell.id else cell.reason for cell in rejected]
    say_list("Left out", _first(lines, "--json and the sheet list them all"))


def _say_topologies(plan: Plan) -> None:
    lines = [f"{t.topology}: {t.reason}" for t in plan.topologies if t.outcome != "chosen"]
    say_list("Topologies that fell", _first(lines, "--json lists them all"))


def _say_pack(plan: Plan, pack: Pack, name: str) -> None:
    asked = plan.requirements
    promise = "nominal, not guaranteed" if asked.nominal else "guaranteed"
    say(
        f"\n{name}: {plan.topology} {(asked.chemistry or '').upper()}, "
        f"{amount(pack.nominal_voltage_v, 'V')}, {at_least(pack.worst_energy_wh, 'Wh')} {promise}"
    )
    figures = [("Mismatch", f"{pack.mismatch:.4f} (goal {asked.goal})")]
    if not asked.nominal:
        figures.append(("Energy as measured", amount(pack.nominal_energy_wh, "Wh")))
    if asked.goal == "energy" and plan.energy_bound_wh and len(plan.packs) == 1:
        share = at_least(100 * pack.worst_energy_wh / plan.energy_bound_wh, "%")
        figures.append(("Of the upper bound", f"{share} of {at_most(plan.energy_bound_wh, 'Wh')}"))
    for label, value, unit in (
        ("Group capacities within", pack.imbalance_pct, "%"),
        ("Resistance spread, with bands", pack.dcir_spread_pct, "%"),
        ("Pack resistance at most", pack.resistance_mohm, "mΩ"),
        ("Current at cut-off", pack.cutoff_current_a, "A"),
    ):
        if value is not None:
            figures.append((label, at_most(value, unit)))
    say_table(figures, indent=2)
    say_limits(pack.limits)
    if (pack.imbalance_pct or 0) > _UNBALANCED_PCT:
        cure = "--goal energy evens them" if asked.goal == "match" else "check the odd readings"
        say(f"  The groups differ widely, and the weakest sets the pack; {cure}.")
    if asked.dcir_tolerance_pct == "off" and (pack.dcir_spread_pct or 0) > _UNEVEN_PCT:
        say("  Cells in a group will share current unevenly; --dcir-tolerance 50% limits that.")
    if asked.max_current_a and (pack.cutoff_current_a or 0) > asked.max_current_a:
        say(f"  Near empty, full power needs more than the {asked.max_current_a:g} A allowed.")


def _say_comparison(plan: Plan) -> None:
    if not plan.comparison:
        return
    packs: list[tuple[str, Pack | Baseline, list[str]]] = [("this plan", p, []) for p in plan.packs]
    packs += [(baseline.method, baseline, baseline.broken_limits) for baseline in plan.comparison]
    rows = [("Method", "Mismatch", "Worst-case energy", "Groups within", "Broken limits")]
    for method, made, broken in packs:
        within = "" if made.imbalance_pct is None else at_most(made.imbalance_pct, "%")
        energy, limits = at_least(made.worst_energy_wh, "Wh"), ", ".join(map(limit_label, broken))
        rows.append((method, f"{made.mismatch:.4f}", energy, within, limits or "none"))
    alone = ", each of which makes one pack from all the cells" if len(plan.packs) > 1 else ""
    say(f"\nBeside simpler methods{alone}")
    say_table(rows, indent=2)
