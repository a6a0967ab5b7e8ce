"""Rows of text with their line numbers: what a CSV file and a worksheet have in common."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

UNSAVED_FORMULA = "a formula with no saved result"
"""Stands in a field whose formula no spreadsheet program has worked out yet."""


class Row(NamedTuple):
    """A row that is not blank."""

    line: int
    fields: list[str]
    after_gap: bool = False
    """A blank row stands above it."""

    def at(self, index: int) -> str:
        """Return a field, or nothing if the row ends before it."""
        return self.fields[index] if index < len(self.fields) else ""


@dataclass
class Sheet:
    """A text file or one worksheet. `where` names it in messages."""

    where: str
    rows: list[Row]
    separator: str = ""
    name: str = ""
    notes: list[str] = field(default_factory=list)
    is_first: bool = True
    struck: Collection[int] = ()
    """The lines in which something is struck through."""
    hides_percent: bool = False
    """Its number formats are unknown, so 0.02 may be what it shows as 2 %."""


def tidy(text: str) -> str:
    """Return a field without outer spaces, and with each accent joined to its letter."""
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text).strip("\ufeff\u200b ")
