"""`assemble`: plan packs from a source of cells."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command, stop_requests, with_options
from slb_station.cli.requirement_options import LIMIT_OPTIONS, PACK_OPTIONS, requirements_from
from slb_station.cli.source_options import Source, SourceOptions, with_source_options
from slb_station.errors import InputError

_GUIDE_FOLDER = Path("pack")


@command(
    "assemble",
    "slb-station assemble cells.xlsx --chemistry nmc --topology 7S4P --out pack",
    "slb-station assemble lot.db --power 10kW --backup 1h --inverter 40-60V --max-current 200A",
    "slb-station assemble pack --guide",
)
@with_source_options
@with_options({**LIMIT_OPTIONS, **PACK_OPTIONS}, into="flags")
def assemble(
    source: Source,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write plan.json, placement.csv and sheet.html here."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the plan in --out.")] = False,
    guide: Annotated[
        bool, typer.Option("--guide", help="Walk through the build, or carry on with it.")
    ] = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Show what simpler methods make of these cells.")
    ] = False,
    as_json: AsJson = False,
    *,
    flags: dict[str, Any],
    source_options: SourceOptions,
) -> None:
    """Choose and group cells so that every limit holds in the worst case.

    Give a shape with --topology, or a job with --power, --backup and --inverter.
    Ctrl-C keeps the best pack so far.
    """
    from slb_station import load_cells, plan_packs
    from slb_station.cli.plan_screen import say_plan, tell_warning

    if guide and as_json:
        raise InputError("--guide is a dialogue, so it cannot write --json. Use one of them.")
    saved = _plan_folder(Path(source))
    if saved and not guide:
        raise InputError(f"{source}: this is a plan. Add --guide to build it, or use `verify`.")
    if guide:
        out = saved or out or _GUIDE_FOLDER
        if saved or ((out / "plan.json").exists() and not force):
            if flags or not saved:
                terminal.tell(f"Carrying on with the plan in {out}; nothing is planned anew.")
            _guide(out)
            return

    requirements = requirements_from(flags)
    if out:
        from slb_station.reports.render import check_free

        check_free(out, force)
    with terminal.progress(f"reading {source}") as show:
        cells = load_cells(
            source, chemistry=requirements.chemistry, progress=show, **source_options
        )
    for note in cells.notes:
        terminal.tell(note)
    with stop_requests() as stopped, terminal.progress("screening") as show:
        plan = plan_packs(
            cells, requirements, compare=compare, progress=show, warn=tell_warning, cancel=stopped
        )
    read_with = {name: value for name, value in source_options.items() if value}
    plan = plan.model_copy(update={"read_with": read_with})

    if out and plan.packs:
        from slb_station import render

        with terminal.progress(f"writing {out}"):
            render(plan, out, overwrite=force)
    if as_json:
        terminal.say_json(plan.model_dump(mode="json"))
    else:
        say_plan(plan, placement=not guide)
    if not plan.packs:
        raise typer.Exit(1)
    if out:
        terminal.tell(f"Wrote plan.json, placement.csv and sheet.html to {out}.")
        if guide:
            _guide(out)


def _plan_folder(source: Path) -> Path | None:
    """Return the folder of the saved plan that SOURCE names, if it names one."""
    folder = source.parent if source.name == "plan.json" else source
    return folder if os.path.isfile(folder / "plan.json") else None


def _guide(out: Path) -> None:
    from slb_station.cli.guide import run_guide

    run_guide(out)
