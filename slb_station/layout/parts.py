"""The parts of a layout, seen from above with group 1 at the far left.

x runs to the right and y towards the builder. One unit is a cell's pitch along the string.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Face = Literal["top", "bottom"]
Side = Literal["left", "right", "up", "down"]

_POLARITY = {
    "left": "+ on the left",
    "right": "+ on the right",
    "up": "+ up",
    "down": "+ down",
}


def slot_name(group_index: int, position_index: int) -> str:
    """Return a slot's name, such as `G3-2` for the second cell of the third group.

    The letter keeps a spreadsheet from reading the name as a date.
    """
    return f"G{group_index + 1}-{position_index + 1}"


class Rect(NamedTuple):
    """An upright rectangle."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, x1: float, y1: float, x2: float, y2: float, margin: float) -> "Rect":
        """Return the rectangle that holds two points with a margin all round."""
        return cls(
            min(x1, x2) - margin, min(y1, y2) - margin, max(x1, x2) + margin, max(y1, y2) + margin
        )


@dataclass(frozen=True)
class Slot:
    """The place of one cell. Indices count from 0; `positive` is where its + terminal points."""

    group: int
    position: int
    column: int
    """Its row of prismatic cells, or its place across the holder, from the left."""
    line: int
    """Its place along the pack, from the far end. This is also its y."""
    x: float
    positive: Side

    @property
    def name(self) -> str:
        """Its short name."""
        return slot_name(self.group, self.position)

    @property
    def polarity(self) -> str:
        """Which way round the cell goes, in words."""
        return _POLARITY[self.positive]


@dataclass(frozen=True)
class Busbar:
    """The metal that joins the + of group `node` to the − of the next, counting groups from 1.

    Node 0 is the main negative terminal and the last node the main positive.
    """

    node: int
    face: Face
    plates: tuple[Rect, ...]
    tap: tuple[float, float]
    """Where its balance lead goes."""
    cable: tuple[Rect, ...] = ()
    """An insulated cable, where its two groups' terminals are not neighbours."""
    narrow: bool = False
    """Its groups meet at so few cells that strips from cell to cell would be overloaded."""

    @property
    def name(self) -> str:
        """The name of its balance tap."""
        return f"B{self.node}"


@dataclass(frozen=True)
class Layout:
    """One pack's slots, group by group from the negative terminal, and its busbars."""

    form: Literal["prismatic", "cylindrical"]
    groups: tuple[tuple[Slot, ...], ...]
    busbars: tuple[Busbar, ...]

    @property
    def slots(self) -> list[Slot]:
        """Every slot, in the order of their names."""
        return [slot for group in self.groups for slot in group]

    @property
    def columns(self) -> int:
        """How many cells lie across the pack."""
        return 1 + max(slot.column for slot in self.slots)

    @property
    def lines(self) -> int:
        """How many cells lie along the pack."""
        return 1 + max(slot.line for slot in self.slots)
