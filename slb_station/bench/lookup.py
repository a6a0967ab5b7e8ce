"""Finding the readings of a cell that a user names, and their raw samples."""

import math
import re

from slb_station.errors import InputError
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Quantity, Reading
from slb_station.lot.samples import Samples
from slb_station.lot.store import Lot

_NAMES = {
    "capacity": Quantity.CAPACITY,
    "dcir": Quantity.DCIR,
    "acir": Quantity.ACIR,
    "self-discharge": Quantity.SELF_DISCHARGE,
    "voltage": Quantity.VOLTAGE,
}


def find_cell(lot: Lot, cell_id: str) -> Cell:
    """Return a cell of the lot, or say that there is none."""
    if cell := lot.cell(cell_id):
        return cell
    raise InputError(f"{lot.path}: there is no cell {cell_id!r}. `slb-station cells` lists them.")


def find_readings(cell: Cell, which: str | None) -> list[Reading]:
    """Return the reading that counts for each quantity, or for one; or a reading by its number.

    Where none of a quantity counts, the last one that was tried stands in.
    """
    if which and which.isdecimal():
        found = [reading for reading in cell.readings if reading.number == int(which)]
    else:
        quantities = [_quantity(which)] if which else list(Quantity)
        last = {reading.quantity: reading for reading in cell.readings}
        found = [cell.latest(q) or last[q] for q in quantities if q in last]
    if not found:
        has = ", ".join(f"{r.number} ({r.quantity.label})" for r in cell.readings) or "none"
        raise InputError(f"{cell.id} has no such reading. Its readings are: {has}.")
    return found


def _quantity(name: str) -> Quantity:
    key = re.sub(r"[\s_]", "-", name.strip().lower())
    known = _NAMES | {quantity.value.replace("_", "-"): quantity for quantity in Quantity}
    if key not in known:
        raise InputError(
            f"{name!r} is no quantity. Give {', '.join(_NAMES)}, or a reading's number."
        )
    return known[key]


def find_samples(lot: Lot, cell: Cell, which: str | None) -> Samples:
    """Return the samples of the named reading, or of the first that has any."""
    for reading in find_readings(cell, which):
        # Results of one programme share its samples.
        same_run = [r for r in cell.readings if r.time and r.time == reading.time]
        for candidate in (reading, *same_run):
            if (samples := lot.samples(candidate)) is not None:
                return samples
    raise InputError(
        f"{cell.id} has no raw samples{f' of {which}' if which else ''}. Only capacity and DCIR "
        "tests keep them, scanned or from a tester's export, and none that a crash cut short."
    )


def battery_data_format(samples: Samples) -> str:
    """Return samples as Battery Data Format CSV, in which positive current charges."""
    lines = ["Test Time / s,Voltage / V,Current / A"]
    for time_s, volts, amps in zip(
        samples.time_s, samples.voltage_v, samples.current_a, strict=True
    ):
        values = (round(time_s - samples.time_s[0], 3), volts, amps + 0.0)
        lines.append(",".join("" if math.isnan(value) else f"{value:.10g}" for value in values))
    return "\n".join(lines) + "\n"
