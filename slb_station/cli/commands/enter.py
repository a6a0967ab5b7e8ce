"""`slb-station enter`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slb_station.cli.command import AsJson, command, text_option, with_options

if TYPE_CHECKING:
    from slb_station.bench.typed import Entry

_OPTIONS = {
    "resistance": text_option("--resistance", "ac|dc", "What a value in ohms is."),
    "instrument": text_option(
        "--instrument", "NAME", "The meter. One with a packaged spec gives the bands."
    ),
    "voltage_band": text_option("--voltage-band", "BAND", "Such as 0.1% or 3mV."),
    "capacity_band": text_option("--capacity-band", "BAND", "Such as 2% or 40mAh."),
    "dcir_band": text_option("--dcir-band", "BAND", "Of either resistance, such as 3%."),
    "chemistry": text_option("--chemistry", "NAME", "Turns two voltages into self-discharge."),
    "date": text_option("--date", "DATE", "When they were read, as 2026-03-01. Default: now."),
    "temperature": text_option("--temperature", "DEGREES", "The cells', such as 22C."),
}


@command(
    "enter",
    "slb-station enter lot.db A17 3.702V 48mOhm --resistance ac --dcir-band 3%",
    "slb-station enter lot.db --chemistry nmc",
)
@with_options(_OPTIONS, into="options")
def enter(
    lot: Annotated[Path, typer.Argument(help="The lot file. It is made if it is new.")],
    cell: Annotated[str | None, typer.Argument(help="The cell's ID.")] = None,
    values: Annotated[
        list[str] | None, typer.Argument(help="Values with units: 3.702V 2150mAh 48mOhm.")
    ] = None,
    as_json: AsJson = False,
    *,
    options: dict[str, str],
) -> None:
    """Type in readings from a meter with no port.

    With no cell it takes a line for each: the ID, then its values. A scanned ID may stand on a
    line of its own, with its values on the next.
    """
    from slb_station.bench.as_json import reading_json
    from slb_station.bench.report import Stored, describe
    from slb_station.bench.typed import split_line
    from slb_station.cli.terminal import say, say_json, tell
    from slb_station.errors import InputError
    from slb_station.lot.store import Lot

    entry = _entry(options)
    stored: list[Stored] = []
    rejected = []
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(Lot(lot, create=True)) if lot.exists() else None
        if cell is None:
            rows = _typed_rows()
        else:
            stray, given = split_line(" ".join(values or ()))
            rows = iter([("", cell, [stray, *given] if stray else given)])
        for where, cell_id, texts in rows:
            try:
                cell_id, readings = entry.checked(store, cell_id, texts)
            except InputError as error:
                if cell is not None:
                    raise InputError(f"{cell}: {error}") from None
                rejected.append({"id": cell_id, "reason": f"{where}: {error}"})
                tell(f"Not stored: {where}: {cell_id}: {error}")
                continue
            store = store or stack.enter_context(Lot(lot, create=True))
            stored += (added := entry.store(store, cell_id, readings))
            found = ", ".join(describe(each.reading) for each in added)
            notes = " ".join(each.reading.note for each in added if each.reading.note)
            (tell if as_json else say)(f"{added[0].cell_id}: {found}. {notes}".strip())
    if not stored:
        raise InputError("No reading was entered. Give an ID and values, like A17 3.702V.")
    if any(s.reading.band is None and s.reading.outcome == "valid" for s in stored):
        why = f"{entry.instrument} has no packaged figures for them. " if entry.instrument else ""
        tell(f"Some readings have no band. {why}Give an option such as --voltage-band 0.1%.")
    if as_json:
        found_json = [reading_json(each.cell_id, each.reading) for each in stored]
        say_json({"readings": found_json, "rejected": rejected})


def _entry(options: dict[str, str]) -> "Entry":
    from slb_station import measure
    from slb_station.bench.typed import Entry, parse_date
    from slb_station.chemistry import get_chemistry
    from slb_station.errors import InputError
    from slb_station.lot.reading import Quantity
    from slb_station.units import StatedBand, parse_quantity

    kinds = {"ac": Quantity.ACIR, "dc": Quantity.DCIR, "": None}
    if (kind := options.get("resistance", "").lower()) not in kinds:
        raise InputError(f"--resistance is {kind!r}. Give ac or dc.")
    banded = {
        Quantity.VOLTAGE: "voltage_band",
        Quantity.CAPACITY: "capacity_band",
        Quantity.DCIR: "dcir_band",
        Quantity.ACIR: "dcir_band",
    }
    accuracy = None
    # Any name will do: it is what says that two voltages came from one meter.
    with contextlib.suppress(InputError):
        accuracy = measure.accuracy_of(options["instrument"]) if "instrument" in options else None
    return Entry(
        kinds[kind],
        {q: StatedBand.parse(options[key], q.unit) for q, key in banded.items() if key in options},
        options.get("instrument", ""),
        accuracy,
        get_chemistry(options["chemistry"]) if "chemistry" in options else None,
        parse_date(options["date"]) if "date" in options else None,
        parse_quantity(options["temperature"], "°C") if "temperature" in options else None,
    )


def _typed_rows() -> Iterator[tuple[str, str, list[str]]]:
    """Yield each cell's place in the input, its ID and its values."""
    from slb_station.bench.typed import split_line
    from slb_station.cli.scan_input import input_lines
    from slb_station.cli.terminal import tell

    at_terminal = bool(sys.stdin and sys.stdin.isatty())
    if at_terminal:
        tell("Type or scan an ID, then its values: A17 3.702V 48mOhm. An empty line ends.")
    waiting: tuple[str, str] | None = None
    for number, line in enumerate(input_lines(), 1):
        if not line.strip():
            if at_terminal and not waiting:
                return
            continue
        name, texts = split_line(line)
        if waiting and not name:
            yield *waiting, texts
            waiting = None
            continue
        if waiting:
            yield *waiting, []
        waiting = None if texts else (f"line {number}", name)
        if texts:
            yield f"line {number}", name, texts
    if waiting:
        yield *waiting, []
