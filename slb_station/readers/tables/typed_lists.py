"""Numbers as they are typed or pasted outside a spreadsheet: along a line, or one to a line."""

import re
from itertools import pairwise

from slb_station.errors import InputError
from slb_station.readers.limits import check_extent
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables.headings import meaning_of
from slb_station.readers.tables.numerals import is_number, parse_numeral
from slb_station.readers.tables.sheet import Row
from slb_station.readers.tables.unit_names import unit_name


def split_at_spaces(line: str) -> list[str]:
    """Split a typed line, keeping `2150 mAh`, `Capacity (mAh)` and `Cell 7` whole."""
    fields: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        word = word.strip('"').removesuffix(":")
        last = fields[-1] if fields else ""
        is_unit = last and unit_name(word) and (is_number(last) or word[0] in "([")
        if is_unit or (word.isdecimal() and last.lower() in ("cell", "zelle")):
            fields[-1] += " " + word
        elif word not in ("=", ""):
            fields.append(word)
    return fields


def _pairs_are_numbers(pairs: list[re.Match[str]], is_headed: bool) -> bool | None:
    """Whether `2,15` and its like are numbers, not IDs with numbers. None if it may be either."""
    firsts, seconds = [int(pair[1]) for pair in pairs], [pair[3] for pair in pairs]
    if is_headed:
        return len(pairs) < 2 or firsts != list(range(1, len(pairs) + 1))
    if any(len(pair[1]) > 3 and len(pair[3]) > 1 for pair in pairs):
        return False
    if len(pairs) == 1 or len(set(firsts)) <= 0.8 * len(firsts) or 0 in firsts[1:]:
        return True
    is_rising = all(a < b for a, b in pairwise(firsts))
    if all(len(text.lstrip("0")) > 3 for text in seconds) or (is_rising and len(pairs) > 4):
        return False
    return True if not is_rising and all(len(text) == 3 for text in seconds) else None


def is_one_column(sample: list[str], where: str, options: ReadOptions) -> bool:
    """Whether each line is one number, even though some hold a comma or a space."""
    lines = [line.strip().rstrip(",;") for line in sample]
    numbers, others = (
        [line for line in lines if is_number(line) == wanted] for wanted in (True, False)
    )
    headings = [[meaning_of(part).field for part in re.split("[,;\t]", line)] for line in others]
    if len(numbers) < len(others) or any(len(row) > 1 and all(row[:2]) for row in headings):
        return False
    pairs = [pair for text in numbers if (pair := re.match(r"(\d+)([, ])(\d+)", text))]
    if len(pairs) < 0.8 * len(numbers) or options.decimal_mark == ",":
        return True
    is_headed = lines[0] in others and len(headings[0]) == 1 and bool(headings[0][0])
    if is_headed and pairs[0][2] == " " and len(split_at_spaces(lines[0])) > 1:
        return False
    verdict = _pairs_are_numbers(pairs, is_headed)
    if verdict is None and not options.decimal_mark and "id" not in options.choices():
        raise InputError(
            f"{where}: {pairs[0].string!r} may be one number, or an ID and a number. "
            "Give --decimal comma for one number a line, or --column id=1 --column capacity=2."
        )
    return bool(verdict)


def _numbers_in(line: str) -> list[str]:
    """Return the numbers of a line that holds nothing else."""
    texts = []
    for word in split_at_spaces(re.sub(r"[;\t，、]|,(?=\s|$)", " ", line.strip().strip("[]"))):
        several = not is_number(word) or re.match(r"\d{3,},\d{3}", word)
        texts += [text for text in word.split(",") if text] if several else [word]
    return texts if all(map(is_number, texts)) else []


def _wraps(sample: list[str]) -> bool:
    """Whether several lines are one list of like numbers, and not a table with columns."""
    lines = [
        [n.value for text in _numbers_in(line) if (n := parse_numeral(text))] for line in sample
    ]
    lengths = set(map(len, lines))
    if 0 in lengths or max(lengths) < (3 if len(lengths) > 1 else 5):
        return False
    sizes = sorted(value for line in lines for value in line)
    has_ids = all(b[0] - a[0] == 1 for a, b in pairwise(lines))
    return not has_ids and sizes[-1] <= 5 * sizes[len(sizes) // 10]


def read_list(lines: list[str], sample: list[str], where: str) -> list[Row]:
    """Return a row for each number, if the text is one list that runs across; else none."""
    if len(sample) > 1 and not _wraps(sample):
        return []
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        check_extent(len(rows) + max(map(line.count, ", ;\t")) // 2, 1, where)
        texts = _numbers_in(line)
        if line.strip() and not texts:
            return []
        rows += [Row(number, [text]) for text in texts]
    check_extent(len(rows), 1, where)
    return rows if len(rows) > 1 else []
