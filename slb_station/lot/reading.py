"""A reading: one measured value, its band, and how it came about."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from slb_station.errors import InputError
from slb_station.lot.samples import Samples


class Quantity(StrEnum):
    """What a reading measures. The value is its name in tables and JSON."""

    CAPACITY = "capacity_ah"
    DCIR = "dcir_mohm"
    ACIR = "acir_mohm"
    SELF_DISCHARGE = "self_discharge_pct_month"
    VOLTAGE = "voltage_v"
    """Resting voltage."""

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return _WORDS[self][0]

    @property
    def unit(self) -> str:
        """Its unit, as `units.parse_quantity` takes it."""
        return _WORDS[self][1]

    @property
    def band_name(self) -> str:
        """The name of its band in tables and JSON."""
        return _WORDS[self][2]


_WORDS = {
    Quantity.CAPACITY: ("capacity", "Ah", "capacity_band_ah"),
    Quantity.DCIR: ("DCIR", "mΩ", "dcir_band_mohm"),
    Quantity.ACIR: ("AC resistance", "mΩ", "acir_band_mohm"),
    Quantity.SELF_DISCHARGE: ("self-discharge", "%/month", "self_discharge_band_pct_month"),
    Quantity.VOLTAGE: ("resting voltage", "V", "voltage_band_v"),
}


class Outcome(StrEnum):
    """What a reading says about its cell."""

    VALID = "valid"
    UPPER_BOUND = "upper_bound"
    """The true value is at most `value`. Planning counts it as not measured."""
    FAILED = "failed"
    """The cell is at fault. It stays out of packs until a later reading is valid."""
    VOID = "void"
    """The test or the instrument was at fault. It says nothing about the cell."""


@dataclass(frozen=True, slots=True)
class BandTerm:
    """One source of error, in the reading's unit. A band is the sum of its terms."""

    name: str
    size: float
    basis: str = ""


LEAK_PCT_MONTH = 10
"""A cell that loses more, even at the low edge of its band, is leaking."""

AFTER_TEST = "voltage just after a test"
"""The method of a voltage that says where a cell was left, and is still relaxing."""

Conditions = Mapping[str, float | str]
"""How a reading was taken. Planning compares `temperature_c`, `soc_pct`, `current_a` (the test
current, or the higher of two, as a magnitude), `duration_s` (of a DCIR step) and `cutoff_v`."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One value in its quantity's unit. A band of None is unknown, never zero."""

    quantity: Quantity
    value: float | None
    band: float | None = None
    outcome: Outcome = Outcome.VALID
    time: datetime | None = None
    """When it was measured, with a time zone; None if the source does not say."""
    method: str = ""
    conditions: Conditions = field(default_factory=dict)
    instrument: str = ""
    channel: str = ""
    band_terms: tuple[BandTerm, ...] = ()
    """A term named `temperature` means that the band covers temperature."""
    unverified: bool = False
    """The band rests on an accuracy figure that is unconfirmed or out of calibration."""
    note: str = ""
    samples: Samples | None = field(default=None, compare=False, repr=False)
    """Stored by `Lot.add_reading`; a lot gives them back through `Lot.samples`."""
    number: int | None = field(default=None, compare=False)
    """Its number in the lot that it was read from."""

    def __post_init__(self) -> None:
        if type(self.quantity) is not Quantity or type(self.outcome) is not Outcome:
            try:
                object.__setattr__(self, "quantity", Quantity(self.quantity))
                object.__setattr__(self, "outcome", Outcome(self.outcome))
            except ValueError as error:
                raise InputError(f"{error}. See Quantity and Outcome for the choices.") from None
        label, unit = self.quantity.label, self.quantity.unit
        if self.value is not None and not math.isfinite(self.value):
            raise InputError(f"{label} is {self.value}, not a number")
        if self.band is not None and not 0 <= self.band < math.inf:
            raise InputError(f"the {label} band is {self.band:g} {unit}, but must be zero or more")
        if self.time is not None and self.time.tzinfo is None:
            raise InputError(f"the time of a {label} reading needs a time zone")
        if self.outcome in (Outcome.FAILED, Outcome.VOID):
            return
        if self.value is None:
            raise InputError(f"{label} has no value")
        if self.value < 0:
            raise InputError(f"{label} is negative ({self.value:g} {unit})")
        if self.value == 0 and self.quantity not in (Quantity.SELF_DISCHARGE, Quantity.VOLTAGE):
            raise InputError(f"{label} is zero; leave it blank if it was not measured")
