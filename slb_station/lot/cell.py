"""A cell with its readings, and the cells that a source gave."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from slb_station.errors import InputError
from slb_station.lot.reading import Outcome, Quantity, Reading

DETAILS = ("place", "origin", "model", "notes", "chemistry", "rated_capacity_ah", "set_aside")
"""The fields of a cell that describe it and may be corrected, unlike its readings."""


def id_key(cell_id: str) -> str:
    """Return what two IDs share if they differ only as scanners type them: case, width, spaces."""
    key = "".join(unicodedata.normalize("NFKC", cell_id).split()).casefold()
    if key.isprintable():
        return key
    return "".join(char for char in key if unicodedata.category(char) not in ("Cc", "Cf"))


@dataclass(frozen=True, slots=True)
class Cell:
    """One physical cell. Its readings run from oldest to newest."""

    id: str
    readings: tuple[Reading, ...] = ()
    place: str = ""
    origin: str = ""
    model: str = ""
    notes: str = ""
    chemistry: str = ""
    rated_capacity_ah: float | None = None
    set_aside: str = ""
    """Why the user keeps it out of packs; empty if they do not."""
    used_in: str = ""
    """The ID of the plan under which it was placed; empty if it is free."""

    def __post_init__(self) -> None:
        if not isinstance(self.id, str) or not id_key(self.id):
            raise InputError(f"{self.id!r} is no cell ID. Give it some text.")

    def latest(self, quantity: Quantity) -> Reading | None:
        """Return the reading that counts: the latest valid one."""
        return self._last(quantity, Outcome.VALID)

    def value(self, quantity: Quantity) -> float | None:
        """Return the value of the reading that counts."""
        reading = self.latest(quantity)
        return reading.value if reading else None

    def failure(self) -> Reading | None:
        """Return a failed reading that no later valid one of its quantity has overturned."""
        last = (self._last(quantity, Outcome.VALID, Outcome.FAILED) for quantity in Quantity)
        return next((r for r in last if r and r.outcome is Outcome.FAILED), None)

    def _last(self, quantity: Quantity, *outcomes: Outcome) -> Reading | None:
        for reading in reversed(self.readings):
            if reading.quantity == quantity and reading.outcome in outcomes:
                return reading
        return None


@dataclass(frozen=True, slots=True)
class Rejected:
    """A row or a cell that was left out. The reason of a row starts with its line."""

    id: str
    reason: str


@dataclass(frozen=True)
class Inventory:
    """The cells of one source, with the rows that could not be used. Iterates over the cells."""

    cells: tuple[Cell, ...]
    rejected: tuple[Rejected, ...] = ()
    notes: tuple[str, ...] = ()
    """How the source was read: the columns used, and whatever was inferred."""
    path: Path | None = None

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.cells)

    def __len__(self) -> int:
        return len(self.cells)
