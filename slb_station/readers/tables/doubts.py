"""What a table shows beside its readings that its owner should hear of before building."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import median

from slb_station.lot.cell import Cell
from slb_station.lot.remarks import sounds_unfit
from slb_station.names import first_few
from slb_station.readers.tables.frame import Column
from slb_station.readers.tables.headings import fold, meaning_of
from slb_station.readers.tables.mapping import Mapping
from slb_station.readers.tables.numerals import NO
from slb_station.readers.tables.sheet import Row

_COUNT = re.compile(r"qty|quantity|count|pcs|(?:no|number|#) of cells|anzahl|stuck|menge|数量")
_TAKEN = re.compile(r"(?:used(?: in| for)?|in use|sold|heater|bad|dead|reject(?:ed)?|verbaut) ?\??")
_GOOD = re.compile(r"(?:good|ok|usable|keep|pass(?:ed)?|gut) ?\??")
_MOST_NAMED = 8
_CHARGED_V = (4.0, 4.3)
_SUNK_V = 0.1
_SHORTEST_LOG = 30


def _number(column: Column, row: Row) -> float | None:
    numeral = column.numerals.get(column.at(row))
    return float(numeral.value) if numeral else None


def _voltage_columns(mapping: Mapping) -> list[Column]:
    return [c for c in mapping.frame.columns if meaning_of(c.heading).field == "voltage"]


def _runs_smoothly(column: Column, least_change: float) -> bool:
    """Whether its numbers seldom turn, and span this share of the largest."""
    numbers = [n for row in column.sample() if (n := _number(column, row)) is not None]
    rises = [b > a for a, b in pairwise(numbers) if a != b]
    if len(rises) < _SHORTEST_LOG or max(numbers) - min(numbers) < least_change * max(numbers):
        return False
    return sum(a != b for a, b in pairwise(rises)) < len(rises) / 5


def check_not_a_log(mapping: Mapping) -> None:
    """Refuse a tester's log in an unknown layout, whose every record would pass for a cell."""
    use = mapping.get("capacity")
    if not use or use.basis == "option" or not (voltages := _voltage_columns(mapping)):
        return
    if _runs_smoothly(use.column, 0.8) and _runs_smoothly(voltages[0], 0.05):
        raise mapping.stop(
            f"{use.column} and {voltages[0]} run on from row to row, as in the log of one cell. "
            "A log needs columns headed like Time (s), Voltage (V) and Current (A).",
            [mapping.frame.option("capacity", use.column) + " if each row is a cell."],
        )


def _listed(remarks: dict[str, str]) -> str:
    names = [f"{name} ({remark[:40]})" for name, remark in remarks.items()]
    return first_few(names, _MOST_NAMED)


def _sunk(column: Column, rows: dict[str, Row]) -> dict[str, str]:
    """Return the cells that rest well under a column of fully charged ones."""
    volts = {name: v for name, row in rows.items() if (v := _number(column, row)) is not None}
    if len(volts) < 5 or not _CHARGED_V[0] < (usual_v := median(volts.values())) < _CHARGED_V[1]:
        return {}
    sunk = {name: f"{v:g} V" for name, v in volts.items() if v < usual_v - _SUNK_V}
    return sunk if len(sunk) <= len(volts) / 5 else {}


def _verdicts_against(column: Column) -> set[str]:
    """Return the texts of an unread column, such as `Result`, that speak against a cell."""
    asks_if_good = _GOOD.fullmatch(fold(column.heading))
    return {
        text
        for text in column.texts
        if not text[0].isdigit() and (sounds_unfit(text) or (asks_if_good and text.lower() in NO))
    }


def find_doubts(
    mapping: Mapping, cells: Sequence[Cell], id_rows: Iterable[tuple[str, Row]]
) -> Iterator[str]:
    """Yield a note for each sign that cells which were read should not go in a pack."""
    free = {cell.id: cell for cell in cells if not cell.set_aside}
    rows = {name: row for name, row in id_rows if name in free}
    struck = mapping.frame.sheet.struck
    marked = {name: "struck through" for name, row in rows.items() if row.line in struck}
    marked |= {name: c.notes for name, c in free.items() if c.notes and sounds_unfit(c.notes)}
    for column in mapping.free_columns():
        if verdicts := _verdicts_against(column):
            texts = ((name, column.at(row)) for name, row in rows.items())
            marked |= {
                name: f"{column.heading} {text}".strip() for name, text in texts if text in verdicts
            }
    fix = "`cells --cell ID --set-aside REASON` keeps one out of packs."
    if marked:
        yield f"These cells seem to be marked as unfit, but still count: {_listed(marked)}. {fix}"
    voltages = _voltage_columns(mapping)
    if voltages and (sunk := _sunk(voltages[-1], rows)):
        yield (
            f"In {voltages[-1]}, these cells rest over {_SUNK_V:g} V under most: {_listed(sunk)}. "
            f"If all were charged alike, they discharge themselves. {fix}"
        )
    for column in mapping.free_columns():
        heading = fold(column.heading)
        if _COUNT.fullmatch(heading) and any(n.value > 1 for n in column.numerals.values()):
            yield f"Each row was read as one cell, whatever {column} says. Give each cell a row."
        elif _TAKEN.fullmatch(heading) and column.texts:
            option = mapping.frame.option("set_aside", column)
            yield f"Cells marked under {column} still count. To keep them out, give {option}"
