"""`labels`: a printable sheet of QR labels."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command
from slb_station.cli.source_options import SourceOptions, with_source_options
from slb_station.errors import InputError


@command(
    "labels",
    "slb-station labels lot.db",
    "slb-station labels --new 130 --first A001 --paper letter",
    "slb-station labels pack --out pack/labels.html",
)
@with_source_options
def labels(
    source: Annotated[
        str | None, typer.Argument(help="A lot, a table, or a plan's folder, which adds slots.")
    ] = None,
    ids: Annotated[list[str] | None, typer.Argument(help="Only these cells.")] = None,
    new: Annotated[
        int | None, typer.Option(metavar="N", help="Number N untested cells, after SOURCE's.")
    ] = None,
    first: Annotated[
        str | None, typer.Option(metavar="ID", help="The first new ID. Default: the next C number.")
    ] = None,
    paper: Annotated[str, typer.Option(metavar="a4|letter", help="65 or 30 to a sheet.")] = "a4",
    skip: Annotated[int, typer.Option(metavar="N", help="Labels already peeled off.")] = 0,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page.")] = Path("labels.html"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite --out.")] = False,
    as_json: AsJson = False,
    *,
    source_options: SourceOptions,
) -> None:
    """Write a printable sheet of QR labels, for cells on hand or still to be tested."""
    from slb_station.assembly import labelling
    from slb_station.files import write_files
    from slb_station.readers.load import load_cells
    from slb_station.reports.labels import labels_html

    if new is None and (source is None or first):
        raise InputError("Name the cells to label (SOURCE), or number new ones with --new N.")
    if new is not None and ids:
        raise InputError("Give IDs or --new, not both.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: labels are a web page to print. End the name in .html.")
    if out.exists() and not force:
        raise InputError(f"{out}: it exists already. Choose another --out, or add --force.")
    with terminal.progress("reading") as show:
        if source is None:
            chosen = []
        elif source.lower().endswith(".json") or (Path(source) / "plan.json").is_file():
            chosen = labelling.plan_labels(Path(source))
        else:
            cells = load_cells(source, progress=show, **source_options)
            for note in (*cells.notes, *(f"No label: {row.reason}" for row in cells.rejected)):
                terminal.tell(note)
            chosen = labelling.cell_labels(cells)
        if new is not None:
            chosen = labelling.new_labels(new, first, chosen)
        elif ids:
            chosen = labelling.only(chosen, ids)
        write_files({out: labels_html(chosen, paper, skip=skip, progress=show)})
    if as_json:
        terminal.say_json({"file": str(out), "ids": [label.id for label in chosen]})
    else:
        terminal.say(f"Wrote {out}. Labels: {len(chosen)}. Open it in a browser; print at 100 %.")
