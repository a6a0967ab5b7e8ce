"""Rows in which a separator inside a number has pushed the fields along."""

from functools import cache
from statistics import median

from slb_station.errors import InputError
from slb_station.readers.tables.fields import JOINED, MEASURED, UNITS
from slb_station.readers.tables.frame import Column
from slb_station.readers.tables.headings import meaning_of
from slb_station.readers.tables.mapping import Mapping
from slb_station.readers.tables.numerals import is_number
from slb_station.readers.tables.sheet import Row

_FIX = "put quotes around a value that holds the separator"


def _middle(column: Column) -> float:
    return median([float(n.value) for n in column.numerals.values()] or [0])


def _has_fractions(column: Column) -> bool:
    return any(numeral.decimal_mark for numeral in column.numerals.values())


def _is_seldom_a_number(column: Column) -> bool:
    rows = column.sample()
    return sum(is_number(column.at(row)) for row in rows) <= len(rows) / 2


class SpillCheck:
    """Refuses such rows of one table."""

    def __init__(self, mapping: Mapping) -> None:
        frame = mapping.frame
        separator, self._columns = frame.sheet.separator, frame.columns
        self._width = len(frame.header.fields) if frame.header and separator in (",", " ") else 0
        fields = {use.column.index: use.field for use in mapping.uses}
        self._ends_in_text = fields.get(self._width - 1) not in UNITS
        self._measured = [self._columns[n] for n, name in fields.items() if name in MEASURED]
        self._spare = [
            column
            for column in self._columns[1:]
            if separator == ","
            and (fields.get(column.index) or meaning_of(column.heading).field) in (None, *JOINED)
            and _is_seldom_a_number(column)
        ]
        """Columns in which a number is unusual."""
        self._middle, self._has_fractions = cache(_middle), cache(_has_fractions)

    def check(self, row: Row) -> None:
        """Raise if the row runs past the headings, or into a column that is not for numbers."""
        width = self._width
        is_long = width and any(row.fields[width:])
        if is_long and any(map(is_number, row.fields[width - self._ends_in_text :])):
            raise InputError(f"it has {len(row.fields)} fields under {width} headings; {_FIX}")
        for spare in self._spare:
            if spare.at(row) in spare.numerals and (number := self._split_number(row, spare)):
                raise InputError(f"{number} seems to be one number, but fills two fields; {_FIX}")

    def _split_number(self, row: Row, spare: Column) -> str | None:
        """Return the two fields which, as one, would move `spare`'s number to where it fits."""
        left, pushed = self._columns[spare.index - 1], float(spare.numerals[spare.at(row)].value)
        fits_left = self._middle(left) / 3 < pushed < self._middle(left) * 3
        for column in self._measured:
            whole, rest = column.at(row), row.at(column.index + 1)
            is_pair = whole.isdecimal() and rest.isdecimal() and len(whole) < 4
            if is_pair and column.index < spare.index and (fits_left or column is left):
                is_thousands = len(rest) == 3 and self._middle(column) > 100 * int(whole) > 0
                if is_thousands or self._has_fractions(column):
                    return f"{whole},{rest}"
        return None
