"""Cells as records: for JSON, to filter and sort, and as a table that reads back the same."""

import operator
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from slb_station.errors import InputError
from slb_station.files import write_files
from slb_station.lot.cell import DETAILS, Cell
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.names import counting_order
from slb_station.readers.tables.fields import QUANTITIES
from slb_station.spreadsheet import Row, csv_bytes, xlsx_bytes
from slb_station.units import parse_quantity

Record = dict[str, Any]

_PLAIN_COLUMNS = ("id", "capacity_ah", "capacity_band_ah", "dcir_mohm", "dcir_band_mohm")
_READING_KEYS = [(quantity, quantity.value, quantity.band_name) for quantity in Quantity]
_FIELDS = {quantity: name for name, quantity in QUANTITIES.items()}
_TEXT_KEYS = ("id", *(name for name in DETAILS if name != "rated_capacity_ah"), "used_in", "failed")
# What --where and --sort take: the key in a record, and the unit of a number.
_KEYS: dict[str, tuple[str, str | None]] = {
    **{name: (quantity.value, quantity.unit) for name, quantity in QUANTITIES.items()},
    "rated_capacity": ("rated_capacity_ah", "Ah"),
    **{name: (name, None) for name in _TEXT_KEYS},
}
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    **{"<=": operator.le, ">=": operator.ge, "!=": operator.ne},
    **{"<": operator.lt, ">": operator.gt, "=": operator.eq},
}


def _upper_bound(cell: Cell, quantity: Quantity) -> Reading | None:
    bounds = (r for r in reversed(cell.readings) if r.outcome is Outcome.UPPER_BOUND)
    return next((reading for reading in bounds if reading.quantity is quantity), None)


def record_of(cell: Cell) -> Record:
    """Return a cell's counting values and its details. What is not known is None."""
    record: Record = {"id": cell.id}
    latest = {r.quantity: r for r in cell.readings if r.outcome is Outcome.VALID}
    for quantity, name, band_name in _READING_KEYS:
        reading = latest.get(quantity)
        record[name] = reading.value if reading else None
        record[band_name] = reading.band if reading else None
    is_all_valid = len(latest) == len(cell.readings)
    bound = None if is_all_valid else _upper_bound(cell, Quantity.SELF_DISCHARGE)
    is_bounded = bound and record[Quantity.SELF_DISCHARGE] is None
    record["self_discharge_at_most_pct_month"] = bound.value if bound and is_bounded else None
    record |= {name: getattr(cell, name) or None for name in (*DETAILS, "used_in")}
    failure = None if is_all_valid else cell.failure()
    record["failed"] = f"{_FIELDS[failure.quantity]}: {failure.note}".strip() if failure else None
    return record


def history_of(cell: Cell) -> list[Record]:
    """Return each reading of a cell, oldest first."""
    return [
        {
            "time": reading.time.isoformat() if reading.time else None,
            "quantity": reading.quantity.value,
            "value": reading.value,
            "band": reading.band,
            "outcome": reading.outcome.value,
            "counts": reading is cell.latest(reading.quantity) or reading is cell.failure(),
            "method": reading.method or None,
            "conditions": dict(reading.conditions),
            "instrument": reading.instrument or None,
            "channel": reading.channel or None,
            "unverified": reading.unverified,
            "note": reading.note or None,
        }
        for reading in cell.readings
    ]


def _key(name: str, option: str) -> tuple[str, str | None]:
    wanted = name.strip().lower().replace("-", "_")
    for short, (key, unit) in _KEYS.items():
        if wanted in (short, key):
            return key, unit
    raise InputError(f"{option}: there is no field {name!r}. Choose from {', '.join(_KEYS)}.")


def parse_filter(text: str) -> Callable[[Record], bool]:
    """Return the test that `capacity>2Ah`, `model=samsung` or `dcir=none` stands for."""
    option = f"--where {text}"
    parts = re.fullmatch(r"([\w -]+?)\s*(<=|>=|!=|<|>|=)=?\s*(.+)", text.strip())
    if parts is None:
        raise InputError(f'{option}: write it in quotes, like "capacity>2Ah" or "model=samsung".')
    (key, unit), sign, wanted = _key(parts[1], option), parts[2], parts[3]
    compare = _COMPARISONS[sign]
    if sign in ("=", "!=") and wanted.lower() == "none":
        return lambda record: compare(record[key], None)
    if unit:
        try:
            # A bare 2000 would be 2000 Ah, and silently match nothing.
            limit = parse_quantity(wanted, unit, need_unit=unit == "Ah")
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
        return lambda record: record[key] is not None and compare(record[key], limit)
    if sign not in ("=", "!="):
        raise InputError(f"{option}: {key} is text. Use = for contains, or != for does not.")
    return lambda record: compare(wanted.casefold() in (record[key] or "").casefold(), True)


def select(
    cells: Sequence[Cell], where: Sequence[str], sort: str | None
) -> list[tuple[Cell, Record]]:
    """Return the cells that pass every filter. Those without the sort's field come last."""
    tests = [parse_filter(text) for text in where]
    pairs = [(cell, record_of(cell)) for cell in cells]
    pairs = [pair for pair in pairs if all(test(pair[1]) for test in tests)]
    if sort is None:
        return pairs
    key, unit = _key(sort.removeprefix("-"), f"--sort {sort}")

    def rank(pair: tuple[Cell, Record]) -> Any:
        value = pair[1][key]
        return value if unit else counting_order(value.casefold())

    having = sorted((p for p in pairs if p[1][key] is not None), key=rank, reverse=sort[0] == "-")
    return having + [pair for pair in pairs if pair[1][key] is None]


def summarise(records: Sequence[Record]) -> Record:
    """Return the counts of cells, and the spread of each quantity that any of them has."""
    summary: Record = {"cells": len(records)}
    for key in ("set_aside", "used_in", "failed"):
        summary[key.removesuffix("_in")] = sum(bool(record[key]) for record in records)
    for quantity in Quantity:
        values = [record[quantity] for record in records if record[quantity] is not None]
        summary[quantity.value] = None
        if values:
            middle = float(f"{median(values):.15g}")
            spread = {
                "count": len(values),
                "min": min(values),
                "median": middle,
                "max": max(values),
            }
            summary[quantity.value] = spread
    return summary


def _table_record(cell: Cell) -> Record:
    record = record_of(cell)
    del record["self_discharge_at_most_pct_month"]
    unverified = []
    for name, quantity in QUANTITIES.items():
        reading = cell.latest(quantity) or _upper_bound(cell, quantity)
        record[f"{name}_date"] = reading.time.isoformat() if reading and reading.time else None
        if reading and reading.outcome is Outcome.UPPER_BOUND:
            record[quantity.value] = f"<{reading.value!r}"
        if reading and reading.unverified:
            unverified.append(name)
    return {**record, "unverified": " ".join(unverified) or None}


def _table_of(cells: Sequence[Cell]) -> list[Row]:
    """Return a header and a row for each cell, without the columns that no cell has."""
    records = list(map(_table_record, cells))
    keys = [
        key
        for key in (records[0] if records else _PLAIN_COLUMNS)
        if key in _PLAIN_COLUMNS or any(record[key] is not None for record in records)
    ]
    return [keys, *([record[key] for key in keys] for record in records)]


def write_table(cells: Sequence[Cell], path: Path) -> None:
    """Write cells as xlsx or CSV, by the file's suffix."""
    rows = _table_of(cells)
    is_workbook = path.suffix.lower() == ".xlsx"
    write_files({path: xlsx_bytes(rows, "Cells") if is_workbook else csv_bytes(rows)})
