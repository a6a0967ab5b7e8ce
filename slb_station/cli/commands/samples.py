"""`slb-station samples`."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli.command import command


@command("samples", "slb-station samples lot.db C00007 capacity --out C00007.bdf.csv")
def samples(
    lot: Annotated[Path, typer.Argument(help="The lot file.")],
    cell: Annotated[str, typer.Argument(help="The cell's ID.")],
    reading: Annotated[
        str | None, typer.Argument(help="capacity, dcir or a reading's number.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Export a reading's raw samples as Battery Data Format CSV."""
    from slb_station.bench.lookup import battery_data_format, find_cell, find_samples
    from slb_station.cli.terminal import say
    from slb_station.errors import InputError
    from slb_station.files import write_files
    from slb_station.lot.schema import is_database
    from slb_station.lot.store import Lot

    with Lot(lot) as store:
        found = find_samples(store, find_cell(store, cell), reading)
    if out is None:
        say(battery_data_format(found).rstrip("\n"))
        return
    if is_database(out):
        raise InputError(f"{out}: this is a database, and was not changed. Name a CSV file.")
    if out.exists() and not force:
        raise InputError(f"{out}: it exists already. Name another file, or add --force.")
    write_files({out: battery_data_format(found)})
    say(f"Wrote {len(found)} samples to {out}.")
