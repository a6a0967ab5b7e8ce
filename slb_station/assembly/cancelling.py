"""Giving a plan up."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from slb_station.assembly.build import plan_folder
from slb_station.assembly.stock import free_all, open_plan
from slb_station.errors import InputError
from slb_station.reports.record import RECORD_FILES
from slb_station.reports.render import PLACEMENT_FILE, PLAN_FILE, PROGRESS_FILE, SHEET_FILE


@dataclass(frozen=True)
class Cancelled:
    """The cells that are free again, and where the plan's files went."""

    plan_id: str
    freed: list[str]
    moved_to: Path | None = None
    warning: str = ""


def cancel_plan(path: str | Path) -> Cancelled:
    """Free a plan's cells, and move its files to a sub-folder so that no one builds from them."""
    folder = plan_folder(path)
    plan = open_plan(folder)
    freed, warning = [], ""
    # The same request gives the same ID, so the marks may be those of a twin that was built.
    source = plan.source if (folder / PROGRESS_FILE).exists() else None
    if source and Path(source).exists():
        freed = free_all(Path(source), plan.id)
    elif source:
        warning = (
            f"{plan.source} is not there, so no cell was freed in it. If it has moved, run "
            f"`slb-station cancel SOURCE --plan-id {plan.id}`."
        )
    archive = next(p for n in count(1) if not (p := folder / f"cancelled-{n}").exists())
    try:
        archive.mkdir()
        # plan.json goes last, so that a failed attempt can be repeated.
        for name in (SHEET_FILE, PLACEMENT_FILE, *RECORD_FILES, PROGRESS_FILE, PLAN_FILE):
            if (folder / name).exists():
                (folder / name).rename(archive / name)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be moved ({error.strerror}). The cells are free; close "
            "the file in other programs, and cancel again."
        ) from None
    return Cancelled(plan.id, freed, archive, warning)


def cancel_by_id(source: Path, plan_id: str) -> Cancelled:
    """Free the cells of a plan whose folder is gone."""
    if not source.exists():
        raise InputError(f"{source}: no such file. Name the lot or table that was planned from.")
    if not plan_id or not (freed := free_all(source, plan_id)):
        raise InputError(
            f"{source}: no cell is used by plan {plan_id!r}. A new plan's list of cells left out "
            "names the plan that holds each."
        )
    return Cancelled(plan_id, freed)
