"""Values that an instrument gives outright: their bands are its limits."""

import math
from decimal import Decimal
from numbers import Real

from slb_station import drivers
from slb_station.drivers import Accuracy
from slb_station.errors import InputError
from slb_station.lot.reading import Quantity, Reading
from slb_station.measure.budget import Budget, Temperature, accuracy_of, void

SPEC_NAMES: dict[Quantity, drivers.SpecKey] = {
    Quantity.VOLTAGE: "voltage_v",
    Quantity.ACIR: "acir_mohm",
    Quantity.CAPACITY: "capacity_ah",
    Quantity.DCIR: "dcir_mohm",
}
GAIN, LINEARITY, RESOLUTION = "gain", "linearity", "resolution"


def resting_voltage(
    voltage_v: float, accuracy: Accuracy | None, *, temperature: Temperature | None = None
) -> Reading:
    """Return the reading of a cell's voltage with no current flowing."""
    if not 0 <= voltage_v < math.inf:
        return void(Quantity.VOLTAGE, f"The meter read {voltage_v:g} V. Check the polarity.")
    return _direct(Quantity.VOLTAGE, voltage_v, "voltage at rest", Budget(accuracy, temperature))


def ac_resistance(
    resistance_mohm: float, accuracy: Accuracy | None, *, temperature: Temperature | None = None
) -> Reading:
    """Return the reading of a cell's resistance at 1 kHz, which is never a DCIR."""
    return _direct(Quantity.ACIR, resistance_mohm, "AC at 1 kHz", Budget(accuracy, temperature))


def finished_result(
    quantity: Quantity,
    value: float,
    accuracy: Accuracy | None,
    *,
    temperature: Temperature | None = None,
) -> Reading:
    """Return the reading of a value that a tester's own programme gave."""
    return _direct(quantity, value, "the tester's own result", Budget(accuracy, temperature))


def _direct(quantity: Quantity, value: float, method: str, budget: Budget) -> Reading:
    if quantity is not Quantity.VOLTAGE and not 0 < value < math.inf:
        why = f"The instrument gave {value:g} {quantity.unit}. Check the contacts and test again."
        return void(quantity, why)
    limit = budget.limit(SPEC_NAMES[quantity], value)
    # Linearity is a part of the whole limit. It is listed apart as it stays in a difference.
    linearity = min(limit.linearity, limit.offset)
    budget.add(GAIN, limit.gain * value, f"{limit.gain * 100:.2g} % of the reading")
    budget.add("offset", limit.offset - linearity, "the spec's fixed part")
    budget.add(LINEARITY, linearity, "the part that varies with the value")
    budget.add(RESOLUTION, limit.resolution / 2, "half a step")
    return budget.reading(quantity, value, method)


def _finite(name: str, number: object) -> float:
    if not isinstance(number, Real | Decimal) or not math.isfinite(number):
        raise InputError(f"{name} is {number!r}, but must be a finite number.")
    return float(number)


def band(
    value: float,
    *,
    gain_pct: float = 0.0,
    offset: float = 0.0,
    resolution: float = 0.0,
    instrument: str | None = None,
    quantity: str = "voltage_v",
) -> float:
    """Return the worst-case error of one value, in the value's own unit.

    Give a data sheet's figures, as in `band(3.3, gain_pct=0.05, offset=0.005, resolution=0.001)`,
    or a packaged spec, as in `band(27.6, instrument="hioki-bt356x", quantity="acir_mohm")`.
    """
    figures = {"gain_pct": gain_pct, "offset": offset, "resolution": resolution}
    value = _finite("value", value)
    figures = {name: _finite(name, number) for name, number in figures.items()}
    if min(figures.values()) < 0 or gain_pct >= 100:
        raise InputError("gain_pct, offset and resolution are zero or more, and gain_pct < 100.")
    if (instrument is None) != any(figures.values()):
        raise InputError("Give either an instrument, or its gain_pct, offset and resolution.")
    if instrument is None:
        accuracy = Accuracy(voltage_v=(drivers.Range.model_validate(figures),))
        return Budget(accuracy).limit("voltage_v", value).at(value)
    accuracy = accuracy_of(instrument)
    known = {str(key): name for key, name in SPEC_NAMES.items()}
    known["current_a"] = "current_a"
    known = {key: name for key, name in known.items() if accuracy.ranges(name)}
    if quantity not in known:
        raise InputError(
            f"The spec of {instrument} has no limits for {quantity!r}. "
            f"Choose from: {', '.join(known)}."
        )
    if accuracy.range_for(known[quantity], value) is None:
        raise InputError(f"{value:g} is past the highest {quantity} range of {instrument}.")
    return Budget(accuracy).limit(known[quantity], value).at(value)
