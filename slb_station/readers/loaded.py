"""What reading a source gives, and joining what several gave."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from slb_station.lot.cell import DETAILS, Cell, Inventory, id_key
from slb_station.lot.reading import Reading

_UNDATED = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class MappedColumn:
    """A column that was read. `position` counts from 1, and is None for a date given once."""

    field: str
    column: str
    position: int | None
    unit: str | None
    inferred: bool
    """The column or its unit was told from the values."""


@dataclass(frozen=True)
class Loaded(Inventory):
    """An inventory with the columns that it came from."""

    mapping: tuple[MappedColumn, ...] = ()
    is_numbered: bool = False
    """The table has no IDs, so its cells were numbered from 1."""
    later_sheet: str = ""
    """The name of the sheet, unless it is the first: its cells are not the first sheet's."""

    @classmethod
    def of(cls, inventory: Inventory) -> "Loaded":
        """Return any inventory as one of these."""
        if isinstance(inventory, Loaded):
            return inventory
        return cls(inventory.cells, inventory.rejected, inventory.notes, inventory.path)

    def with_notes(self, *notes: str) -> "Loaded":
        """Return it with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def with_own_ids(self, prefix: str) -> "Loaded":
        """Return it with numbered cells renamed, so that they join no other table's."""
        if not self.is_numbered:
            return self
        prefix = f"{prefix}-{self.later_sheet}" if self.later_sheet else prefix
        cells = tuple(replace(cell, id=f"{prefix}-{cell.id}") for cell in self.cells)
        named = replace(self, cells=cells, is_numbered=False)
        return named.with_notes(f"To keep them apart from other cells, they are named {prefix}-N.")


def oldest_first(readings: Iterable[Reading]) -> tuple[Reading, ...]:
    """Order readings as a lot does: an undated one counts as taken now."""
    return tuple(sorted(readings, key=lambda reading: reading.time or _UNDATED))


def joined(cells: Iterable[Cell]) -> tuple[Cell, ...]:
    """Return one cell for each ID, with all its readings and its latest details."""
    by_key: dict[str, list[Cell]] = {}
    for cell in cells:
        by_key.setdefault(id_key(cell.id), []).append(cell)
    return tuple(
        replace(
            parts[0],
            readings=oldest_first(reading for part in parts for reading in part.readings),
            **{name: v for p in parts for name in (*DETAILS, "used_in") if (v := getattr(p, name))},
        )
        if parts[1:]
        else parts[0]
        for parts in by_key.values()
    )
