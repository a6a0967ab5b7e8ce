"""Text to rows: finds the separator of a CSV file, a pasted table or a pasted list."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise

from slb_station.errors import InputError
from slb_station.readers.headings import meaning_of
from slb_station.readers.limits import MAX_ROWS, check_extent
from slb_station.readers.numerals import is_number
from slb_station.readers.options import ReadOptions
from slb_station.readers.sheet import Row, Sheet, tidy
from slb_station.readers.unit_names import unit_name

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


def _split_at_spaces(line: str) -> list[str]:
    """Split a typed line, keeping a unit with the number or name before it."""
    fields: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        is_unit = fields and unit_name(word) and (is_number(fields[-1]) or word[0] in "([")
        if is_unit or (
            word.isdecimal() and len(fields) == 1 and fields[0].lower() in ("cell", "zelle")
        ):
            fields[-1] += " " + word
        else:
            fields.append(word.strip('"').removesuffix(":"))
    return [text for text in fields if text not in ("=", "")]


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
    aligned = separator == _SPACES and all("  " in line.strip() for line in _sample(lines)[-5:])
    aligned = aligned and all("  " in line.strip() for line in _sample(lines)[:2])
    at = 0
    while at < len(lines):
        line, taken = lines[at], 1
        if not separator:
            fields = [line.strip().strip('"').rstrip(",;")]
        elif separator == _SPACES:
            fields = re.split(r"\s{2,}", line.strip()) if aligned else _split_at_spaces(line)
        elif '"' in line:
            fields, taken = _split_quoted(lines, at, separator)
        else:
            fields = (line.strip().strip("|") if separator == "|" else line).split(separator)
        yield at + 1, fields
        at += taken


def _sample(lines: list[str]) -> list[str]:
    return list(islice((line[:20_000] for line in lines if line.strip()), _SAMPLE_LINES))


def _is_one_column(sample: list[str], where: str, options: ReadOptions) -> bool:
    """Whether lines such as `2,15` or `2 150` are each one number, and not an ID and a number."""
    numbers = [text for line in sample if is_number(text := line.strip().rstrip(",;"))]
    others = [line for line in sample if not is_number(line.strip().rstrip(",;"))]
    headings = [[meaning_of(part).field for part in re.split("[,;\t]", line)] for line in others]
    if len(numbers) < len(others) or any(len(row) > 1 and all(row[:2]) for row in headings):
        return False
    pairs = [pair for text in numbers if (pair := re.match(r"(\d+)([, ])(\d+)", text))]
    if others and sample[0] in others and len(headings[0]) == 1 and headings[0][0]:
        return (
            len(_split_at_spaces(sample[0])) == 1 or len(pairs) < len(numbers) or pairs[0][2] == ","
        )
    if any(len(pair[1]) > 3 and len(pair[3]) > 1 for pair in pairs):
        return options.decimal_mark == ","
    if len(pairs) < 0.8 * len(numbers) or options.decimal_mark == "," or len(numbers) == 1:
        return True
    firsts = [int(pair[1]) for pair in pairs]
    if all(len(pair[3].lstrip("0")) > 3 for pair in pairs[:20]) and len(set(firsts)) > 0.7 * len(
        firsts
    ):
        return False
    if len(set(firsts)) <= 0.8 * len(firsts) or 0 in firsts[1:]:
        return True
    rising = all(a < b for a, b in pairwise(firsts))
    if options.decimal_mark == "." or (rising and len(firsts) > 4) or options.choices().get("id"):
        return False
    if not rising and all(len(pair[3]) == 3 for pair in pairs):
        return True
    raise InputError(
        f"{where}: {pairs[0].string!r} may be one number, or an ID and a number. "
        "Give --decimal comma for one number a line, or --column id=1 --column capacity=2."
    )


def _find_separator(sample: list[str], where: str, options: ReadOptions) -> str:
    """Return the separator that leaves the most numbers and known headings; none for one column."""
    if _is_one_column(sample, where, options):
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


def _listed(line: str) -> list[str] | None:
    """Return the numbers of a line that holds nothing else."""
    texts = []
    for word in _split_at_spaces(re.sub(r"[;\t，、]|,(?=\s|$)", " ", line.strip().strip("[]"))):
        several = not is_number(word) or re.match(r"\d{4,},\d{3}|\d{3},\d{3}", word)
        texts += [text for text in word.split(",") if text] if several else [word]
    return texts if all(map(is_number, texts)) else None


def _as_list(lines: list[str], sample: list[str]) -> list[Row] | None:
    """Return a row for each number, if the text is one list of like numbers that runs across."""
    if len(sample) > 1:
        lists = [_listed(line) for line in sample]
        lengths = Counter(len(texts or ()) for texts in lists)
        # Rows of one short length may be a table, whose columns are for the user to name.
        if 0 in lengths or max(lengths) < 3 or (len(lengths) == 1 and max(lengths) < 5):
            return None
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        check_extent(len(rows) + max(line.count(mark) for mark in ", ;\t") // 2, 1, "The list")
        if (texts := _listed(line)) is None:
            return None
        rows += [Row(number, [text]) for text in texts]
    sizes = sorted(
        float(re.sub(r"\D", "", re.split(r"[.,](?!\d{3}(?!\d))", row.fields[0])[0]) or 0)
        for row in rows
    )
    sizes = sizes[len(sizes) // 10 :]
    if len(rows) < 2 or (len(sample) > 1 and sizes[-1] > 5 * max(sizes[0], 1)):
        return None
    return rows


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
    if rows := _as_list(lines, sample):
        check_extent(len(rows), 1, where)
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
