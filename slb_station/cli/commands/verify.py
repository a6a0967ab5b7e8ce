"""`verify`: check a saved plan, or a pack grouped by other means, against the latest readings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command, with_options
from slb_station.cli.requirement_options import LIMIT_OPTIONS, PACK_OPTIONS, requirements_from
from slb_station.cli.source_options import SourceOptions, with_source_options
from slb_station.errors import InputError

if TYPE_CHECKING:
    from slb_station.assembly.verification import Verification


@command(
    "verify",
    "slb-station verify pack",
    "slb-station verify groups.csv --cells lot.db --chemistry lfp --energy 10kWh",
)
@with_source_options
@with_options({**LIMIT_OPTIONS, "topology": PACK_OPTIONS["topology"]}, into="flags")
def verify(
    pack: Annotated[
        Path,
        typer.Argument(help="A plan or its folder, or a table with the columns group and id."),
    ],
    cells: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE", help="Where the readings are. Default: the plan's source, or PACK."
        ),
    ] = None,
    as_planned: Annotated[
        bool, typer.Option("--as-planned", help="Use the values stored in the plan.")
    ] = False,
    as_json: AsJson = False,
    *,
    flags: dict[str, Any],
    source_options: SourceOptions,
) -> None:
    """Check that a pack keeps every limit on the latest readings.

    Exits with 1 if it does not. A plan brings its own limits. For a table of groups, give them
    as for `assemble`.
    """
    from slb_station.cli.pack_screen import say_verification

    is_plan = pack.is_dir() or pack.suffix.lower() == ".json"
    if as_planned and (cells or not is_plan):
        raise InputError("--as-planned takes a plan's own values. Name a plan, and no --cells.")
    if is_plan and flags:
        raise InputError(
            f"{pack}: a plan brings its own limits. To try others, verify its placement.csv."
        )
    with terminal.progress(f"checking {pack}"):
        if is_plan:
            result = _of_plan(pack, cells, as_planned, source_options)
        else:
            result = _of_table(pack, cells, flags, source_options)
    if as_json:
        terminal.say_json(result.model_dump(mode="json"))
    else:
        say_verification(result)
    if not result.ok:
        raise typer.Exit(1)


def _of_plan(
    path: Path, cells: str | None, as_planned: bool, options: SourceOptions
) -> "Verification":
    from slb_station.assembly import verification
    from slb_station.assembly.stock import latest_cells, open_plan

    plan = open_plan(path)
    if as_planned or not (cells or plan.source):
        return verification.verify(plan)
    if not cells and not Path(plan.source or "").exists():
        raise InputError(
            f"{plan.source}: the plan's cells came from here, but it is gone. Name it with "
            "--cells, or check the plan's own values with --as-planned."
        )
    return verification.verify(plan, latest_cells(plan, cells, options))


def _of_table(
    path: Path, cells: str | None, flags: dict[str, Any], options: SourceOptions
) -> "Verification":
    from slb_station.assembly.grouping import read_grouping
    from slb_station.assembly.verification import verify_packs
    from slb_station.planning.requirements import read_spec
    from slb_station.readers.load import load_cells

    # The options describe the file that holds the readings.
    sheet, encoding = (None, None) if cells else (options.get("sheet"), options.get("encoding"))
    packs = read_grouping(path, sheet=sheet, encoding=encoding)
    sizes = sorted(map(len, packs[0]))
    shape = {"topology": f"{len(sizes)}S{sizes[len(sizes) // 2]}P"}
    stated = "spec" in flags and "topology" in read_spec(flags["spec"])
    requirements = requirements_from(flags, **({} if stated else shape))
    inventory = load_cells(cells or path, chemistry=requirements.chemistry, **options)
    for note in inventory.notes:
        # Read as a table of cells, it has no use for its own column of groups.
        if cells or not note.startswith("Columns not used"):
            terminal.tell(note)
    return verify_packs(packs, inventory, requirements)
