"""From a log to its cell's readings, through the analysis that a bench's samples get."""

from dataclasses import replace
from datetime import timedelta

from slb_station import measure
from slb_station.chemistry import Chemistry
from slb_station.drivers import Accuracy
from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, Rejected
from slb_station.lot.reading import Outcome, Reading
from slb_station.readers.exports.discharges import find_discharges, last_full
from slb_station.readers.exports.log import Log
from slb_station.readers.exports.pulses import find_dcir


def analyse(
    log: Log, cell_id: str, chemistry: Chemistry | None, instrument: str | None
) -> Inventory:
    """Return the log's cell, or its rejection if the log gives neither a capacity nor a DCIR."""
    notes = list(log.notes)
    accuracy = _accuracy(log, instrument, notes)
    verdict = last_full(log, find_discharges(log), chemistry)
    full, why = verdict.discharge, verdict.text
    found: list[tuple[Reading, int]] = []
    if full:
        rows = log.samples[max(full.start - 1, 0) : full.stop + 1]
        capacity = measure.logged_capacity(rows, accuracy, verdict.chemistry, idle_a=log.idle_a)
        if capacity.outcome is Outcome.VALID:
            found.append((capacity, full.stop - 1))
            notes += filter(None, [verdict.text, capacity.note])
        else:
            full, why = None, capacity.note
    if not full:
        advice = "Log a discharge from a full charge down to the cut-off."
        why = f"no capacity: {why}" + ("" if why.endswith(".") else f". {advice}")
    dcir = find_dcir(log, full, accuracy)
    if isinstance(dcir, str):
        notes.append(f"No DCIR. {dcir}")
    else:
        found.append(dcir)
        reading, row = dcir
        notes.append(
            f"DCIR is from a {reading.conditions['duration_s']:g} s step to "
            f"{abs(log.samples.current_a[row]):.3g} A at {log.samples.voltage_v[row - 1]:.2f} V "
            f"({reading.method})."
        )
    if not found:
        return Inventory((), (Rejected(cell_id, why),), tuple(notes[: len(log.notes)]))
    if not full:
        notes.append(f"The cell has {why}")
    source = instrument or log.model or log.maker
    readings = tuple(
        replace(
            reading,
            instrument=source,
            time=log.started and log.started + timedelta(seconds=_within(log.samples.time_s[row])),
        )
        for reading, row in found
    )
    cell = Cell(cell_id, readings, chemistry=chemistry.name if chemistry else "")
    return Inventory((cell,), (), tuple(notes))


def _within(seconds: float) -> int:
    """Keep a damaged clock from running past the calendar."""
    return round(min(seconds, 1e9))


def _accuracy(log: Log, instrument: str | None, notes: list[str]) -> Accuracy | None:
    if instrument:
        return measure.accuracy_of(instrument)
    try:
        accuracy = measure.accuracy_of(log.model) if log.model else None
    except InputError:
        return None  # a model with no packaged spec
    if accuracy:
        notes.append(f"Bands are from the spec of the {log.model}, which the file names.")
    return accuracy
