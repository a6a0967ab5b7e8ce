"""Bringing files into a lot. Each file is one transaction."""

import hashlib
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path

from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Rejected, id_key
from slb_station.lot.reading import Outcome, Quantity
from slb_station.lot.schema import check_header, is_database
from slb_station.lot.store import Lot, cell_row
from slb_station.readers.derived import with_self_discharge
from slb_station.readers.load import passed_over, read_file
from slb_station.readers.loaded import Loaded, oldest_first
from slb_station.readers.options import ReadOptions
from slb_station.readers.sources import (
    STANDARD_INPUT,
    find_files,
    is_one_file,
    name_of,
    read_source,
)
from slb_station.readers.tables.table import NoTable

_FROM = "Imported from "
_BATCH = 2000


@dataclass(frozen=True)
class Imported:
    """What one file did to the lot. With an `error`, it did nothing."""

    file: str
    cells: int = 0
    new_cells: int = 0
    new_readings: int = 0
    rejected: tuple[Rejected, ...] = ()
    notes: tuple[str, ...] = ()
    error: str | None = None


_fact = attrgetter("quantity", "outcome", "value", "band", "time")


def _digest(cells: Sequence[Cell]) -> str:
    digest = hashlib.sha256()
    for cell in cells:
        facts = [f"{r.quantity!s} {r.outcome!s} {r.value} {r.band} {r.time}" for r in cell.readings]
        digest.update(ascii((cell_row(cell), facts)).encode())
    return digest.hexdigest()


def _marked(cells: Sequence[Cell], source: str) -> list[Cell]:
    """Return cells whose values say which file they came from."""
    # Like rows share one reading, which is copied once.
    shared = {id(reading): reading for cell in cells for reading in cell.readings}
    marked = {
        key: r if r.value is None else replace(r, note=f"{r.note} {source}".strip())
        for key, r in shared.items()
    }
    return [replace(c, readings=tuple([marked[id(r)] for r in c.readings])) for c in cells]


def _news(cell: Cell, known: Cell, corrected: str | None) -> Cell:
    """Return a cell with only the readings that its stored self lacks.

    `corrected` is the mark of a file that was imported before, and read in another way.
    """
    readings = []
    for reading in cell.readings:
        kind = reading.quantity, reading.outcome
        alike = [r for r in known.readings if (r.quantity, r.outcome) == kind]
        last = alike[-1] if alike else None
        if last and _fact(last) == _fact(reading):
            continue
        if reading.outcome is Outcome.FAILED and known.failure():
            continue
        if corrected and last and corrected in last.note and reading is cell.latest(kind[0]):
            # It must count over what this file gave before, whatever the dates.
            is_overtaken = reading.time and (last.time is None or last.time > reading.time)
            note = f"{reading.note} Replaces reading {last.number}."
            readings.append(
                replace(reading, time=None if is_overtaken else reading.time, note=note)
            )
        elif not (reading.time and any(_fact(r) == _fact(reading) for r in alike)):
            readings.append(reading)
    return replace(cell, readings=tuple(readings))


def _with_earlier_voltages(loaded: Loaded, known: dict[str, Cell], options: ReadOptions) -> Loaded:
    """Add the self-discharge between a voltage from an earlier table and one from this."""
    if not known:
        return loaded
    pairs = []
    for cell in loaded.cells:
        stored, new = known.get(id_key(cell.id)), cell.latest(Quantity.VOLTAGE)
        old = stored.latest(Quantity.VOLTAGE) if stored else None
        if not (stored and old and new and old.time and new.time and old.time < new.time):
            continue
        if _FROM in old.note and not any(
            r.quantity is Quantity.SELF_DISCHARGE for r in cell.readings
        ):
            tests = (r for r in stored.readings if r.quantity is Quantity.CAPACITY)
            readings = oldest_first((old, *tests, *cell.readings))
            pairs.append(Cell(cell.id, readings, chemistry=cell.chemistry or stored.chemistry))
    worked = with_self_discharge(Loaded(tuple(pairs)), options)
    found = {
        c.id: c.readings[-1] for c in worked if c.readings[-1].quantity is Quantity.SELF_DISCHARGE
    }
    cells = (
        replace(c, readings=(*c.readings, found[c.id])) if c.id in found else c for c in loaded
    )
    return replace(loaded, cells=tuple(cells)).with_notes(*worked.notes)


def _left_behind(loaded: Loaded, known: dict[str, Cell], source: str) -> list[str]:
    """Warn of readings from an earlier import of this file that the new one does not replace."""
    given = {(id_key(cell.id), r.quantity) for cell in loaded for r in cell.readings}
    stale = [
        (cell.id, quantity)
        for key, cell in known.items()
        for quantity in Quantity
        if (key, quantity) not in given and (r := cell.latest(quantity)) and source in r.note
    ]
    if not stale:
        return []
    return [
        f"{len(stale)} readings from the earlier import still count, such as the "
        f"{stale[0][1].label} of cell {stale[0][0]}. To be rid of them, import into a new lot."
    ]


def _overtaken(loaded: Loaded, known: dict[str, Cell]) -> list[str]:
    """Warn of dated readings that do not count, because the lot holds later ones."""
    count = 0
    for cell in loaded.cells if known else ():
        stored = known.get(id_key(cell.id))
        for quantity in Quantity if stored else ():
            ours, theirs = cell.latest(quantity), stored and stored.latest(quantity)
            if ours and theirs and ours.time and ours.value != theirs.value:
                count += theirs.time is None or theirs.time > ours.time
    note = f"{count} of its readings do not count: the lot has later or undated ones."
    return [note] if count else []


def _store(lot: Lot, loaded: Loaded, data: bytes, name: str, options: ReadOptions) -> Imported:
    file_digest = hashlib.sha256(data + loaded.later_sheet.encode()).hexdigest()
    sheet = f", sheet {loaded.later_sheet!r}" if loaded.later_sheet else ""
    # The cells are in the digest too: other options, or another name, may give other cells.
    source, digest = f"{_FROM}{Path(name).name}{sheet}.", f"{file_digest}:{_digest(loaded.cells)}"
    result = Imported(name, len(loaded), rejected=loaded.rejected, notes=loaded.notes)
    with lot.transaction():
        earlier = lot.imports_starting(file_digest)
        if earlier and earlier[-1].startswith(digest):
            return replace(result, notes=(*loaded.notes, "It was imported before; nothing is new."))
        lot.note_import(f"{digest}:{len(earlier)}", name)
        if len(loaded) < 100 and not earlier:
            known = {id_key(c.id): stored for c in loaded if (stored := lot.cell(c.id))}
        else:
            known = {id_key(cell.id): cell for cell in lot.cells()}
        loaded = _with_earlier_voltages(loaded, known, options)
        cells, new_readings = _marked(loaded.cells, source), 0
        for start in range(0, len(cells), _BATCH):
            options.report(f"Storing {name}: cell {start:,} of {len(cells):,}")
            plain = []
            for cell in cells[start : start + _BATCH]:
                if known and (stored := known.get(id_key(cell.id))):
                    new_readings += lot.add_cell(_news(cell, stored, source if earlier else None))
                elif any(reading.samples is not None for reading in cell.readings):
                    new_readings += lot.add_cell(cell)
                else:
                    plain.append(cell)
            new_readings += lot.add_new_cells(plain)
    new_cells = sum(id_key(cell.id) not in known for cell in cells) if known else len(cells)
    doubts = _left_behind(loaded, known, source) if earlier else _overtaken(loaded, known)
    notes = (*loaded.notes, *doubts)
    return replace(result, new_cells=new_cells, new_readings=new_readings, notes=notes)


def _merge(lot: Lot, other: Lot) -> Imported:
    with lot.transaction():
        before = {id_key(cell.id) for cell in lot.cells()}
        theirs = [id_key(cell.id) for cell in other.cells()]
        new_readings = lot.merge(other)
    new_cells = sum(key not in before for key in theirs)
    shared = len(theirs) - new_cells
    notes = [f"{shared} IDs are in both lots, and are taken to be the same cells."] * bool(shared)
    return Imported(str(other.path), len(theirs), new_cells, new_readings, notes=tuple(notes))


@contextmanager
def _opened(path: Path, *, dry_run: bool) -> Iterator[Lot]:
    """Open the lot, or a copy that is thrown away. A new lot that stays empty is removed."""
    if dry_run:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "lot.db"
            if is_database(path):
                with Lot(path) as lot:
                    lot.copy_to(copy)
            with Lot(copy, create=True) as lot:
                yield lot
        return
    is_new, is_empty = not path.exists(), False
    try:
        with Lot(path, create=True) as lot:
            try:
                yield lot
            except BaseException:
                is_empty = is_new and not lot.cells()
                raise
    finally:
        if is_empty:
            path.unlink()


def _expand(sources: Sequence[str | Path], lot: Path) -> tuple[dict[str | Path, bool], list[str]]:
    """Return each file with whether it was named outright, and notes on those passed over."""
    files: dict[str | Path, bool] = {}
    notes = []
    for source in sources:
        if is_one_file(source):
            files[source if source == STANDARD_INPUT else Path(source)] = True
            continue
        found, others = find_files(source)
        files |= {file: False for file in found if file not in files}
        if others := [file for file in others if file.resolve() != lot.resolve()]:
            notes.append(passed_over(others))
    itself = [
        file for file in files if file != STANDARD_INPUT and Path(file).resolve() == lot.resolve()
    ]
    if len(itself) == len(files):
        raise InputError(f"{lot}: a lot cannot be imported into itself. Name other files.")
    return {file: named for file, named in files.items() if file not in itself}, notes


def import_files(
    lot_path: Path, sources: Sequence[str | Path], options: ReadOptions, *, dry_run: bool = False
) -> tuple[list[Imported], list[str]]:
    """Import files, folders and wildcards; return what each file did, and notes on the whole.

    A file that cannot be read is reported and the others go on.
    """
    if lot_path.is_dir():
        raise InputError(f"{lot_path}: this is a folder. Name the lot first, then the files.")
    if not lot_path.exists() and lot_path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".txt"):
        raise InputError(f"{lot_path}: a lot is no table. Name it like lot.db, before the files.")
    check_header(lot_path)
    files, notes = _expand(sources, lot_path)
    if options.cell_id and len(files) > 1:
        raise InputError(f"--id names one cell, but there are {len(files)} files. Name one file.")
    results = []
    with ExitStack() as stack:
        lot: Lot | None = None
        for count, (file, is_named) in enumerate(files.items(), 1):
            name = name_of(file)
            options.report(f"Reading file {count} of {len(files)}: {name}")
            try:
                if file != STANDARD_INPUT and is_database(Path(file)):
                    with Lot(Path(file)) as other:
                        lot = lot or stack.enter_context(_opened(lot_path, dry_run=dry_run))
                        results.append(_merge(lot, other))
                    continue
                data = read_source(file)
                loaded = read_file(data, file, options, alone=False)
                if not loaded.cells:
                    results.append(Imported(name, rejected=loaded.rejected, notes=loaded.notes))
                    continue
                lot = lot or stack.enter_context(_opened(lot_path, dry_run=dry_run))
                results.append(_store(lot, loaded, data, name, options))
            except InputError as error:
                if isinstance(error, NoTable) and not is_named:
                    notes.append(f"Not read: {error}")
                else:
                    results.append(Imported(name, error=str(error)))
        if not any(result.cells for result in results):
            causes = [
                r.error or f"{r.file}: {r.rejected[0].reason}"
                for r in results
                if r.error or r.rejected
            ]
            raise InputError("\n".join((causes or notes)[:10]) or "There are no cells to import.")
    return results, notes
