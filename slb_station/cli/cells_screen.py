"""How `cells` and `import` print."""

import json
from collections.abc import Sequence

from slb_station.cli import terminal
from slb_station.lot.cell import Cell, Rejected
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.readers.listing import Record
from slb_station.units import plus_minus, rounded_up

_DETAILS = ("chemistry", "model", "place", "origin", "notes")
_STATES = {"failed": "failed", "set_aside": "set aside:", "used_in": "used in"}
_MOST_REJECTED = 50


def count(number: int, noun: str) -> str:
    """Return `1 cell` or `2 cells`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _figure(value: float | None, band: float | None = None) -> str:
    return "-" if value is None else plus_minus(value, band)


def _state(record: Record) -> str:
    return "; ".join(f"{words} {record[key]}" for key, words in _STATES.items() if record[key])


def _measured(record: Record, quantity: Quantity) -> str:
    bound = record["self_discharge_at_most_pct_month"]
    if quantity is Quantity.SELF_DISCHARGE and bound is not None:
        return f"< {rounded_up(bound, 3)}"
    value = record[quantity]
    if quantity is Quantity.SELF_DISCHARGE and value is not None:
        value = round(value, 2)
    return _figure(value, record[quantity.band_name])


def say_listing_json(records: Sequence[Record], rest: Record) -> None:
    """Print one JSON object with a cell on each line, which is far quicker than indenting each."""
    lines = ",".join(f"\n    {json.dumps(record)}" for record in records)
    terminal.say(f'{{\n  "cells": [{lines}\n  ],{json.dumps(rest, indent=2)[1:]}')


def say_cells(records: Sequence[Record]) -> None:
    """Print a row for each cell, in the columns that any of them has."""
    columns = {"id": [record["id"] for record in records]}
    columns |= {f"{q.label} {q.unit}": [_measured(r, q) for r in records] for q in Quantity}
    columns["state"] = list(map(_state, records))
    columns |= {key: [record[key] or "" for record in records] for key in _DETAILS}
    shown = [[name, *texts] for name, texts in columns.items() if set(texts) - {"", "-"}]
    if shown:
        terminal.say_table(zip(*shown, strict=True))
        terminal.say()


def say_summary(summary: Record) -> None:
    """Print the count of cells and the spread of each quantity."""
    kept_out = [
        f"{summary[k]} {k.replace('_', ' ')}" for k in ("set_aside", "used", "failed") if summary[k]
    ]
    terminal.say(
        count(summary["cells"], "cell") + (f" ({', '.join(kept_out)})" if kept_out else "")
    )
    keys = ("count", "min", "median", "max")
    rows = [
        [f"{quantity.label} {quantity.unit}", *(_figure(spread[key]) for key in keys)]
        for quantity in Quantity
        if (spread := summary[quantity])
    ]
    if rows:
        terminal.say_table([["", "cells", *keys[1:]], *rows], right=(1, 2, 3, 4), indent=2)


def say_rejected(rejected: Sequence[Rejected], indent: str = "") -> None:
    """Print the rows that were left out, and why."""
    if rejected:
        terminal.say(f"{indent}{len(rejected):,} rejected:")
    for row in rejected[:_MOST_REJECTED]:
        terminal.say(f"{indent}  {row.id or '(no ID)'}: {row.reason}")
    if more := rejected[_MOST_REJECTED:]:
        terminal.say(f"{indent}  and {len(more):,} more, which --json lists.")


def _history_row(cell: Cell, reading: Reading) -> list[str]:
    counts = reading is cell.latest(reading.quantity)
    state = (
        "counts" if counts else "replaced" if reading.outcome is Outcome.VALID else reading.outcome
    )
    conditions = ", ".join(f"{name} {value}" for name, value in reading.conditions.items())
    figure = _figure(reading.value, reading.band)
    if reading.outcome is Outcome.UPPER_BOUND and reading.value is not None:
        figure = f"< {rounded_up(reading.value, 3)}"
    return [
        f"{reading.time:%Y-%m-%d %H:%M}" if reading.time else "undated",
        reading.quantity.label,
        f"{figure} {reading.quantity.unit}",
        state.replace("_", " ") + ", unverified band" * reading.unverified,
        " channel ".join(filter(None, (reading.instrument, reading.channel))),
        "; ".join(filter(None, (reading.method, conditions, reading.note))),
    ]


def say_history(cell: Cell, record: Record) -> None:
    """Print one cell's details and every reading of it."""
    terminal.say(f"Cell {cell.id}" + (f" ({state})" if (state := _state(record)) else ""))
    for key in (*_DETAILS, "rated_capacity_ah"):
        if record[key]:
            terminal.say(f"  {key}: {record[key]}")
    rows = [_history_row(cell, reading) for reading in cell.readings]
    header = ["time (UTC)", "quantity", "reading", "state", "instrument", "how"]
    terminal.say_table([header, *rows] if rows else [["no readings"]], indent=2)
