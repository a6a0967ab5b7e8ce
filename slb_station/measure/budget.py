"""The error budget of one reading: an instrument's limits, temperature, and their sum."""

import math
from dataclasses import dataclass, replace

import numpy as np

from slb_station import drivers
from slb_station.drivers import Accuracy
from slb_station.errors import InputError
from slb_station.lot.reading import BandTerm, Conditions, Outcome, Quantity, Reading
from slb_station.lot.samples import Samples

TEMPERATURE = "temperature"
"""The name of the term for the cell's own temperature."""

# Sizes of an uncertainty, never corrections. The first three are from an A123 26650 (Kawakita de
# Souza 2021); the last is the least that LG promises for the INR18650HG2 from 23 to 0 °C.
RESISTANCE_PER_C = 0.03
OCV_V_PER_C = 0.0002
_CAPACITY_PER_C = 0.001
_COLD_CAPACITY_PER_C = 0.009
_COLD_C = 15.0


@dataclass(frozen=True)
class Temperature:
    """The temperature that readings are stated for, and how far a cell may be from it."""

    celsius: float
    tolerance_c: float = 0.0


@dataclass(frozen=True)
class Limit:
    """An instrument's error limits on one range. `gain` is a fraction of the value."""

    gain: float = 0.0
    offset: float = 0.0
    resolution: float = 0.0
    linearity: float = 0.0

    def at(self, value: float) -> float:
        """Return the most that one reading can be off by."""
        return self.gain * abs(value) + self.offset + self.resolution / 2


def accuracy_of(instrument: str) -> Accuracy:
    """Return the packaged spec of an instrument, such as `EBC-A20`."""
    try:
        return drivers.load_accuracy(instrument)
    except drivers.SetupError as error:
        raise InputError(str(error)) from None


def void(quantity: Quantity, why: str, samples: Samples | None = None) -> Reading:
    """Return the record of a test that says nothing about its cell."""
    return Reading(quantity, None, outcome=Outcome.VOID, note=why, samples=samples)


class Budget:
    """Collects the terms of one band, and what they rest on."""

    def __init__(
        self,
        accuracy: Accuracy | None,
        temperature: Temperature | None = None,
        samples: Samples | None = None,
    ) -> None:
        self.accuracy = accuracy
        self.terms: list[BandTerm] = []
        self.notes: list[str] = []
        self._samples = samples
        self._room = temperature
        self._cell = _cell_temperature(temperature, samples)
        self._covered = accuracy is not None
        self._unverified = False

    def covers(self, quantity: drivers.SpecKey) -> bool:
        """Whether the spec says anything about a quantity."""
        return self.accuracy is not None and bool(self.accuracy.ranges(quantity))

    def limit(self, quantity: drivers.SpecKey, value: float) -> Limit:
        """Return the limits at a value. Where the spec has none, the reading gets no band."""
        found = self.accuracy.range_for(quantity, value) if self.accuracy else None
        if found is None:
            if self._covered:
                self.notes.append(f"No band: the accuracy spec omits {quantity} = {value:g}.")
            self._covered = False
            return Limit()
        self._unverified |= not found.verified
        outside_c = self._outside_rating_c()
        gain = min((found.gain_pct + found.gain_pct_per_c * outside_c) / 100, 0.99)
        offset = found.offset + found.offset_per_c * outside_c
        # A spec may mean a percentage of the true value, which can exceed the reading.
        widen = 1 / (1 - gain)
        linearity = found.linearity or 0.0
        return Limit(gain * widen, offset * widen, found.resolution * widen, linearity * widen)

    def _outside_rating_c(self) -> float:
        if self._room is None or self.accuracy is None:
            return 0.0
        low, high = self.accuracy.rated_temperature_c
        beyond = max(low - self._room.celsius, self._room.celsius - high)
        return max(0.0, beyond + self._room.tolerance_c)

    def add(self, name: str, size: float, basis: str) -> None:
        """Count one source of error, unless it is nil."""
        if size > 0:
            self.terms.append(BandTerm(name, float(size), basis))

    def reading(
        self, quantity: Quantity, value: float, method: str, conditions: Conditions | None = None
    ) -> Reading:
        """Return the value with the sum of the terms as its band."""
        terms, conditions = list(self.terms), dict(conditions or {})
        if self._cell is not None:
            conditions["temperature_c"] = self._cell.celsius
            reach = value + math.fsum(term.size for term in terms)
            if quantity is Quantity.VOLTAGE:
                # It matters only between two voltages, so self-discharge counts it.
                conditions["temperature_tolerance_c"] = self._cell.tolerance_c
            else:
                terms.append(_temperature_term(quantity, reach, self._cell))
        return Reading(
            quantity,
            float(value),
            math.fsum(term.size for term in terms) if self._covered else None,
            method=method,
            conditions=conditions,
            band_terms=tuple(terms) if self._covered else (),
            unverified=self._covered and self._unverified,
            note=" ".join(self.notes),
            samples=self._samples,
        )


def _cell_temperature(stated: Temperature | None, samples: Samples | None) -> Temperature | None:
    """A probe on the cell overrules the stated tolerance. An open probe reads far out of range."""
    if samples is None or samples.temperature_c is None:
        return stated
    probed = samples.temperature_c[(samples.temperature_c > -60) & (samples.temperature_c < 120)]
    if not probed.size:
        return stated
    celsius = stated.celsius if stated else round(float(probed[0]), 1)
    return Temperature(celsius, float(np.abs(probed - celsius).max()))


def _temperature_term(quantity: Quantity, value: float, cell: Temperature) -> BandTerm:
    if quantity is Quantity.CAPACITY:
        per_c = _COLD_CAPACITY_PER_C if cell.celsius < _COLD_C else _CAPACITY_PER_C
    else:
        per_c = RESISTANCE_PER_C
    basis = f"{per_c * 100:g} % per °C, within {cell.tolerance_c:.3g} °C of {cell.celsius:g} °C"
    return BandTerm(TEMPERATURE, value * math.expm1(per_c * cell.tolerance_c), basis)


def at_temperature(reading: Reading, celsius: float) -> Reading:
    """Widen a capacity's or a resistance's band to hold the value at another temperature."""
    taken_c = reading.conditions.get("temperature_c")
    if reading.quantity in (Quantity.VOLTAGE, Quantity.SELF_DISCHARGE):
        return reading
    if reading.value is None or reading.band is None or not isinstance(taken_c, int | float):
        return reading
    apart = Temperature(celsius, abs(taken_c - celsius))
    term = _temperature_term(reading.quantity, reading.value + reading.band, apart)
    terms = reading.band_terms or (BandTerm("stated", reading.band),)
    return replace(reading, band=reading.band + term.size, band_terms=(*terms, term))
