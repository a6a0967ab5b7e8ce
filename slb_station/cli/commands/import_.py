"""`import`: bring tables, testers' exports and other lots into a lot."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command
from slb_station.cli.source_options import (
    CapacityBand,
    Chemistry,
    DcirBand,
    SourceOptions,
    with_source_options,
)
from slb_station.errors import InputError


@command(
    "import",
    "slb-station import lot.db capacities.xlsx resistances.csv --dry-run",
    'slb-station import lot.db "exports/*.csv" --instrument EBC-A20',
)
@with_source_options
def import_(
    lot: Annotated[Path, typer.Argument(metavar="LOT", help="The lot; it is made if need be.")],
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Files, folders, wildcards, or - for standard input."
        ),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would happen, and change nothing.")
    ] = False,
    cell_id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="The cell of one export, if not the file's name."),
    ] = None,
    chemistry: Chemistry = None,
    capacity_band: CapacityBand = None,
    dcir_band: DcirBand = None,
    as_json: AsJson = False,
    *,
    source_options: SourceOptions,
) -> None:
    """Add tables of cells, testers' exports or other lots to a lot.

    Cells join by ID. A file that was imported before adds nothing.
    """
    from slb_station.cli.cells_screen import count, say_rejected
    from slb_station.readers.importing import import_files
    from slb_station.readers.options import ReadOptions

    with terminal.progress("importing") as show:
        options = ReadOptions(
            chemistry=chemistry,
            capacity_band=capacity_band,
            dcir_band=dcir_band,
            cell_id=cell_id,
            progress=show,
            **source_options,
        )
        results, notes = import_files(lot, files, options, dry_run=dry_run)
    failed = [result for result in results if result.error]
    new_cells = sum(result.new_cells for result in results)
    new_readings = sum(result.new_readings for result in results)
    if as_json:
        terminal.say_json(
            {
                "dry_run": dry_run,
                "new_cells": new_cells,
                "new_readings": new_readings,
                "rejected": [asdict(row) for result in results for row in result.rejected],
                "files": list(map(asdict, results)),
                "notes": notes,
            }
        )
    else:
        for result in results:
            if not result.error:
                cells, readings = (
                    count(result.cells, "cell"),
                    count(result.new_readings, "new reading"),
                )
                terminal.say(f"{result.file}: {cells} ({result.new_cells:,} new), {readings}")
                for note in result.notes:
                    terminal.say(f"  {note}")
                say_rejected(result.rejected, "  ")
        for note in notes:
            terminal.say(note)
        added = f"{count(new_cells, 'cell')} and {count(new_readings, 'reading')} to {lot}"
        terminal.say(f"Would add {added}. Nothing was changed." if dry_run else f"Added {added}.")
    for result in failed:
        terminal.tell(f"Error: {result.error}")
    if failed:
        terminal.tell(f"{count(len(failed), 'file')} of {len(results)} could not be imported.")
        raise typer.Exit(InputError.exit_code)
