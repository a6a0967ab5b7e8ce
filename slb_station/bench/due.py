"""Self-discharge over two visits: which voltage counts as the first, and when the next is due."""

from datetime import datetime, timedelta

from slb_station import measure
from slb_station.bench.report import Due
from slb_station.bench.settings import Bench, TestSettings
from slb_station.chemistry import Chemistry, find_chemistry
from slb_station.lot.cell import Cell
from slb_station.lot.reading import AFTER_TEST, Outcome, Quantity, Reading
from slb_station.lot.runs import load_runs
from slb_station.lot.store import Lot

_SAME_VISIT = timedelta(hours=1)


def _settled_from(cell: Cell, settle_s: float) -> datetime | None:
    """Return the time from which voltages count: once the last known current has died away."""
    times = []
    for reading in cell.readings:
        if reading.time is None:
            continue
        if reading.quantity in (Quantity.CAPACITY, Quantity.DCIR) or reading.method == AFTER_TEST:
            times.append(reading.time + timedelta(seconds=settle_s))
        elif reading.quantity is Quantity.SELF_DISCHARGE and reading.outcome is Outcome.VOID:
            times.append(reading.time)
    return max(times, default=None)


def _first_voltages(cell: Cell, settle_s: float) -> list[Reading]:
    start = _settled_from(cell, settle_s)
    return [
        reading
        for reading in cell.readings
        if (reading.quantity, reading.outcome) == (Quantity.VOLTAGE, Outcome.VALID)
        and reading.time
        and (start is None or reading.time >= start)
    ]


def self_discharge(
    cell: Cell, voltage: Reading, chemistry: Chemistry, settle_s: float
) -> Reading | None:
    """Return the self-discharge that a new resting voltage gives, if it is a second one."""
    now = voltage.time
    if now is None or voltage.outcome is not Outcome.VALID:
        return None
    firsts = [r for r in _first_voltages(cell, settle_s) if r.time and r.time <= now - _SAME_VISIT]
    meter = (voltage.instrument, voltage.channel)
    on_this_meter = [r for r in firsts if (r.instrument, r.channel) == meter]
    if not firsts:
        return None
    return measure.self_discharge((on_this_meter or firsts)[0], voltage, chemistry)


def due_date(cell: Cell, chemistry: Chemistry, settle_s: float) -> Due | None:
    """Return when the cell's voltage is next wanted, or None if it is not."""
    if cell.latest(Quantity.SELF_DISCHARGE) or cell.used_in or cell.set_aside:
        return None
    firsts = _first_voltages(cell, settle_s)
    if not firsts:
        start = _settled_from(cell, settle_s)
        return Due(cell.id, 1, start) if start else None
    visits = [(measure.second_visit(first, chemistry), first) for first in firsts]
    visit, first = min(visits, key=lambda pair: (bool(pair[0].advice), pair[0].due))
    answered = (r.time for r in cell.readings if r.quantity is Quantity.SELF_DISCHARGE)
    if any(time and time >= visit.due for time in answered):
        return None
    meter = f"{first.instrument} channel {first.channel}" if first.channel else first.instrument
    return Due(cell.id, 2, visit.due, meter, visit.advice)


def due_dates(lot: Lot, bench: Bench | None) -> tuple[Due, ...]:
    """Return the visits that cells still need, soonest first.

    A cell of no known chemistry is taken to be of the bench's. One whose test is unfinished needs
    none yet.
    """
    ours = bench.cells.limits if bench else None
    settle_s = (bench.tests if bench else TestSettings()).settle
    dates = []
    unfinished = {run.cell_id for run in load_runs(lot) if run.stages}
    for cell in lot.cells():
        if cell.id in unfinished:
            continue
        chemistry = find_chemistry(cell.chemistry) or ours
        if ours and chemistry and chemistry.name == ours.name:
            chemistry = ours
        if chemistry and (date := due_date(cell, chemistry, settle_s)):
            dates.append(date)
    return tuple(sorted(dates, key=lambda due: due.time))
