"""`slb-station band`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slb_station.cli.command import AsJson, command

if TYPE_CHECKING:
    from slb_station.lot.reading import Reading


@command("band", "slb-station band lot.db C00007 capacity")
def band(
    lot: Annotated[Path, typer.Argument(help="The lot file.")],
    cell: Annotated[str, typer.Argument(help="The cell's ID.")],
    reading: Annotated[
        str | None,
        typer.Argument(help="capacity, dcir, acir, self-discharge, voltage or a reading's number."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a reading's band term by term."""
    from slb_station.bench.as_json import reading_json
    from slb_station.bench.lookup import find_cell, find_readings
    from slb_station.cli.terminal import say, say_json
    from slb_station.lot.store import Lot

    with Lot(lot) as store:
        found = find_cell(store, cell)
    readings = find_readings(found, reading)
    if as_json:
        say_json({"readings": [reading_json(found.id, each) for each in readings]})
        return
    for index, each in enumerate(readings):
        if index:
            say()
        _say_band(found.id, each)


def _say_band(cell_id: str, reading: "Reading") -> None:
    from slb_station.bench.report import describe
    from slb_station.cli.terminal import say, say_table
    from slb_station.units import rounded_up

    band, value, unit = reading.band, reading.value, reading.quantity.unit
    share = f" (±{rounded_up(100 * band / value, 2)} %)" if band and value else ""
    say(f"{cell_id}: {describe(reading)}{share}, reading {reading.number}")
    origin = (
        reading.method,
        reading.instrument + (f" channel {reading.channel}" if reading.channel else ""),
        f"{reading.time.astimezone():%Y-%m-%d %H:%M}" if reading.time else "",
    )
    conditions = (
        f"{name} = {v if isinstance(v, str) else format(v, '.7g')}"
        for name, v in reading.conditions.items()
    )
    for line in ("; ".join(filter(None, origin)), ", ".join(conditions), reading.note):
        if line:
            say(f"  {line}")
    if band and reading.band_terms:
        rows = [
            (term.name, f"{term.size:.3g}", f"{term.size / band:.0%}", term.basis)
            for term in reading.band_terms
        ]
        total = ("band", f"{band:.3g}", "100%", "the sum: every error at its worst at once")
        say_table([("Term", f"± {unit}", "Share", "Basis"), *rows, total], right=(1, 2), indent=4)
    elif band is not None:
        say("  Its band was stated as one figure, so it has no terms.")
    elif reading.outcome == "valid":
        say("  It has no band. A plan gives it a default one, and says so.")
    if reading.unverified:
        say("  It rests on an accuracy figure that is unverified or out of calibration.")
