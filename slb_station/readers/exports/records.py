"""Finding a log's header among rows of text or of a sheet, and reading the records below it."""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, islice

import numpy as np

from slb_station.lot.samples import Column
from slb_station.readers.exports import fields
from slb_station.readers.exports.headings import CLOCKS, Header, Role, read_header

Row = Sequence[object]
HEAD_ROWS = 1000  # BioLogic lists every technique's settings first
_CHUNK_ROWS = 20_000
_SEPARATORS = "\t;,|"


@dataclass
class Records:
    """A log's columns in s, V, A and Ah, as written: signs and clocks are not yet put right."""

    header: Header
    columns: dict[Role, Column]
    preamble: list[Row] = field(default_factory=list)
    started: datetime | None = None
    unreadable: int = 0
    first_unreadable: str = ""

    def __len__(self) -> int:
        return len(self.columns[Role.VOLTAGE])


def text_rows(text: str) -> Iterator[Row]:
    """Split a log into fields, at the separator under which some line is a header."""
    head = [line[:20_000] for line in islice(_lines(text), HEAD_ROWS)]
    for line in head:
        for separator in _SEPARATORS:
            if line.count(separator) >= 2 and read_header(_fields(line, separator)):
                return (_fields(line, separator) for line in _lines(text))
    return iter(())


def _lines(text: str) -> Iterator[str]:
    """Yield the lines a piece at a time, since a log may hold millions."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def _fields(line: str, separator: str) -> list[str]:
    # Line by line, so that a stray quote in a comment cannot swallow the records.
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def read_records(
    rows: Iterable[Row], on_progress: Callable[[int], None] | None = None
) -> Records | None:
    """Return the records under the first header, or None if there is no header."""
    rows = iter(rows)
    preamble: list[Row] = []
    for row in islice(rows, HEAD_ROWS):
        if header := read_header(row):
            break
        preamble.append(row)
    else:
        return None
    records = Records(header, {}, preamble)
    parts: dict[Role, list[Column]] = defaultdict(list)
    decimal_comma = None
    body = _record_rows(rows, header, len(row), _nesting(row, header, preamble))
    while chunk := list(islice(body, _CHUNK_ROWS)):
        raw = {role: [row[h.index] for row, _ in chunk] for role, h in header.columns.items()}
        if decimal_comma is None:
            in_millivolts = header.columns[Role.VOLTAGE].scale == 1e-3
            decimal_comma = fields.has_decimal_comma(raw[Role.VOLTAGE], in_millivolts)
            records.started = fields.moment(raw.get(Role.DATE, [None])[0], decimal_comma)
        columns = _convert(raw, header, decimal_comma)
        columns.setdefault(Role.STATE, np.array([state for _, state in chunk]))
        for role in (Role.VOLTAGE, Role.CURRENT):
            if not records.first_unreadable and (bad := np.isnan(columns[role])).any():
                written = str(raw[role][int(bad.argmax())])[:40]
                records.first_unreadable = f"{written!r} under {header.columns[role].text!r}"
        for role, column in columns.items():
            parts[role].append(column)
        if on_progress:
            on_progress(sum(map(len, parts[Role.VOLTAGE])))
    whole = {role: np.concatenate(part) for role, part in parts.items()}
    whole = whole or {role: np.empty(0) for role in header.columns}
    keep = np.isfinite(whole[Role.VOLTAGE] + whole[Role.CURRENT])
    records.columns = {role: column[keep] for role, column in whole.items()}
    records.unreadable = int((~keep).sum())
    return records


def _is_blank(part: object) -> bool:
    return part is None or (isinstance(part, str) and not part.strip())


def _nesting(heading_row: Row, header: Header, preamble: list[Row]) -> list[int]:
    """Return the columns that records leave blank, where cycles and steps have rows too."""
    blanks = [index for index, part in enumerate(heading_row) if _is_blank(part)]
    # They lead each row, until a spreadsheet moves them.
    above = str(preamble[-1:]).lower()
    is_nested = header.maker == "Neware" and ("step" in above or "工步" in above)
    return blanks if is_nested else [index for n, index in enumerate(blanks) if index == n]


def _record_rows(
    rows: Iterator[Row], header: Header, width: int, nesting: list[int]
) -> Iterator[tuple[Row, float]]:
    """Yield each record, with the direction that the step row above it gives in a nested log."""
    needed = max(heading.index for heading in header.columns.values()) + 1
    voltage = header.columns[Role.VOLTAGE].index
    splits_decimals = header.maker.startswith("ZKETECH") and width == 3
    state, held, usual = math.nan, None, 0
    for row in chain(rows, [None]):
        if (
            row is not None
            and nesting
            and not all(_is_blank(row[n]) for n in nesting if n < len(row))
        ):
            named = (fields.direction(part) for part in row[:60] if isinstance(part, str))
            state = next((way for way in named if not math.isnan(way)), math.nan)
            continue
        if row is not None and (len(row) <= voltage or _is_blank(row[voltage])):
            continue
        # The last line may be cut short in the middle of a number.
        if held is not None and (row is not None or len(held[0]) >= usual):
            usual = len(held[0])
            yield held if usual >= needed else ([*held[0], *[""] * needed], held[1])
        if row is not None and splits_decimals and len(row) == 5 and row[4] != "":
            # With a decimal comma and commas between fields, 3.00 A arrives as two of them.
            row = [row[0], f"{row[1]}.{row[2]}", f"{row[3]}.{row[4]}"]
        held = None if row is None else (row, state)


def _convert(
    raw: dict[Role, list[object]], header: Header, decimal_comma: bool
) -> dict[Role, Column]:
    columns: dict[Role, Column] = {}
    for role, values in raw.items():
        scale = header.columns[role].scale or 1.0
        if role is Role.STATE:
            columns[role] = np.array([fields.direction(value) for value in values])
        elif role not in CLOCKS:
            columns[role] = fields.numbers(values, decimal_comma) * scale
        elif role is not Role.DATE or not raw.keys() & {Role.TEST_TIME, Role.TIME, Role.STEP_TIME}:
            columns[role] = fields.durations(values, decimal_comma, scale)
    return columns
