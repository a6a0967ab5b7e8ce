"""Pairing a table's voltage columns with their dates, from which self-discharge follows."""

import re
from collections import Counter

from slb_station.readers.tables.dates import DATE
from slb_station.readers.tables.frame import Column
from slb_station.readers.tables.headings import fold
from slb_station.readers.tables.mapping import Mapping

VISITS = ("earlier_voltage", "voltage")
Pairs = list[tuple[Column, Column]]


def _words(column: Column) -> set[str]:
    return set(re.findall(r"\d+|[a-z]+|[^\x00-\x7f]", fold(column.heading)))


def _dated_in_headings(voltages: list[Column]) -> Pairs:
    """Pair headings such as `OCV 2024-03-01` with their own date."""
    found = ((column, DATE.search(column.heading)) for column in voltages)
    return [(c, Column(-1, date[0], c.rows, constant=date[0])) for c, date in found if date]


def _sharing_a_word(voltages: list[Column], dates: list[Column]) -> Pairs:
    """Pair `Final OCV` with `Final date`, and `V2` with `Date 2`."""
    seen = Counter(word for column in voltages for word in _words(column))
    pairs: Pairs = []
    for column in voltages:
        sharing = [d for d in dates if any(seen[w] == 1 for w in _words(column) & _words(d))]
        if len(sharing) == 1 and all(sharing[0] is not date for _, date in pairs):
            pairs.append((column, sharing[0]))
    return pairs


def _by_position(voltages: list[Column], dates: list[Column]) -> Pairs:
    """Pair them in order, or each voltage with the date on the same side of it."""
    if len(dates) == len(voltages):
        return list(zip(voltages, dates, strict=True))
    at = {date.index: date for date in dates}
    sides = [
        [(c, at[c.index + step]) for c in voltages if c.index + step in at] for step in (-1, 1)
    ]
    whole = [side for side in sides if len(side) == len(voltages)]
    return whole[0] if len(whole) == 1 else []


def choose_voltages(mapping: Mapping, voltages: list[Column], dates: list[Column]) -> list[Column]:
    """Fill the first and last dated voltage, if there are two. Return the dates left over."""
    given = [use.column for name in VISITS if (use := mapping.get(name))]
    if len(given) < 2 and not all(map(mapping.is_open, VISITS)):
        return dates
    voltages = given or voltages
    ways = (
        _dated_in_headings(voltages),
        _sharing_a_word(voltages, dates),
        _by_position(voltages, dates),
    )
    pairs = next((found for found in ways if len(found) > 1), [])
    for name, (voltage, date) in zip(VISITS, pairs[:1] + pairs[-1:], strict=False):
        if not given:
            mapping.add(name, voltage)
        if mapping.is_open(f"{name}_date"):
            mapping.add(f"{name}_date", date)
    return [column for column in dates if all(column is not date for _, date in pairs)]
