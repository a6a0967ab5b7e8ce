"""What a channel can do. Procedures are written against these types alone."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from .accuracy import Accuracy
from .errors import DeviceError


def _require_numbers(*values: float | None) -> None:
    """NaN compares as within every limit, so it must never reach a guard."""
    if not all(value is None or math.isfinite(value) for value in values):
        raise DeviceError(f"The driver read {values}, which are not all numbers.")


class State(StrEnum):
    """What a channel's output is doing."""

    IDLE = "idle"  # off: never started, or switched off by the host
    RUNNING = "running"
    ENDED = "ended"  # off, and not by the host: a limit, the panel or a pulled cell


@dataclass(frozen=True, slots=True)
class Sample:
    """One fresh measurement. A quantity that the instrument lacks is None."""

    time_s: float  # by the injected clock, on arrival
    voltage_v: float
    current_a: float | None = None  # positive charges the cell
    charge_ah: float | None = None  # the device's counter since the step began, never negative
    state: State = State.IDLE
    temperature_c: float | None = None

    def __post_init__(self) -> None:
        _require_numbers(self.voltage_v, self.current_a, self.charge_ah, self.temperature_c)


@dataclass(frozen=True, slots=True)
class AcSample:
    """Resistance at 1 kHz, which is not DCIR, and the voltage at the same moment."""

    time_s: float
    voltage_v: float
    resistance_mohm: float

    def __post_init__(self) -> None:
        _require_numbers(self.voltage_v, self.resistance_mohm)


@dataclass(frozen=True, slots=True)
class Result:
    """What a tester that runs its own programme holds when it has finished."""

    time_s: float
    capacity_ah: float | None = None
    dcir_mohm: float | None = None
    acir_mohm: float | None = None


@dataclass(frozen=True, slots=True)
class Ratings:
    """The most that a channel can take. Currents are magnitudes."""

    max_voltage_v: float
    max_discharge_a: float = 0.0
    max_charge_a: float = 0.0
    max_power_w: float = float("inf")
    min_current_a: float = 0.0
    min_voltage_v: float = 0.0  # below this a load cannot hold its current


class Meter(Protocol):
    def read(self) -> Sample:
        """Measure now. The sample is never older than the call."""


class AcMeter(Protocol):
    def read_ac(self) -> AcSample:
        """Measure resistance at 1 kHz and voltage now."""


class Output(Protocol):
    def switch_off(self) -> None:
        """Stop all current and confirm it. If this raises, the output may still be on."""


class Discharger(Protocol):
    """Both methods confirm the change, and return the time at which it was commanded."""

    def start_discharge(
        self, current_a: float, cutoff_v: float, time_limit_s: float | None = None
    ) -> float:
        """Zero the counter, set every limit that the device has, check them, then draw current."""

    def set_current(self, current_a: float) -> float:
        """Change a running discharge's current, keeping its limits and its counter."""


class Charger(Protocol):
    def start_charge(
        self,
        current_a: float,
        voltage_v: float,
        end_current_a: float,
        time_limit_s: float | None = None,
    ) -> float:
        """Start a CC-CV charge and confirm it. Return the time at which it was commanded."""


class Tester(Protocol):
    """A tester that runs a programme of its own and holds the result."""

    def start_test(
        self,
        *,
        current_a: float | None = None,
        cutoff_v: float | None = None,
        charge_v: float | None = None,
    ) -> None:
        """Set and check those limits that the tester takes, then start it and confirm that.

        From then on, no earlier cell's result can be read.
        """

    def read_result(self) -> Result | None:
        """The finished result, or None while the programme runs."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Channel:
    """One place for a cell. A capability that it lacks is None.

    Every channel that can pass current has an `output`. Set-points are positive magnitudes.
    """

    ratings: Ratings
    accuracy: Accuracy
    meter: Meter
    ac_meter: AcMeter | None = None
    output: Output | None = None
    discharger: Discharger | None = None
    charger: Charger | None = None
    tester: Tester | None = None
    stops_itself: bool = False  # the device is known to end a step at its limit with no host
    sample_period_s: float = 0.0  # the shortest time between two fresh samples
    settle_s: float = 0.0  # after a change of current, voltage and current agree only this late
