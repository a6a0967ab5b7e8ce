"""`replace`: mend a plan that has lost a cell."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command, stop_requests
from slb_station.errors import InputError


@command(
    "replace",
    "slb-station replace pack C00042 --reason dropped",
    "slb-station replace pack G3-2 --dry-run",
)
def replace(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The plan's folder.")],
    cells: Annotated[
        list[str] | None,
        typer.Argument(help="IDs or slots. Cells that can no longer be used go in any case."),
    ] = None,
    reason: Annotated[str, typer.Option(help="Why these cells are set aside.")] = "replaced",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Change nothing.")] = False,
    time_limit: Annotated[str, typer.Option(metavar="10s", help="For each pack.")] = "10s",
    as_json: AsJson = False,
) -> None:
    """Replace dropped, lost or failed cells with the best spares, or with the fewest moves.

    Exits with 1 if nothing keeps every limit.
    """
    from slb_station.assembly.build import Build
    from slb_station.assembly.replacement import apply, mend
    from slb_station.cli.pack_screen import say_mending
    from slb_station.cli.plan_screen import tell_warning
    from slb_station.reports.placement import revision
    from slb_station.reports.render import shell_word
    from slb_station.units import parse_quantity

    if (time_limit_s := parse_quantity(time_limit, "s")) <= 0:
        raise InputError("--time-limit must be above zero, like 10s.")
    with stop_requests() as stopped, terminal.progress("looking for the best spare"):
        build = Build(folder)
        why = reason.strip() or "replaced"
        mending = mend(build, cells or [], why, time_limit_s=time_limit_s, cancel=stopped)
        if stopped():
            raise typer.Abort
        if not dry_run:
            apply(build, mending)
    for warning in build.stock.warnings:
        tell_warning(warning)
    if as_json:
        packs = mending.plan.packs if mending.plan else []
        terminal.say_json(
            {
                "status": mending.status,
                "lost": mending.lost,
                "moves": [move.model_dump() for move in mending.moves],
                "fewest_moves": mending.fewest_moves,
                "packs": [pack.model_dump(mode="json") for pack in packs],
            }
        )
    else:
        say_mending(mending, build.plan.packs)
    if dry_run:
        terminal.tell("Nothing was changed (--dry-run).")
    elif mending.plan and mending.moves:
        terminal.tell(
            f"The plan is now revision {revision(mending.plan)}: earlier printouts are out of date."
            "\nCheck a new cell's voltage before you join it: "
            f"`slb-station assemble {shell_word(build.folder)} --guide`."
        )
    if mending.plan is None:
        raise typer.Exit(1)
