"""One row of a table as a cell."""

from datetime import datetime
from functools import lru_cache
from typing import Any

from slb_station.chemistry import find_chemistry
from slb_station.errors import InputError
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.readers.tables.fields import JOINED, MEASURED, QUANTITIES
from slb_station.readers.tables.headings import fold
from slb_station.readers.tables.mapping import Mapping
from slb_station.readers.tables.numerals import NO, is_blank
from slb_station.readers.tables.sheet import UNSAVED_FORMULA, Row
from slb_station.readers.tables.spills import SpillCheck
from slb_station.readers.tables.values import Values

_EXTRAS = ("chemistry", "rated_capacity", "set_aside", "used_in", "failed")


@lru_cache(maxsize=256)
def _chemistry(text: str) -> str:
    known = find_chemistry(fold(text))
    return known.name if known else "" if is_blank(text) else text


class RowReader:
    """Turns rows into cells, once the columns, units and dates are settled."""

    def __init__(self, mapping: Mapping, values: dict[str, Values], times: dict[str, datetime]):
        self._values, self._times = values, times
        self._columns = columns = {use.field: use.column for use in mapping.uses}
        self._joined = [(use.field, use.column) for use in mapping.uses if use.field in JOINED]
        # For each reading, the columns of its value and of what qualifies it.
        self._sources = {
            name: [
                columns[name],
                columns.get(f"{name}_band"),
                columns.get(f"{name}_date") or columns.get("date"),
                columns.get("temperature"),
                columns.get("unverified"),
            ]
            for name in MEASURED
            if name in values
        }
        self._has_extras = not columns.keys().isdisjoint(_EXTRAS)
        # Big tables repeat their values, and readings are immutable.
        self._reading = lru_cache(maxsize=50_000)(self._make_reading)
        self._spills = SpillCheck(mapping)

    def _text(self, name: str, row: Row) -> str:
        return self._columns[name].at(row) if name in self._columns else ""

    def _mark(self, name: str, row: Row) -> str:
        text = self._text(name, row)
        return "" if not text or is_blank(text) or text.lower() in NO else text

    def _optional(self, name: str, text: str) -> float | None:
        """Return a number that is no reason to reject a row if it is bad."""
        try:
            return self._values[name].read(text) if text and name in self._values else None
        except InputError:
            return None

    def _make_reading(
        self, name: str, text: str, band_text: str, date: str, temperature: str, unverified: str
    ) -> Reading | None:
        values = self._values[name]
        if text == UNSAVED_FORMULA:
            raise InputError(f"{name} is {text}; open the workbook and save it again")
        if (value := values.read(text)) is None:
            return None
        values.check_not_stray(text, value)
        numeral, band = values.use.column.numerals[text], None
        if numeral.band:
            band = values.convert(numeral.band.value, numeral.band.unit or numeral.unit, value)
        elif band_text:
            band = self._values[f"{name}_band"].read(band_text, value)
        celsius = self._optional("temperature", temperature)
        return Reading(
            MEASURED[name],
            value,
            band,
            Outcome.UPPER_BOUND if numeral.at_most else Outcome.VALID,
            self._times.get(date),
            conditions={} if celsius is None else {"temperature_c": celsius},
            unverified=name in unverified,
        )

    def _failure(self, row: Row, readings: list[Reading]) -> Reading:
        text = self._mark("failed", row)
        name, colon, note = text.partition(":")
        is_named = bool(colon) and name in QUANTITIES
        quantity = QUANTITIES[name] if is_named else Quantity.CAPACITY
        time = next((r.time for r in readings if r.quantity is quantity), None)
        note = note.strip() if is_named else f"marked as failed ({text})"
        return Reading(quantity, None, outcome=Outcome.FAILED, time=time, note=note)

    def cell(self, cell_id: str, row: Row) -> Cell:
        """Return the cell, or raise the reason why the row cannot be used."""
        self._spills.check(row)
        readings = []
        for name, columns in self._sources.items():
            if reading := self._reading(name, *[c.at(row) if c else "" for c in columns]):
                readings.append(reading)
        details: dict[str, Any] = {}
        for name, column in self._joined:
            if text := column.at(row):
                details[name] = (
                    details[name] + JOINED[name] + text if name in details else str(text)
                )
        if self._has_extras:
            details |= self._extras(row)
            if self._mark("failed", row):
                readings.append(self._failure(row, readings))
        return Cell(str(cell_id), tuple(readings), **details)

    def _extras(self, row: Row) -> dict[str, object]:
        rated_ah = self._optional("rated_capacity", self._text("rated_capacity", row))
        return {
            "chemistry": _chemistry(self._text("chemistry", row)),
            "rated_capacity_ah": rated_ah if rated_ah and rated_ah > 0 else None,
            "set_aside": self._mark("set_aside", row),
            "used_in": self._text("used_in", row),
        }
