"""A scan's use of the lot: who is on which channel, and readings that must not be lost."""

import tempfile
import threading
import uuid
from collections.abc import Sequence
from pathlib import Path

from slb_station.bench.board import Board
from slb_station.bench.guards import Spoiled
from slb_station.bench.locks import Claims, is_claimed
from slb_station.bench.report import Stored
from slb_station.bench.settings import Bench
from slb_station.chemistry import find_chemistry
from slb_station.errors import InputError
from slb_station.lot.cell import Cell, id_key
from slb_station.lot.reading import Reading
from slb_station.lot.runs import Run, load_runs, save_run
from slb_station.lot.store import Lot


class Journal:
    """Shared by the channels' threads. Never call it while an output is on: it can block."""

    def __init__(self, lot: Lot, bench: Bench, claims: Claims, board: Board) -> None:
        self.lot = lot
        self._bench = bench
        self._claims = claims
        self._board = board
        self._lock = threading.Lock()
        self._under_test: dict[str, str] = {}

    def admit(self, cell_id: str | None, channel: str) -> Cell:
        """Return the cell, which is added if new and numbered if it has no ID.

        Until `dismiss`, no other channel can take a cell of that ID.
        """
        cells = self._bench.cells
        with self._lock, self.lot.transaction():
            cell_id = cell_id or self.lot.add_numbered_cell()
            known = self.lot.cell(cell_id) or Cell(cell_id)
            if other := self._under_test.get(id_key(cell_id)) or self._other_scan(cell_id):
                raise Spoiled(f"a cell of that ID is under test in {other}. Check its label")
            stated = find_chemistry(known.chemistry)
            if stated and stated.name != cells.limits.name:
                raise Spoiled(
                    f"the lot has it as {stated.name}, but {self._bench.where} is for "
                    f"{cells.limits.name} cells. Use a bench file for its chemistry"
                )
            self.lot.add_cell(
                Cell(
                    known.id,
                    chemistry=known.chemistry or cells.limits.name,
                    rated_capacity_ah=known.rated_capacity_ah or cells.capacity,
                )
            )
            self._under_test[id_key(cell_id)] = channel
            return known

    def dismiss(self, cell_id: str) -> None:
        self._under_test.pop(id_key(cell_id), None)

    def _other_scan(self, cell_id: str) -> str | None:
        for run in load_runs(self.lot, cell_id):
            if run.stages and run.place not in self._claims and is_claimed(run.place):
                return "another scan"
        return None

    def record(self, run: Run, readings: Sequence[Reading] = ()) -> None:
        """Store readings together with how far their run has got, so that no crash parts them."""
        try:
            with self.lot.transaction():
                for reading in readings:
                    self.lot.add_reading(run.cell_id, reading)
                save_run(self.lot, run)
        except InputError as error:
            if not readings:
                raise
            raise InputError(f"{error} {self._rescue(run.cell_id, readings)}") from error
        for reading in readings:
            self._board.add_stored(Stored(run.cell_id, reading))

    def _rescue(self, cell_id: str, readings: Sequence[Reading]) -> str:
        """Put hours of work in a lot of their own, on what may be another disk."""
        path = Path(tempfile.gettempdir()) / f"slb-station-rescued-{uuid.uuid4().hex[:8]}.db"
        try:
            with Lot(path, create=True) as spare:
                spare.add_cell(Cell(cell_id, tuple(readings)))
        except InputError:
            values = (
                f"{r.quantity.label} {r.value} ± {r.band} {r.quantity.unit} ({r.outcome})"
                for r in readings
            )
            return f"Write this down: {'; '.join(values)}."
        command = f'slb-station import "{self.lot.path}" "{path}"'
        return f"The reading is safe. Bring it in with: {command}"
