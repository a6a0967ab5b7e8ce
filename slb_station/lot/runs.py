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
    time_s REAL NOT NULL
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
    """What was last begun: `rest`, `charge`, `discharge` or `programme`."""
    voltage_v: float
    """The cell's voltage just before that step."""
    time_s: float


def save_run(lot: "Lot", run: Run) -> None:
    """Store where a cell of the lot has got to, in place of any earlier run of that cell."""
    cell_id, place, stages, *rest = astuple(run)
    with lot.transaction() as db:
        db.execute(
            "INSERT OR REPLACE INTO runs (cell, place, stages, step, voltage_v, time_s) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (id_key(cell_id), place, " ".join(stages), *rest),
        )


def load_runs(lot: "Lot") -> list[Run]:
    """Return every run, the one saved last at the end."""
    with lot.transaction(write=False) as db:
        rows = db.execute(
            "SELECT id, runs.place, stages, step, voltage_v, time_s "
            "FROM runs JOIN cells ON key = cell ORDER BY number"
        )
        return [
            Run(name, place, tuple(stages.split()), *rest) for name, place, stages, *rest in rows
        ]


def forget_runs(lot: "Lot", cell_ids: Iterable[str]) -> None:
    """Remove these cells' runs. Their readings stay."""
    with lot.transaction() as db:
        db.executemany("DELETE FROM runs WHERE cell = ?", [(id_key(name),) for name in cell_ids])
