"""Testers' exports, one file per cell, recognised by their content."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from slb_station.chemistry import Chemistry
from slb_station.errors import InputError
from slb_station.lot.cell import Inventory
from slb_station.readers.exports import binary, zketech
from slb_station.readers.exports.analysis import analyse
from slb_station.readers.exports.headings import CLOCKS, Role
from slb_station.readers.exports.log import build_log
from slb_station.readers.exports.records import HEAD_ROWS, Records, Row, read_records, text_rows
from slb_station.readers.text import decode

__all__ = ["is_export", "is_export_rows", "read_export", "read_export_sheets"]

_HEAD_BYTES = 65536
_FIRST_LINE = re.compile(r"\W*((EC|BT)-Lab ASCII FILE|Today's Date|EB Tester Software\W*--)", re.I)


def is_export(head: bytes) -> bool:
    """Whether a file that starts with these bytes is a tester's log. A workbook never is."""
    if binary.neware_suffix(head) or binary.unread_kind(head):
        return True
    try:
        if head.startswith(binary.GZIP):
            head = binary.gunzip(head, "", _HEAD_BYTES)
        text = decode(_whole_lines(head[:_HEAD_BYTES]), "").text
    except InputError:
        return False
    first = _FIRST_LINE.match(text)
    is_marked = first and (first[1].lower() != "today's date" or "Date of Test" in text[:200])
    return bool(is_marked) or is_export_rows(text_rows(text))


def _whole_lines(head: bytes) -> bytes:
    """Cut a file's start where no character is split, in any encoding."""
    if len(head) < _HEAD_BYTES:
        return head
    if head.count(0) > len(head) / 4:
        return head[: len(head) // 4 * 4]
    return head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]


def is_export_rows(first_rows: Iterable[Row]) -> bool:
    """Whether rows, of text or of a sheet, are a log's and not a table of cells."""
    records = read_records(islice(first_rows, HEAD_ROWS + 200))
    if records is None:
        return False
    header = records.header
    if header.maker and not header.names_cells:
        return True
    # A table of cells may give each a voltage, a current and a time, but its time does not run.
    clock = next(records.columns[role] for role in CLOCKS if role in records.columns)
    if len(records) < 10 or not (header.maker or header.columns[Role.CURRENT].scale):
        return False
    gaps_s = np.diff(clock)
    runs = (gaps_s >= 0).mean() > 0.9 and (gaps_s > 0).mean() > 0.5
    if header.maker or not runs:
        return bool(runs)
    return not header.names_cells and bool(0 <= clock[0] <= 3 * np.nanmax(gaps_s[:10], initial=0))


def read_export(
    data: bytes,
    name: str,
    *,
    cell_id: str,
    chemistry: Chemistry | None = None,
    instrument: str | None = None,
    encoding: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Inventory:
    """Return the cell of a log, or its rejection with the reason; the notes say how it was read.

    `instrument` names the packaged spec that gives the bands. `progress` may raise to stop.
    """
    if advice := binary.unread_kind(data):
        raise InputError(f"{name}: this is {advice}.")
    if suffix := binary.neware_suffix(data[:_HEAD_BYTES]):
        return _inventory(
            [binary.read_neware(data, name, suffix)], name, cell_id, chemistry, instrument
        )
    if data.startswith(binary.GZIP):
        data = binary.gunzip(data, name)
        binary.refuse_if_huge(len(data), name)
    report = (lambda count: progress(f"{name}: {count:,} records")) if progress else None
    records = read_records(text_rows(decode(data, name, encoding).text), report)
    return _inventory([] if records is None else [records], name, cell_id, chemistry, instrument)


def read_export_sheets(
    sheets: Iterable[Sequence[Row]],
    name: str,
    *,
    cell_id: str,
    chemistry: Chemistry | None = None,
    instrument: str | None = None,
) -> Inventory:
    """Do as `read_export` for a workbook, whose records may run on over several sheets."""
    found = [records for rows in sheets if (records := read_records(rows)) is not None]
    return _inventory(found, name, cell_id, chemistry, instrument)


def _inventory(
    found: list[Records],
    name: str,
    cell_id: str,
    chemistry: Chemistry | None,
    instrument: str | None,
) -> Inventory:
    if not found:
        raise InputError(
            f"{name}: this tester's export has no columns of time, voltage and current. "
            "Export the test again with its records and all three columns."
        )
    records = _joined(found, name)
    log = build_log(records, name)
    if log.maker.startswith("ZKETECH") or zketech.MARK.search(str(records.preamble)):
        log = zketech.apply_preamble(log, records.preamble)
    return analyse(log, cell_id, chemistry, instrument)


def _joined(found: list[Records], name: str) -> Records:
    """Join the sheets that have the longest one's columns. The others are summaries."""
    longest = max(found, key=len)
    parts = [part for part in found if part.header == longest.header and len(part)] or [longest]
    first = parts[0]
    for part in parts[1:]:
        if Role.TEST_TIME in part.columns:
            runs_on = part.columns[Role.TEST_TIME][0] >= first.columns[Role.TEST_TIME][-1]
        else:
            runs_on = len(first) > 60_000  # only a full sheet is continued
        if not runs_on:
            raise InputError(
                f"{name}: its sheets hold the logs of several channels. "
                "Save each cell's log as a file of its own."
            )
        first.columns = {r: np.append(c, part.columns[r]) for r, c in first.columns.items()}
        first.unreadable += part.unreadable
    return first
