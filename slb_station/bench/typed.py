"""Readings that a person types in, from a meter with no port."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from slb_station import measure
from slb_station.bench import due
from slb_station.bench.forecast import USUAL_MOHM_AH
from slb_station.bench.operators import clean_id
from slb_station.bench.report import Stored
from slb_station.bench.settings import TestSettings
from slb_station.chemistry import Chemistry, find_chemistry
from slb_station.drivers import Accuracy
from slb_station.errors import InputError
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Quantity, Reading
from slb_station.lot.store import Lot
from slb_station.units import StatedBand, parse_quantity, unit_size

_LAST_VALUE = re.compile(r"(?:^|[\s;]|(?<=\D),)([-+]?[\d.,]*\d)\s*([^\d\s,;.+-]+)[\s,;]*$")
_KINDS = (Quantity.VOLTAGE, Quantity.CAPACITY, Quantity.DCIR, Quantity.SELF_DISCHARGE)
_MOST = {
    Quantity.VOLTAGE: 5.0,
    Quantity.CAPACITY: 2000.0,
    Quantity.DCIR: 20000.0,
    Quantity.SELF_DISCHARGE: 1000.0,
}
_WRONG_UNIT = 200.0
_LONGEST_LINE = 1000
_EXAMPLE = "Give each value its unit, like 3.702V 2150mAh 48mOhm."


def _kind(unit: str) -> Quantity | None:
    return next((kind for kind in _KINDS if unit_size(unit, kind.unit) is not None), None)


def _value(text: str, quantity: Quantity) -> float:
    """A comma marks decimals where thousands would be too much for a cell, as in 3,301V."""
    if re.fullmatch(r"\d{1,3},\d{3}\D+", text):
        as_thousands = parse_quantity(text.replace(",", ""), quantity.unit)
        if as_thousands > _MOST[quantity]:
            text = text.replace(",", ".")
    return parse_quantity(text, quantity.unit)


def _check_fit(readings: Sequence[Reading], size_ah: float) -> None:
    """Refuse a value that is a thousand times off for the cell's size, as in another unit."""
    for reading in readings:
        value, quantity = reading.value or 0.0, reading.quantity
        if quantity is Quantity.CAPACITY:
            share = value / size_ah
        elif quantity in (Quantity.DCIR, Quantity.ACIR):
            share = value * size_ah / USUAL_MOHM_AH
        else:
            continue
        if share and not 1 / _WRONG_UNIT < share < _WRONG_UNIT:
            raise InputError(
                f"{value:g} {quantity.unit} is no {quantity.label} of a {size_ah:g} Ah cell. "
                "Check the unit."
            )


def split_line(line: str) -> tuple[str, list[str]]:
    """Return what comes before the values at the end of a line, and those values."""
    if len(line) > _LONGEST_LINE:
        raise InputError(f"the line is longer than {_LONGEST_LINE} characters.")
    values: list[str] = []
    while (last := _LAST_VALUE.search(line)) and _kind(last[2]):
        values.insert(0, last[1] + last[2])
        line = line[: last.start()]
    return line.strip(" \t,;"), values


def parse_date(text: str) -> datetime:
    """Return a past time given as 2026-03-01 or 2026-03-01 14:30, local unless it has a zone."""
    try:
        time = datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{text!r} is no date. Write it like 2026-03-01 14:30.") from None
    if time > datetime.now(UTC):
        raise InputError(f"{text} is in the future, where it would hide every later reading.")
    return time


@dataclass(frozen=True)
class Entry:
    """What all the readings of one sitting have in common."""

    resistance: Quantity | None = None
    """What a value in ohms is: the two are never mixed, and no unit tells them apart."""
    bands: Mapping[Quantity, StatedBand] = field(default_factory=dict)
    instrument: str = ""
    accuracy: Accuracy | None = None
    chemistry: Chemistry | None = None
    time: datetime | None = None
    temperature_c: float | None = None

    def readings(self, values: Sequence[str]) -> list[Reading]:
        """Return a reading for each value, such as `3.702V`; its unit says what it is."""
        readings = [self._reading(text) for text in values]
        quantities = [reading.quantity for reading in readings]
        if twice := next((q for q in quantities if quantities.count(q) > 1), None):
            raise InputError(f"there are two values of {twice.label}. Give one.")
        if not readings:
            raise InputError(f"there is no value. {_EXAMPLE}")
        return readings

    def _reading(self, text: str) -> Reading:
        quantity = _kind(re.sub(r"^[-+\d.,\s]+", "", text))
        if quantity is None:
            raise InputError(f"{text!r} is not a value. {_EXAMPLE}")
        value = _value(text, quantity)
        if value > _MOST[quantity]:
            raise InputError(f"{text} is too much for one cell. Check the number and its unit.")
        if quantity is Quantity.DCIR:
            if self.resistance is None:
                raise InputError(
                    f"{text} may be AC or DC resistance. Add --resistance ac for a meter with "
                    "probes (1 kHz), or --resistance dc for a charger's or a load's figure."
                )
            quantity = self.resistance
        reading = Reading(quantity, value)
        if quantity in self.bands:
            reading = replace(reading, band=self.bands[quantity].of(value))
        elif self.accuracy:
            reading = measure.forecast(quantity, value, self.accuracy, self.chemistry)
        warmth = {} if self.temperature_c is None else {"temperature_c": self.temperature_c}
        return replace(
            reading,
            time=self.time or datetime.now(UTC),
            method="typed in",
            instrument=self.instrument,
            conditions=warmth,
        )

    def checked(
        self, lot: Lot | None, cell_id: str, values: Sequence[str]
    ) -> tuple[str, list[Reading]]:
        """Return a cell's ID and its readings, if they fit what the lot knows of it."""
        known = lot.cell(cell_id := clean_id(cell_id)) if lot else None
        if not known and not split_line(cell_id)[0]:
            raise InputError("that is a value. Give the cell's ID first, like A17 3.702V.")
        readings = self.readings(values)
        if known and known.rated_capacity_ah:
            _check_fit(readings, known.rated_capacity_ah)
        return cell_id, readings

    def store(self, lot: Lot, cell_id: str, readings: Sequence[Reading]) -> list[Stored]:
        """Add readings to a cell, with its self-discharge if they complete two voltages."""
        found = list(readings)
        with lot.transaction():
            cell = lot.cell(cell_id) or Cell(cell_id)
            chemistry = find_chemistry(cell.chemistry) or self.chemistry
            voltage = next((r for r in found if r.quantity is Quantity.VOLTAGE), None)
            is_given = any(r.quantity is Quantity.SELF_DISCHARGE for r in found)
            if voltage and chemistry and not is_given:
                # A test typed in beside the voltage ends the rest that began before it.
                tested = tuple(r for r in found if r is not voltage)
                known = replace(cell, readings=cell.readings + tested)
                if loss := due.self_discharge(known, voltage, chemistry, TestSettings().settle):
                    found.append(loss)
            named = cell.chemistry or (chemistry.name if chemistry else "")
            lot.add_cell(Cell(cell.id, tuple(found), chemistry=named))
        return [Stored(cell.id, reading) for reading in found]
