"""A plan's folder: plan.json, placement.csv and sheet.html."""

from pathlib import Path

from slb_station.errors import InputError
from slb_station.files import write_files
from slb_station.planning.plan import Plan

PLAN_FILE = "plan.json"
PLACEMENT_FILE = "placement.csv"
SHEET_FILE = "sheet.html"
PROGRESS_FILE = "progress.json"
"""Present from the first cell that is placed or replaced."""


def check_free(out: str | Path, overwrite: bool = False) -> None:
    """Raise unless a new plan may be written to this folder."""
    out = Path(out)
    try:
        blocker = next((path for path in (out, *out.parents) if path.exists()), out)
        if not blocker.is_dir():
            raise InputError(f"{blocker}: this is a file. Name a folder for the plan.")
        started = (out / PROGRESS_FILE).exists()
        present = [n for n in (PLAN_FILE, PLACEMENT_FILE, SHEET_FILE) if (out / n).exists()]
    except OSError as error:
        raise InputError(f"{out}: cannot be used ({error.strerror}). Name another.") from None
    if started:
        raise InputError(
            f"{out}: a pack is built, or being built, from the plan here, so it is never "
            f"overwritten. Go on with `slb-station assemble {shell_word(out)} --guide`, give it "
            f"up with `slb-station cancel {shell_word(out)}`, or choose another --out."
        )
    if present and not overwrite:
        raise InputError(
            f"{out / present[0]}: there is a plan here already. Choose another --out, or add "
            "--force to overwrite it."
        )


def shell_word(text: object) -> str:
    """Return a path or an ID as it would be typed in a command."""
    word = str(text)
    return word if all(char.isalnum() or char in "-_./\\:" for char in word) else f'"{word}"'


def plan_files(plan: Plan, out: Path) -> dict[Path, str | bytes]:
    """Return the content of each file, plan.json last: once it is there, so are the others."""
    from slb_station.reports.placement import placement_csv
    from slb_station.reports.sheet import sheet_html

    return {
        out / SHEET_FILE: sheet_html(plan),
        out / PLACEMENT_FILE: placement_csv(plan),
        out / PLAN_FILE: plan.to_json(),
    }


def render(plan: Plan, out: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Write a plan that holds a pack to the folder `out`, and return the files' paths.

    An existing plan is replaced only with `overwrite`, and never once building has begun.
    """
    if not isinstance(plan, Plan):
        raise InputError("The plan must come from plan_packs or load_plan.")
    files = plan_files(plan, Path(out))
    check_free(out, overwrite)
    write_files(files)
    return list(files)[::-1]
