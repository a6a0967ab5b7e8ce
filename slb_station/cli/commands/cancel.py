"""`cancel`: give a plan up and free its cells."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command


@command("cancel", "slb-station cancel pack", "slb-station cancel lot.db --plan-id 3fa9c2d1")
def cancel(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The plan's folder; with --plan-id, its lot or table."),
    ],
    plan_id: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Free the cells of a plan whose folder is gone."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Give a plan up: free its cells, and move its files to a sub-folder."""
    from slb_station.assembly.cancelling import cancel_by_id, cancel_plan

    done = cancel_plan(folder) if plan_id is None else cancel_by_id(folder, plan_id.strip())
    if done.warning:
        terminal.tell(f"Warning: {done.warning}")
    moved_to = str(done.moved_to) if done.moved_to else None
    if as_json:
        terminal.say_json({"plan_id": done.plan_id, "freed": done.freed, "moved_to": moved_to})
        return
    terminal.say(f"Plan {done.plan_id} is cancelled. Cells freed: {len(done.freed)}.")
    if moved_to:
        terminal.say(f"Its files are now in {moved_to}.")
