"""`cells`: list, sum up and export the cells of a source."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command
from slb_station.cli.source_options import (
    CapacityBand,
    Chemistry,
    DcirBand,
    Source,
    SourceOptions,
    with_source_options,
)
from slb_station.errors import InputError

if TYPE_CHECKING:
    from slb_station.lot.cell import Cell, Inventory


@command(
    "cells",
    'slb-station cells sheet.xlsx --column capacity="Cap (mAh)"',
    'slb-station cells lot.db --where "capacity>2Ah" --sort -capacity --out best.xlsx',
    'slb-station cells lot.db --cell C00007 --set-aside "dented"',
)
@with_source_options
def cells(
    source: Source,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEST",
            help='Keep the cells that pass: "capacity>2Ah", "model=samsung", "dcir=none". '
            "May be repeated.",
        ),
    ] = None,
    sort: Annotated[
        str | None, typer.Option(metavar="FIELD", help="Sort by a field; -capacity is falling.")
    ] = None,
    summary: Annotated[bool, typer.Option("--summary", help="Print the summary alone.")] = False,
    cell: Annotated[
        str | None, typer.Option(metavar="ID", help="Show every reading of this cell.")
    ] = None,
    set_aside: Annotated[
        str | None, typer.Option(metavar="REASON", help="Keep --cell out of packs.")
    ] = None,
    bring_back: Annotated[bool, typer.Option("--bring-back", help="Undo --set-aside.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the cells to a .csv or .xlsx file.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file in --out.")] = False,
    chemistry: Chemistry = None,
    capacity_band: CapacityBand = None,
    dcir_band: DcirBand = None,
    as_json: AsJson = False,
    *,
    source_options: SourceOptions,
) -> None:
    """List the cells of a lot, a table or a tester's export, and how it was read."""
    from slb_station.cli import cells_screen as screen
    from slb_station.readers import listing
    from slb_station.readers.load import load
    from slb_station.readers.options import ReadOptions

    reason = _reason(cell, set_aside, bring_back)
    listing.select([], where or [], sort)
    if out:
        _check_out(out, source, force)
    with terminal.progress(f"reading {source}") as show:
        options = ReadOptions(
            chemistry=chemistry,
            capacity_band=capacity_band,
            dcir_band=dcir_band,
            progress=show,
            **source_options,
        )
        loaded = load(source, options)
        found = [_one_cell(loaded, source, cell, reason)] if cell else loaded.cells
        chosen = listing.select(found, where or [], sort)
        if out:
            show(f"writing {out}")
            listing.write_table([one for one, _ in chosen], out)
    records = [record for _, record in chosen]
    if as_json:
        if cell and chosen:
            records[0]["readings"] = listing.history_of(found[0])
        screen.say_listing_json(
            records,
            {
                "rejected": list(map(asdict, loaded.rejected)),
                "summary": listing.summarise(records),
                "mapping": list(map(asdict, loaded.mapping)),
                "notes": loaded.notes,
            },
        )
        return
    if cell and chosen:
        screen.say_history(*chosen[0])
    else:
        if not summary and not out:
            screen.say_cells(records)
        screen.say_summary(listing.summarise(records))
        screen.say_rejected(loaded.rejected)
    for note in loaded.notes:
        terminal.say(note)
    if out:
        terminal.say(f"Wrote {screen.count(len(records), 'cell')} to {out}.")


def _reason(cell: str | None, set_aside: str | None, bring_back: bool) -> str | None:
    """Return the cell's new mark: a reason, nothing to bring it back, or None to leave it."""
    if set_aside is None and not bring_back:
        return None
    if (
        not cell
        or bring_back == (set_aside is not None)
        or not (bring_back or str(set_aside).strip())
    ):
        raise InputError('Give --cell ID with either --set-aside "the reason" or --bring-back.')
    return (set_aside or "").strip()


def _check_out(out: Path, source: str, force: bool) -> None:
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--out {out}: end the name in .csv or .xlsx.")
    if out.resolve() == Path(source).resolve():
        raise InputError(f"--out {out}: this is the source itself. Choose another name.")
    if out.exists() and not force:
        raise InputError(f"{out}: it exists already. Choose another name, or add --force.")


def _one_cell(cells: "Inventory", source: str, cell_id: str, reason: str | None) -> "Cell":
    from slb_station.lot.cell import id_key
    from slb_station.readers.set_aside import set_aside

    key = id_key(cell_id)
    cell = next((cell for cell in cells if id_key(cell.id) == key), None)
    if cell is None:
        why = next((row.reason for row in cells.rejected if id_key(row.id) == key), None)
        hint = f"It was rejected: {why}." if why else "Leave out --cell to list them."
        raise InputError(f"{source}: there is no cell {cell_id!r}. {hint}")
    if reason is None:
        return cell
    set_aside(cells, cell, reason)
    return replace(cell, set_aside=reason)
