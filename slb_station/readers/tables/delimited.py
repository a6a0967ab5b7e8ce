"""Text to rows: finds the separator of a CSV file, a pasted table or a pasted list."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from slb_station.errors import InputError
from slb_station.readers.limits import MAX_ROWS, check_extent
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables.headings import meaning_of
from slb_station.readers.tables.numerals import is_number
from slb_station.readers.tables.sheet import Row, Sheet, tidy
from slb_station.readers.tables.typed_lists import is_one_column, read_list, split_at_spaces

_SEPARATORS = ("\t", ";", "|", ",", "，", "；")
_SPACES = " "
_SAMPLE_LINES = 200
_MAX_QUOTED_LINES = 100
_DECORATION = re.compile(r"\s*(```.*|[-=+|: ]*[-=]{3}[-=+|: ]*)")


def _unguarded(text: str) -> str:
    """Return a field without the marks that other programs add to keep it text in a spreadsheet."""
    if text[:1] in ("'", "="):
        if text[0] == "'" and text[1:2] in tuple("=+-@0") and not text.endswith("'"):
            text = text[1:]
        elif text.startswith('="') and text.endswith('"') and text.count('"') == 2:
            text = text[2:-1]
    return tidy(text)


def _split_quoted(lines: list[str], at: int, separator: str) -> tuple[list[str], int]:
    """Return the record that starts at a line with quotes, and how many lines it takes."""
    reader = csv.reader(
        (lines[n] + "\n" for n in range(at, min(at + _MAX_QUOTED_LINES, len(lines)))),
        delimiter=separator,
        skipinitialspace=True,
    )
    try:
        fields = next(reader)
    except csv.Error:
        return lines[at].split(separator), 1
    taken = lines[at : at + reader.line_num]
    if len(taken) > 1:
        # A quote that is never closed, or a ditto mark, must not swallow the rows below it.
        beside = lines[max(at - 1, 0) : at] + lines[at + len(taken) : at + len(taken) + 1]
        usual = max([1, *(line.count(separator) for line in beside)])
        whole_rows = all(line.count(separator) >= usual for line in taken[:2])
        if whole_rows or sum(line.count('"') for line in taken) % 2:
            return lines[at].split(separator), 1
    return fields, len(taken)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    is_aligned = separator == _SPACES and all("  " in line.strip() for line in _sample(lines))
    at = 0
    while at < len(lines):
        line, taken = lines[at], 1
        if not separator:
            fields = [line.strip().strip('"').rstrip(",;")]
        elif separator == _SPACES:
            fields = re.split(r"\s{2,}", line.strip()) if is_aligned else split_at_spaces(line)
        elif '"' in line:
            fields, taken = _split_quoted(lines, at, separator)
        else:
            fields = (line.strip().strip("|") if separator == "|" else line).split(separator)
        yield at + 1, fields
        at += taken


def _sample(lines: list[str]) -> list[str]:
    return list(islice((line[:20_000] for line in lines if line.strip()), _SAMPLE_LINES))


def _find_separator(sample: list[str], where: str, options: ReadOptions) -> str:
    """Return the separator that leaves the most numbers and known headings; none for one column."""
    if is_one_column(sample, where, options):
        return ""

    def merit(separator: str) -> tuple[int, int]:
        rows = [fields for _, fields in _records(sample, separator) if len(fields) > 1]
        numbers = sum(is_number(text.strip()) for fields in rows for text in fields[:40])
        known = sum(bool(meaning_of(text).field) for fields in rows[:10] for text in fields[:40])
        return numbers + known, len(rows)

    merits = {mark: merit(mark) for mark in _SEPARATORS if any(mark in line for line in sample)}
    # Commas inside the numbers of another separator's fields are not separators.
    strong = [mark for mark in "\t;|" if merits.get(mark, (0, 0))[1] >= 0.9 * len(sample)]
    best = max([m for m in strong if merits[m][0]] or merits, key=merits.__getitem__, default="")
    only_in_numbers = best == "," and all(
        " " in line.strip() and not re.search(r"(?<!\d),|,(?!\d)", line) for line in sample
    )
    if best and not only_in_numbers and merits[best][1] >= len(sample) / 4:
        return best
    spaced = merit(_SPACES)
    return _SPACES if spaced[1] >= len(sample) / 2 and spaced[0] >= len(sample) / 2 else best


def split_text(text: str, where: str, options: ReadOptions) -> Sheet:
    """Return the rows of a text file."""
    if text.lstrip()[:1] in ("<", "{") and not is_number(text.lstrip()[:80].partition("\n")[0]):
        raise InputError(
            f"{where}: this is HTML, XML or JSON, not a table. Save it as CSV or xlsx."
        )
    # Spreadsheets leave rows of bare separators below a table, which count for nothing.
    text = text.rstrip() if text.count("\n") <= MAX_ROWS else text.rstrip(",;\t \n")
    check_extent(text.count("\n") + 1, 1, where)
    lines = text.split("\n")
    hint = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I)
    for at in {*range(min(len(lines), 20)), len(lines) - 1}:
        if (hint and at == 0) or (len(lines[at]) < 2000 and _DECORATION.fullmatch(lines[at])):
            lines[at] = ""
    sample = _sample(lines)
    if not sample:
        return Sheet(where, [])
    if rows := read_list(lines, sample, where):
        return Sheet(where, rows, notes=[f"Read as one list of {len(rows)} numbers."])
    separator = (
        hint[1] if hint and hint[1] in _SEPARATORS else _find_separator(sample, where, options)
    )
    check_extent(1, max(line.count(separator or "\n") for line in lines) + 1, where)
    check_extent(len(lines), text.count(separator or "\n") // len(lines), where)
    rows, after_gap = [], False
    for line, raw in _records(lines, separator):
        if line % 20_000 == 0:
            options.report(f"Reading {where}: line {line:,} of {len(lines):,}")
        fields = list(map(_unguarded, raw))
        if any(fields):
            rows.append(Row(line, fields, after_gap))
        after_gap = not any(fields)
    return Sheet(where, rows, separator)
