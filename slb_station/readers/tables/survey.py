"""What calamine does not tell of a worksheet: the cells that show more than their value."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from slb_station.readers.tables.numerals import Stored

Show = Callable[[str], str]
"""Turns the text of a stored value into the text that means what the sheet shows."""


@dataclass
class Survey:
    """By line: the columns that show more than their value, and whether any is struck through."""

    shown: dict[int, list[tuple[int, Show]]] = field(default_factory=lambda: defaultdict(list))
    struck: set[int] = field(default_factory=set)


def column_index(letters: str) -> int:
    """Return 0 for column A, 26 for AA."""
    index = 0
    for letter in letters.upper():
        index = index * 26 + ord(letter) - ord("A") + 1
    return index - 1


def as_percent(text: str) -> str:
    """Show 0.02 as 2 %. The exponent keeps its point from being taken for a thousands mark."""
    return f"{Decimal(text) * 100:f}e0%" if isinstance(text, Stored) else text


def with_unit(unit: str) -> Show:
    """Show a number with a unit."""
    return lambda text: f"{Decimal(text):f}e0 {unit}" if isinstance(text, Stored) else text


def instead(shown: str) -> Show:
    """Show this, whatever is stored."""
    return lambda _: shown
