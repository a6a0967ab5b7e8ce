"""progress.json: what has been done at the bench, saved at each step."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from slb_station.errors import InputError
from slb_station.files import (
    check_version,
    parse_json,
    read_bytes,
    remove_file,
    validate,
    write_files,
)
from slb_station.planning.plan import MAX_JSON_BYTES, Plan
from slb_station.reports.record import JoinCheck, Replacement
from slb_station.reports.render import PROGRESS_FILE

VERSION = 1


def now() -> datetime:
    """Return the time to note a step with."""
    return datetime.now(UTC)


class Step(BaseModel):
    """One thing that the builder did, and that `undo` takes back."""

    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True)

    kind: Literal["place", "declare", "volts", "recheck"]
    """`declare` places cells that were not scanned. `recheck` voids earlier voltages."""
    time: AwareDatetime
    cells: dict[str, str]
    """Cell IDs by slot. An entry counts only while the plan has that cell in that slot."""
    range_v: tuple[float, float] | None = None
    """For `volts`: each cell rests between these."""


class Progress(BaseModel):
    """All that has happened under one plan."""

    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)

    format: Literal["slb-station-progress"] = "slb-station-progress"
    version: int = VERSION
    plan_id: str
    mode: Literal["any", "slots"] = "any"
    steps: list[Step] = []
    checks: dict[str, JoinCheck] = {}
    """By group, for those that were cleared to be joined."""
    replacements: list[Replacement] = []

    def to_json(self) -> str:
        """Return the text of progress.json."""
        return self.model_dump_json(indent=1, exclude_none=True) + "\n"


def load_progress(folder: Path, plan: Plan) -> Progress:
    """Return the progress in a plan's folder; none if building has not begun."""
    path = folder / PROGRESS_FILE
    if not path.exists():
        return Progress(plan_id=plan.id)
    content = parse_json(read_bytes(path, MAX_JSON_BYTES), path)
    if not isinstance(content, dict) or content.get("format") != "slb-station-progress":
        raise InputError(f"{path}: this is not a guide's progress. Restore a copy of it.")
    check_version(content.get("version"), VERSION, path)
    progress = validate(Progress, content, path)
    if progress.plan_id != plan.id:
        raise InputError(
            f"{path}: this is the progress of plan {progress.plan_id}, but the plan beside it is "
            f"{plan.id}. Put the right plan.json back."
        )
    return progress


def save_progress(folder: Path, progress: Progress) -> None:
    """Save progress. Once all is undone, the folder is as if building had not begun."""
    path = folder / PROGRESS_FILE
    if progress.steps or progress.checks or progress.replacements:
        write_files({path: progress.to_json()})
    else:
        remove_file(path)
