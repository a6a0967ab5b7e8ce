"""Choosing among the sheets of a workbook."""

from dataclasses import replace

from slb_station.errors import InputError
from slb_station.lot.cell import id_key
from slb_station.readers.loaded import Loaded, joined
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables.choices import Choice
from slb_station.readers.tables.fields import MEASURED
from slb_station.readers.tables.frame import find_frame, is_data, named_fields
from slb_station.readers.tables.sheet import Sheet
from slb_station.readers.tables.table import read_table


def _promise(sheet: Sheet, choices: dict[str, Choice]) -> int:
    """Rate a sheet: 3 has IDs and readings, 2 readings, 1 rows of numbers, 0 none."""
    frame = find_frame(replace(sheet, notes=[]), choices)
    fields = named_fields(frame.header) if frame.header else set()
    chosen = {choice.column.casefold(): choice.field for choice in choices.values()}
    fields |= {chosen.get(column.heading.casefold() or "?", "") for column in frame.columns}
    if not any(map(is_data, frame.rows[:500])):
        return 0
    return 1 if not fields & set(MEASURED) else 3 if "id" in fields else 2


def _facts(loaded: Loaded) -> dict[object, object]:
    return {(id_key(c.id), r.quantity): r.value for c in loaded.cells for r in c.readings}


def read_workbook_tables(sheets: list[Sheet], where: str, options: ReadOptions) -> Loaded:
    """Return the one table of cells, or those of different quantities joined by ID."""
    filled = [sheet for sheet in sheets if sheet.rows] or sheets[:1]
    if len(filled) == 1:
        return read_table(filled[0], options)
    promises = [_promise(sheet, options.choices()) for sheet in filled]
    # A sheet without IDs is a rival too, unless it is as short as a summary.
    longest = max(len(s.rows) for s, p in zip(filled, promises, strict=True) if p == max(promises))
    likely = [
        sheet
        for sheet, promise in zip(filled, promises, strict=True)
        if promise == max(promises) or (promise == 2 and len(sheet.rows) > 2 * longest)
    ]
    likely = likely if max(promises) else likely[:1]
    others = ", ".join(repr(sheet.name) for sheet in filled if sheet not in likely)
    passed_over = [f"Sheets not read: {others}. --sheet chooses another."] if others else []
    if len(likely) == 1:
        return read_table(likely[0], options).with_notes(
            f"Read sheet {likely[0].name!r}.", *passed_over
        )

    choose = InputError(
        f"{where}: more than one sheet may be the table of cells. Give "
        + " or ".join(f'--sheet "{sheet.name}"' for sheet in likely)
        + ". To use several, `import` each into one lot."
    )
    try:
        tables = {sheet.name: read_table(sheet, options) for sheet in likely}
    except InputError:
        options.report(f"Reading {where}")
        raise choose from None
    facts = {name: _facts(table) for name, table in tables.items()}
    fullest = max(facts, key=lambda name: len(facts[name]))
    if all(own.items() <= facts[fullest].items() for own in facts.values()):
        note = f"Read sheet {fullest!r}; the other tables only repeat its readings."
        return tables[fullest].with_notes(note, *passed_over)
    quantities = [{r.quantity for c in table for r in c.readings} for table in tables.values()]
    overlap = sum(map(len, quantities)) > len(set().union(*quantities))
    if overlap or any(table.is_numbered for table in tables.values()):
        raise choose
    return Loaded(
        joined(cell for table in tables.values() for cell in table),
        tuple(
            replace(row, reason=f"{row.reason} (sheet {name!r})")
            for name, table in tables.items()
            for row in table.rejected
        ),
        (
            *(f"{name}: {note}" for name, table in tables.items() for note in table.notes),
            "These sheets hold different quantities, and were joined by ID.",
            *passed_over,
        ),
        mapping=tuple(column for table in tables.values() for column in table.mapping),
    )
