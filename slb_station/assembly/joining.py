"""Whether a group may be joined in parallel, judged by its cells' resting voltages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from slb_station.assembly.progress import Step
from slb_station.lot.cell import Cell
from slb_station.lot.reading import AFTER_TEST, Quantity
from slb_station.names import first_few
from slb_station.planning.plan import Plan
from slb_station.reports.equalising import Paralleling
from slb_station.reports.figures import amount
from slb_station.reports.placement import Placement, chemistry_of
from slb_station.reports.record import JoinCheck

FRESH_FOR = timedelta(hours=24)
_OVERFULL_V = 0.05


@dataclass(frozen=True)
class Resting:
    """What is known of one cell's resting voltage. `doubt` says why it does not count."""

    low_v: float | None = None
    high_v: float | None = None
    doubt: str = ""


@dataclass(frozen=True)
class Verdict:
    """What to tell the builder. Only a group with `cleared` may be joined."""

    group: str
    message: str
    cleared: JoinCheck | None = None
    wanted: tuple[Placement, ...] = ()
    """The cells that need measuring."""


def resting(placed: Placement, cell: Cell | None, steps: Sequence[Step], now: datetime) -> Resting:
    """Return a cell's newest voltage, whether typed at the guide or read from its source."""
    found, taken = Resting(doubt="missing"), None
    if cell and (reading := cell.latest(Quantity.VOLTAGE)):
        found, taken = Resting(reading.value, reading.value), reading.time
        if taken is None or taken > now + timedelta(minutes=10):
            doubt = "dated in the future" if taken else "undated"
            found, taken = Resting(reading.value, reading.value, f"stale ({doubt})"), None
        elif reading.method == AFTER_TEST:
            found = Resting(reading.value, reading.value, "unsettled (taken just after a test)")
    for step in steps:
        if step.cells.get(placed.label) == placed.cell.id and (not taken or step.time >= taken):
            if step.kind == "recheck":
                found, taken = Resting(doubt="to be measured again"), None
            elif step.range_v:
                found, taken = Resting(*step.range_v), step.time
    if taken and now - taken > FRESH_FOR:
        return Resting(found.low_v, found.high_v, "stale (over a day old)")
    tests = [r.time for r in cell.readings if r.quantity is Quantity.CAPACITY] if cell else []
    if taken and any(time and taken < time <= now for time in tests):
        return Resting(found.low_v, found.high_v, "stale (from before its capacity test)")
    return found


def judge(
    plan: Plan, group: Sequence[Placement], voltages: Sequence[Resting], now: datetime
) -> Verdict:
    """Say whether a group of placed cells may be joined, and if not, what to do."""
    name, joined = group[0].group_label, Paralleling.of(plan, group)
    cells = list(zip(group, voltages, strict=True))
    stop = f"Do not join {name} yet."
    lows_v, highs_v = [v.low_v or 0 for v in voltages], [v.high_v or 0 for v in voltages]
    spread_v = round(max(highs_v) - min(lows_v), 6)
    currents_a = joined.currents_a(lows_v, highs_v)
    exact = lows_v == highs_v or len(group) == 2
    flow = (
        f"{amount(1000 * spread_v, 'mV')} apart: {'about' if exact else 'up to'} "
        f"{amount(max(currents_a), 'A', digits=2)} of equalising current"
        + (" (resistance estimated from capacity)" if joined.guessed else "")
    )
    if wanted := tuple(placed for placed, voltage in cells if voltage.doubt):
        doubts = " or ".join(dict.fromkeys(v.doubt for v in voltages if v.doubt))
        old = "" if any(v.low_v is None for v in voltages) else f" As last known they are {flow}."
        message = (
            f"{stop} The resting voltage of {_some(wanted)} is {doubts}.{old} Measure each and "
            "type it, like 3.301, or type the group's lowest and highest, like 3.301-3.305."
        )
        return Verdict(name, message, wanted=wanted)

    chemistry = chemistry_of(plan)
    again = f"Then type `check {name}` and measure again."
    if flat := [placed for placed, v in cells if (v.low_v or 0) < chemistry.min_v]:
        return Verdict(
            name,
            f"{stop} {_some(flat)}: {min(lows_v):g} V is under the floor of {chemistry.min_v:g} V. "
            "A cell that has sunk so low may be damaged: use `slb-station replace`. If it was "
            "mistyped, type `undo`.",
        )
    if full := [placed for placed, v in cells if (v.high_v or 0) > chemistry.max_v + _OVERFULL_V]:
        return Verdict(
            name,
            f"{stop} {_some(full)}: {max(highs_v):g} V is over the {chemistry.max_v:g} V of a full "
            f"{chemistry.name} cell. Check the meter and the cell's chemistry. {again}",
        )
    over = [limit for a, limit in zip(currents_a, joined.limits_a, strict=True) if a > limit]
    if not over and spread_v <= joined.most_spread_v:
        cleared = JoinCheck(
            time=now,
            cells=[placed.cell.id for placed in group],
            lowest_v=min(lows_v),
            highest_v=max(highs_v),
            current_a=max(currents_a),
        )
        return Verdict(name, f"{name} may be joined. Its cells are {flow}.", cleared)

    safe_v = joined.safe_spread_v()
    limit = amount(min(over), "A", digits=2) if over else f"{1000 * joined.most_spread_v:g} mV"
    middle_v = median(lows_v + highs_v)
    advice = [
        f"{verb} {_some(odd)}"
        for verb, side in (("charge", -1), ("discharge", 1))
        if lows_v == highs_v
        and (odd := [p for p, v in cells if side * ((v.low_v or 0) - middle_v) > safe_v / 2])
    ]
    how = f": {' and '.join(advice)} to about {middle_v:.3f} V" if advice else ""
    return Verdict(
        name,
        f"{stop} Its cells are {flow}, and the limit is {limit}. Bring them within "
        f"{1000 * safe_v:g} mV{how}, and let them rest for an hour. {again}",
    )


def _some(placed: Sequence[Placement]) -> str:
    return first_few([f"{p.cell.id} ({p.label})" for p in placed])
