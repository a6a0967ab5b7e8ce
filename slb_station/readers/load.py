"""Cells from any source: a lot, a table, a tester's export, or a folder of them."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from slb_station.chemistry import find_chemistry
from slb_station.errors import InputError
from slb_station.lot.cell import Inventory, Rejected, id_key
from slb_station.lot.ledger import marks_under_other_names, with_ledger
from slb_station.lot.schema import is_database
from slb_station.lot.store import Lot
from slb_station.readers import derived
from slb_station.readers.loaded import Loaded, joined
from slb_station.readers.options import ReadOptions
from slb_station.readers.sources import (
    STANDARD_INPUT,
    find_files,
    is_one_file,
    name_of,
    read_source,
)
from slb_station.readers.tables.grid import read_sheets
from slb_station.readers.tables.sheet import Sheet
from slb_station.readers.tables.table import NoTable
from slb_station.readers.tables.workbook import is_workbook
from slb_station.readers.tables.worksheets import read_workbook_tables

_HEAD_BYTES = 65_536
_HEAD_ROWS = 200
_PLAIN_HEADER = b"id,capacity_ah,"
_PASTE_HINT = " (end it with Ctrl-D; on Windows, Ctrl-Z and Enter)"


def _stem(source: str | Path, data: bytes) -> str:
    """Return the name that a file gives to its cell, or to its numbered cells."""
    if source == STANDARD_INPUT:
        return f"pasted-{hashlib.sha256(data).hexdigest()[:4]}"
    return Path(source).stem.removesuffix(".bdf")


def _read_export(
    data: bytes, sheets: list[Sheet] | None, source: str | Path, options: ReadOptions
) -> Inventory | None:
    """Return the cell of a tester's log, or None if it is no log. A workbook has `sheets`."""
    from slb_station.readers import exports

    where, cell_id = name_of(source), options.cell_id or _stem(source, data)
    chemistry, instrument = find_chemistry(options.chemistry or ""), options.instrument
    if sheets is None:
        if not exports.is_export(data[:_HEAD_BYTES]):
            return None
        return exports.read_export(
            data,
            where,
            cell_id=cell_id,
            chemistry=chemistry,
            instrument=instrument,
            encoding=options.encoding,
            progress=options.report,
        )
    tables = [[row.fields for row in sheet.rows] for sheet in sheets]
    if not any(exports.is_export_rows(rows[:_HEAD_ROWS]) for rows in tables):
        return None
    return exports.read_export_sheets(
        tables, where, cell_id=cell_id, chemistry=chemistry, instrument=instrument
    )


def _read_cells(data: bytes, source: str | Path, options: ReadOptions) -> Loaded:
    where = name_of(source)
    # The plain table is spared the time that it takes to import the readers of logs.
    export = None if data.startswith(_PLAIN_HEADER) else _read_export(data, None, source, options)
    sheets = read_sheets(data, where, options) if export is None else []
    if export is None and is_workbook(data):
        export = _read_export(data, sheets, source, options)
    if export is not None:
        return derived.with_stated_bands(Loaded.of(export), options)
    if options.cell_id:
        raise InputError(
            f"{where}: --id names the cell of a tester's export, but this is a table. "
            "--column id=COLUMN chooses a table's IDs."
        )
    table = derived.with_stated_bands(read_workbook_tables(sheets, where, options), options)
    return derived.with_self_discharge(derived.with_instrument_bands(table, options), options)


def read_file(data: bytes, source: str | Path, options: ReadOptions, *, alone: bool) -> Loaded:
    """Return the cells of a table or an export. Unless `alone`, numbered ones get its name."""
    loaded = _read_cells(data, source, options)
    if chemistry := find_chemistry(options.chemistry or ""):
        cells = (
            c if find_chemistry(c.chemistry) else replace(c, chemistry=chemistry.name)
            for c in loaded
        )
        loaded = replace(loaded, cells=tuple(cells))
    path = None if source == STANDARD_INPUT else Path(source)
    loaded = Loaded.of(with_ledger(replace(loaded, path=path)))
    return loaded if alone else loaded.with_own_ids(_stem(source, data))


def _load_one(source: str | Path, options: ReadOptions, *, alone: bool) -> Loaded:
    if source != STANDARD_INPUT and is_database(Path(source)):
        with Lot(Path(source)) as lot:
            loaded = Loaded(tuple(lot.cells()), path=Path(source))
        return derived.with_instrument_bands(derived.with_stated_bands(loaded, options), options)
    return read_file(read_source(source), source, options, alone=alone)


def passed_over(files: list[Path]) -> str:
    """Return the note on a folder's files of other kinds."""
    names = ", ".join(file.name for file in files[:8]) + ", ..." * bool(files[8:])
    return f"Not read, as they are of other kinds: {names}"


def _load_many(source: str | Path, options: ReadOptions) -> Loaded:
    files, others = find_files(source)
    parts: dict[Path, Loaded] = {}
    errors: dict[Path, InputError] = {}
    for count, file in enumerate(files, 1):
        options.report(f"Reading file {count} of {len(files)}: {file.name}")
        try:
            parts[file] = _load_one(file, options, alone=False)
        except InputError as error:
            errors[file] = error
    if not parts:
        raise next((e for e in errors.values() if not isinstance(e, NoTable)), errors[files[0]])
    rejected = [
        replace(row, reason=f"{row.reason} ({file.name})")
        for file, part in parts.items()
        for row in part.rejected
    ]
    rejected += [Rejected(file.stem, str(error)) for file, error in errors.items()]
    notes = [f"{file.name}: {note}" for file, part in parts.items() for note in part.notes]
    cells = [cell for part in parts.values() for cell in part]
    tests = Counter((id_key(c.id), q) for c in cells for q in {r.quantity for r in c.readings})
    if twice := list(
        dict.fromkeys(
            c.id for c in cells for r in c.readings if tests[id_key(c.id), r.quantity] > 1
        )
    ):
        notes.append(
            f"{len(twice)} IDs, such as {twice[0]}, have like readings in several files. Each is "
            "taken as one cell, and its latest reading counts."
        )
    if others:
        notes.append(passed_over(others))
    mapping = tuple(dict.fromkeys(column for part in parts.values() for column in part.mapping))
    path = Path(source) if Path(source).is_dir() else None
    loaded = Loaded(joined(cells), tuple(rejected), tuple(notes), path, mapping)
    return Loaded.of(with_ledger(derived.with_self_discharge(loaded, options)))


def load(source: str | Path, options: ReadOptions) -> Loaded:
    """Return the cells of a source, with the columns that they came from."""
    options.report(f"Reading {name_of(source)}" + _PASTE_HINT * (source == STANDARD_INPUT))
    if is_one_file(source):
        loaded = _load_one(source, options, alone=True)
        return loaded.with_notes(*marks_under_other_names(loaded))
    return _load_many(source, options)


def load_cells(
    source: str | Path,
    *,
    columns: Sequence[str] = (),
    sheet: str | None = None,
    capacity_band: str | None = None,
    dcir_band: str | None = None,
    instrument: str | None = None,
    chemistry: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Inventory:
    """Return the cells of a lot, a table, a tester's export, a folder or a wildcard.

    `-` is standard input. The keywords are the options of `slb-station cells`, as in
    `columns=["capacity=Cap:mAh"]`. A bad row goes to `rejected`, and `notes` tells how the source
    was read. A source that is unreadable or ambiguous raises `InputError`.
    """
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"The source must be a path, not a {type(source).__name__}. Save it as CSV, or make "
            "each cell with make_cell."
        )
    options = ReadOptions(
        (columns,) if isinstance(columns, str) else tuple(columns),
        sheet,
        capacity_band,
        dcir_band,
        instrument,
        chemistry,
        date_order,
        decimal,
        encoding,
        progress=progress,
        cancel=cancel,
    )
    return load(source, options)
