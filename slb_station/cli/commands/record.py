"""`record`: write what went into a pack and what holds for it."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command


@command("record", "slb-station record pack", "slb-station record pack --built")
def record(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The plan's folder.")],
    built: Annotated[
        bool,
        typer.Option("--built", help="It was built from the sheet: mark all its cells as used."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write a pack's record.json and record.html.

    Exits with 1 if the pack fails `verify`.
    """
    from slb_station.assembly.build import Build
    from slb_station.assembly.recording import make_record
    from slb_station.cli.plan_screen import tell_warning
    from slb_station.reports.record import write_record

    with terminal.progress(f"recording {folder}"):
        build = Build(folder)
        if built and (empty := build.empty()):
            build.fill(empty, "declare")
        made = make_record(build)
        paths = write_record(made, build.folder)
    for warning in (*build.stock.warnings, *made.problems):
        tell_warning(warning)
    if not made.finished:
        tell_warning(
            "Not every cell is placed, so the record says that the pack is not finished. If it "
            "was built without the guide, add --built."
        )
    if as_json:
        terminal.say_json(made.model_dump(mode="json"))
    else:
        terminal.say(f"Wrote {paths[0]} and {paths[1]}.")
    if not made.verified:
        raise typer.Exit(1)
