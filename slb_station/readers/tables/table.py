"""One sheet to cells: finds the table, settles its columns, and reads its rows."""

import re
from dataclasses import replace

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Rejected, id_key
from slb_station.readers.loaded import Loaded, MappedColumn, joined, oldest_first
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables.body import find_body, is_total
from slb_station.readers.tables.doubts import check_not_a_log, find_doubts
from slb_station.readers.tables.fields import DATES, FIELDS, MEASURED, UNITS
from slb_station.readers.tables.frame import Column, Frame, find_frame
from slb_station.readers.tables.headed import apply_headings
from slb_station.readers.tables.headerless import infer_columns, infer_id
from slb_station.readers.tables.headings import meaning_of
from slb_station.readers.tables.mapping import Mapping, Use, apply_choices
from slb_station.readers.tables.row_cells import RowReader
from slb_station.readers.tables.row_dates import read_dates
from slb_station.readers.tables.sheet import UNSAVED_FORMULA, Row, Sheet
from slb_station.readers.tables.values import read_values


class NoTable(InputError):
    """The file can be read, but holds nothing like a table of cells."""


def _map_columns(frame: Frame, options: ReadOptions) -> Mapping:
    mapping = Mapping(frame, options.choices())
    apply_choices(mapping)
    if frame.header:
        apply_headings(mapping)
        infer_id(mapping)
    # The one line above a bare list may be a title as well as a heading.
    is_list = len(frame.columns) == 1 and not mapping.uses
    if not frame.header or (is_list and _is_list_of_mah(frame.columns[0])):
        plain = [row for row in frame.rows if not is_total(next(filter(None, row.fields)))]
        _restrict(mapping, plain or frame.rows)
        infer_columns(mapping)
        _restrict(mapping, frame.rows)
    return mapping


def _is_list_of_mah(column: Column) -> bool:
    sizes = sorted(n.value * (1000 if n.unclear else 1) for n in column.numerals.values())
    return bool(sizes) and sizes[len(sizes) // 2] > 700 and not meaning_of(column.heading).unit


def _restrict(mapping: Mapping, rows: list[Row]) -> None:
    """Have the columns judged on these rows alone."""
    for column in (*mapping.frame.columns, *(use.column for use in mapping.uses)):
        column.restrict(rows)


def _check_has_cells(mapping: Mapping) -> None:
    frame, where = mapping.frame, mapping.frame.sheet.where
    for use in mapping.uses:
        if use.column.texts[UNSAVED_FORMULA] > use.column.texts.total() / 2:
            raise InputError(
                f"{where}: {use.column} holds formulas with no saved results. Open the workbook "
                f"in a spreadsheet program and save it, or give --column {use.field}=none."
            )
    if any(use.field in MEASURED for use in mapping.uses):
        return
    numeric = [column for column in mapping.free_columns() if column.is_numeric]
    if rated := mapping.get("rated_capacity"):
        numeric.append(rated.column)
    is_told = "capacity" in mapping.choices
    if mapping.get("id") and len(mapping.uses) > 1 and (is_told or not numeric):
        return
    if not numeric:
        raise NoTable(
            f"{where}: no table of cells was found. It takes a column of capacities or "
            "resistances, under a heading such as Capacity (mAh)."
        )
    raise NoTable(
        f"{where}: no heading names a measured capacity or resistance. Numbers are in "
        f"{', '.join(map(str, numeric[:12]))}. Say which is which, like "
        + frame.option("capacity", numeric[0], "mAh")
    )


def _describe(use: Use) -> str:
    unit = f" in {use.unit}" if use.unit else ""
    inferred = " (inferred)" if "values" in (use.basis, use.unit_basis) else ""
    return f"{use.field} = {use.column}{unit}{inferred}"


def _notes(mapping: Mapping, totals: list[Row]) -> list[str]:
    notes = ["Columns: " + ", ".join(map(_describe, mapping.uses)) + "."]
    if not mapping.frame.header:
        notes.append("There is no header. Check the columns above; --column changes them.")
    notes += [*mapping.frame.sheet.notes, *mapping.notes]
    if unread := [c for c in mapping.free_columns() if c.heading or any(map(c.at, c.rows[:50]))]:
        more = f" and {len(unread) - 12} more" if unread[12:] else ""
        notes.append(f"Columns not used: {', '.join(map(str, unread[:12]))}{more}.")
    if totals:
        lines = ", ".join(str(row.line) for row in totals[:12]) + ", ..." * bool(totals[12:])
        notes.append(f"Left out as totals: line{'s' * bool(totals[1:])} {lines}.")
    if not mapping.get("id"):
        notes.append("There are no IDs, so the cells are numbered from 1 in the order given.")
    if not (use := mapping.get("capacity")) or not use.column.numerals:
        notes.append("There is no capacity in this table.")
    return notes


def _ids(mapping: Mapping, rows: list[Row]) -> list[str]:
    if not (use := mapping.get("id")):
        return [str(number) for number in range(1, len(rows) + 1)]
    ids = [use.column.at(row) for row in rows]
    # Programs that hold whole numbers as floats write 7 as 7.0, and people number lists 7. or 7).
    if all(re.fullmatch(r"([0-9]+(\.0?|\)))?", text) for text in ids):
        return [re.sub(r"\D.*", "", text) for text in ids]
    return ids


def _has_retests(mapping: Mapping, ids: list[str], rows: list[Row]) -> bool:
    """Whether the table has a row for each test, and so repeats IDs on other dates by design."""
    dates = [use.column for use in mapping.uses if use.field in DATES]
    cells = len(set(ids))
    if not dates or len(ids) - cells < max(cells / 3, 1):
        return False
    tests = {(i, *(c.at(row) for c in dates)) for i, row in zip(ids, rows, strict=True)}
    return len(tests) - cells >= max(cells / 3, 1 + (cells > 1))


def _read_rows(
    mapping: Mapping, ids: list[str], rows: list[Row], options: ReadOptions
) -> tuple[tuple[Cell, ...], list[Rejected]]:
    values = read_values(mapping, options.decimal_mark)
    has_retests = _has_retests(mapping, ids, rows)
    times = read_dates(
        mapping, options.date_order, needed=has_retests or "earlier_voltage" in values
    )
    reader = RowReader(mapping, values, times)
    cells, rejected = [], []
    first_lines: dict[object, int] = {}
    for count, (cell_id, row) in enumerate(zip(ids, rows, strict=True)):
        if count % 10_000 == 0:
            options.report(f"Reading {mapping.frame.sheet.where}: cell {count:,} of {len(rows):,}")
        try:
            if not (key := id_key(cell_id)) or cell_id == UNSAVED_FORMULA or _is_error(cell_id):
                raise InputError("it has no ID")
            cell = reader.cell(cell_id, row)
            test = (key, *((r.quantity, r.time) for r in cell.readings)) if has_retests else key
            if test in first_lines:
                raise InputError(
                    f"the ID is repeated; line {first_lines[test]} has it, and is kept"
                )
            first_lines[test] = row.line
        except InputError as error:
            rejected.append(Rejected(str(cell_id), f"line {row.line}: {error}"))
            continue
        if "earlier_voltage" in values:
            cell = replace(cell, readings=oldest_first(cell.readings))
        cells.append(cell)
    if sum("repeated" in row.reason for row in rejected) > max(len(rows) / 4, 1):
        mapping.notes.append("Many IDs repeat. If each row is another cell, give --column id=none")
    if has_retests:
        mapping.notes.append(
            "IDs repeat on other dates, so each row was read as a test of its cell."
        )
    return joined(cells) if has_retests else tuple(cells), rejected


def _is_error(text: str) -> bool:
    return text in ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!")


def _line_of(rejected: Rejected) -> int:
    return int(rejected.reason.partition(":")[0].removeprefix("line "))


def read_table(sheet: Sheet, options: ReadOptions) -> Loaded:
    """Return the cells on a sheet, or say what has to be settled first."""
    if not sheet.rows:
        raise NoTable(f"{sheet.where}: it is empty. Save or export the table again.")
    frame = find_frame(sheet, options.choices())
    if not frame.rows:
        raise NoTable(f"{sheet.where}: there are headings, but no rows of cells below them.")
    mapping = _map_columns(frame, options)
    _check_has_cells(mapping)
    body = find_body(mapping)
    _restrict(mapping, body.rows)
    check_not_a_log(mapping)
    ids = _ids(mapping, body.rows)
    cells, rejected = _read_rows(mapping, ids, body.rows, options)
    rejected = sorted([*rejected, *body.others], key=_line_of)
    if not cells:
        first = f" The first: {rejected[0].reason}." if rejected else ""
        used = ", ".join(map(_describe, mapping.uses))
        raise InputError(
            f"{sheet.where}: no row can be used.{first} The columns were {used}; "
            "--column changes them."
        )
    mapping.uses.sort(key=lambda use: FIELDS.index(use.field))
    columns = tuple(
        MappedColumn(
            use.field,
            use.column.heading,
            use.column.index + 1 or None,
            use.unit if use.field in UNITS else None,
            "values" in (use.basis, use.unit_basis),
        )
        for use in mapping.uses
    )
    doubts = find_doubts(mapping, cells, zip(ids, body.rows, strict=True))
    return Loaded(
        cells,
        tuple(rejected),
        (*_notes(mapping, body.totals), *doubts),
        mapping=columns,
        is_numbered=not mapping.get("id"),
        later_sheet="" if sheet.is_first else sheet.name,
    )
