"""What a scan tells its caller, while it runs and when it has ended."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from slb_station.drivers import Sample
from slb_station.lot.reading import Outcome, Reading
from slb_station.units import plus_minus, rounded_up


def figures(reading: Reading) -> str:
    """Return a value and its band with their unit, to the digits that the band earns."""
    value, band, unit = reading.value, reading.band, reading.quantity.unit
    if value is None:
        return reading.outcome.value
    if reading.outcome is Outcome.UPPER_BOUND:
        return f"at most {rounded_up(value, 3)} {unit}"
    return f"{plus_minus(value, band)} {unit}"


def describe(reading: Reading) -> str:
    """Return a reading in words, such as `capacity 2.150 ± 0.021 Ah`."""
    return f"{reading.quantity.label} {figures(reading)}"


@dataclass(frozen=True, slots=True)
class ChannelState:
    """One row of the live table."""

    channel: str
    cell_id: str
    activity: str
    sample: Sample | None
    may_be_on: bool


@dataclass(frozen=True, slots=True)
class ScanProgress:
    """The bench now. `messages` holds only those since the last call."""

    channels: tuple[ChannelState, ...]
    messages: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Stored:
    """A reading that is safely in the lot, where its samples are."""

    cell_id: str
    reading: Reading


class Trouble(StrEnum):
    """Why a cell did not get all its readings. None of these marks it as bad."""

    REFUSED = "refused"
    """No test was started."""
    VOID = "void"
    """A test was started, and gave no reading."""
    INSTRUMENT = "instrument"
    LOT = "lot"
    """The lot could not be written."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that went wrong. The channel and the cell are empty where there is none."""

    kind: Trouble
    channel: str
    cell_id: str
    reason: str

    def __str__(self) -> str:
        where = " in ".join(part for part in (self.cell_id, self.channel) if part)
        return ": ".join(part for part in (_WORDS[self.kind], where, self.reason) if part)


_WORDS = {
    Trouble.REFUSED: "Not tested",
    Trouble.VOID: "Test void",
    Trouble.INSTRUMENT: "Instrument fault",
    Trouble.LOT: "Not stored",
}


@dataclass(frozen=True, slots=True)
class Due:
    """When a cell's voltage is next to be read, for its self-discharge."""

    cell_id: str
    visit: int
    """1 for the first of the two readings, 2 for the second."""
    time: datetime
    meter: str = ""
    """Where the first was read. Only on that meter does the offset cancel."""
    advice: str = ""


@dataclass(frozen=True, slots=True)
class ScanReport:
    """How a scan ended. Check `may_be_on` first."""

    stored: tuple[Stored, ...]
    num_finished: int
    """Cells that were neither refused nor cut short."""
    problems: tuple[Problem, ...]
    warnings: tuple[str, ...]
    may_be_on: tuple[str, ...]
    """Channels whose outputs could not be confirmed off. Someone must go and look."""
    stopped: bool
    """It was cancelled; the same call carries on."""
    due: tuple[Due, ...]
