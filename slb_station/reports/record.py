"""A pack's record: what went into it and what holds for it, as JSON and on paper."""

from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from slb_station.files import write_files
from slb_station.lot.reading import BandTerm, Outcome, Quantity
from slb_station.planning.plan import Pack
from slb_station.planning.requirements import Requirements

RECORD_VERSION = 1
RECORD_FILES = ("record.json", "record.html")


class _Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, from_attributes=True, defer_build=True
    )


class JoinCheck(_Part):
    """The voltages at which a group was cleared to be joined, and the current they drive."""

    time: AwareDatetime
    cells: list[str]
    lowest_v: float
    highest_v: float
    current_a: float


class Move(_Part):
    """A cell that changes place. A null slot is outside the pack."""

    cell: str
    from_slot: str | None = None
    to_slot: str | None = None


class Replacement(_Part):
    """One change to a plan after it was made."""

    time: AwareDatetime
    lost: dict[str, str]
    """Why each cell had to go."""
    moves: list[Move]


class RecordedReading(_Part):
    """A reading as its source has it."""

    quantity: Quantity
    value: float | None
    band: float | None
    outcome: Outcome
    time: AwareDatetime | None
    method: str
    conditions: dict[str, float | str]
    instrument: str
    channel: str
    band_terms: list[BandTerm]
    unverified: bool
    note: str


class Counted(_Part):
    """A value and band that the figures rest on. The band may be a stated or a default one."""

    value: float
    band: float | None
    reading: int | None
    """Its index among the cell's readings."""


class RecordedCell(_Part):
    """One cell of a pack. `maker` and `made_on` come from a GB/T 34014 code."""

    id: str
    pack: int
    slot: str
    polarity: str
    placed_at: AwareDatetime | None
    scanned: bool
    origin: str
    model: str
    notes: str
    maker: str | None
    made_on: date | None
    counted: dict[Quantity, Counted]
    readings: list[RecordedReading]


class Record(_Part):
    """All that is known of the packs of one plan."""

    format: Literal["slb-station-record"] = "slb-station-record"
    version: int = RECORD_VERSION
    created_at: AwareDatetime
    plan_id: str
    revision: str
    source: str | None
    topology: str | None
    finished: bool
    """Whether every cell is placed."""
    verified: bool
    problems: list[str]
    readings: Literal["latest", "plan"]
    """Which values `packs` and each cell's `counted` rest on."""
    packs: list[Pack]
    requirements: Requirements
    warnings: list[str]
    assumptions: list[str]
    cells: list[RecordedCell]
    join_checks: dict[str, JoinCheck | None]
    """By group of two cells or more. Null if the guide did not check it."""
    replacements: list[Replacement]


def write_record(record: Record, folder: Path) -> list[Path]:
    """Write record.json and record.html, and return their paths."""
    from slb_station.reports.pages import page

    paths = [folder / name for name in RECORD_FILES]
    contents = (record.model_dump_json(indent=2) + "\n", page("record.html", record=record))
    write_files(dict(zip(paths, contents, strict=True)))
    return paths
