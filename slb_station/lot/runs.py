"""Tests under way, kept in the lot so that a scan can carry on after a crash."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

from slb_station.lot.cell import id_key

if TYPE_CHECKING:
    from slb_station.lot.store import Lot

RUN_TABLES = """
CREATE TABLE runs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    cell TEXT NOT NULL UNIQUE REFERENCES cells (key),
    place TEXT NOT NULL,
    stages TEXT NOT NULL,
    step TEXT NOT NULL,
    voltage_v REAL NOT NULL,
    may_be_on INTEGER NOT NULL
);
"""


@dataclass(frozen=True, slots=True)
class Run:
    """One cell's stay on a channel. It is kept until its scan has nothing left to do."""

    cell_id: str
    place: str
    """The channel, named so that it is the same in every bench file."""
    stages: tuple[str, ...]
    """What is still to do, the present stage first. Empty once the cell is finished."""
    step: str
    """What was last begun: `idle`, `charge`, `discharge` or `programme`."""
    voltage_v: float
    """The cell's voltage just before that step."""
    may_be_on: bool = False
    """That step was not seen to end with the output off."""


def save_run(lot: "Lot", run: Run) -> None:
    """Store where a cell of the lot has got to, in place of any earlier run of that cell."""
    cell_id, place, stages, *rest = astuple(run)
    with lot.transaction() as db:
        db.execute(
            "INSERT OR REPLACE INTO runs (cell, place, stages, step, voltage_v, may_be_on) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (id_key(cell_id), place, " ".join(stages), *rest),
        )


def load_runs(lot: "Lot", cell_id: str | None = None) -> list[Run]:
    """Return one cell's run, or every run with the one saved last at the end."""
    where, values = ("", ()) if cell_id is None else ("WHERE cell = ?", (id_key(cell_id),))
    with lot.transaction(write=False) as db:
        rows = db.execute(
            "SELECT id, runs.place, stages, step, voltage_v, may_be_on "
            f"FROM runs JOIN cells ON key = cell {where} ORDER BY number",
            values,
        )
        return [
            Run(name, place, tuple(stages.split()), step, voltage_v, bool(may_be_on))
            for name, place, stages, step, voltage_v, may_be_on in rows
        ]


def forget_runs(lot: "Lot", cell_ids: Iterable[str]) -> None:
    """Remove these cells' runs. Their readings stay."""
    with lot.transaction() as db:
        db.executemany("DELETE FROM runs WHERE cell = ?", [(id_key(name),) for name in cell_ids])
