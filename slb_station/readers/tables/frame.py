"""Finding a table on a sheet: its headings, and the rows below them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from slb_station.readers.tables.choices import Choice
from slb_station.readers.tables.dates import is_date
from slb_station.readers.tables.fields import MEASURED
from slb_station.readers.tables.headings import fold, meaning_of
from slb_station.readers.tables.numerals import Numeral, is_blank, is_number, parse_numeral
from slb_station.readers.tables.sheet import Row, Sheet
from slb_station.readers.tables.unit_names import unit_name

_HEADER_ROWS = 200
_COMMENT = re.compile(r"//|# (?!\d+$)")


@dataclass(eq=False)
class Column:
    """One column. Its `heading` is empty if it has none."""

    index: int
    heading: str
    rows: list[Row] = field(repr=False)
    constant: str = ""
    """What every row holds, for a date that is given once for all."""

    def at(self, row: Row) -> str:
        """Return its text in a row."""
        fields = row.fields
        return self.constant or (fields[self.index] if self.index < len(fields) else "")

    def restrict(self, rows: list[Row]) -> None:
        """Have it judged on these rows alone."""
        if len(rows) != len(self.rows):
            self.rows = rows
            self.__dict__.pop("texts", None)
            self.__dict__.pop("numerals", None)

    @cached_property
    def texts(self) -> Counter[str]:
        """How often each text occurs, blanks aside."""
        texts = Counter(map(self.at, self.rows))
        return Counter({text: count for text, count in texts.items() if not is_blank(text)})

    @cached_property
    def numerals(self) -> dict[str, Numeral]:
        """The texts that are numbers."""
        return {text: numeral for text in self.texts if (numeral := parse_numeral(text))}

    def sample(self) -> list[Row]:
        """Return its rows, evenly thinned if there are thousands."""
        return self.rows[:: len(self.rows) // 2000 + 1]

    @property
    def number_count(self) -> int:
        """In how many rows it holds a number."""
        return sum(self.texts[text] for text in self.numerals)

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        return self.number_count > self.texts.total() / 2

    @property
    def is_dated(self) -> bool:
        """Whether most of what it holds is written as dates."""
        some = self.texts.most_common(50)
        return sum(n for text, n in some if is_date(text)) > sum(n for _, n in some) / 2

    def __str__(self) -> str:
        return f'"{self.heading}"' if self.heading else f"column {self.index + 1}"


@dataclass
class Frame:
    """A table. `header` is None if it has no headings."""

    sheet: Sheet
    header: Row | None
    rows: list[Row]

    @cached_property
    def columns(self) -> list[Column]:
        """Its columns, named or not."""
        header = self.header or Row(0, [])
        width = max(len(row.fields) for row in (header, *self.rows))
        return [Column(n, " ".join(header.at(n).split()), self.rows) for n in range(width)]

    def option(self, name: str, column: Column, unit: str | None = None) -> str:
        """Return the `--column` option that puts a column in a field, in a form any shell takes."""
        heading = column.heading
        is_safe = heading.isprintable() and not set(heading) & set('"$`\\!%:') and fold(heading)
        is_alone = sum(fold(other.heading) == fold(heading) for other in self.columns) == 1
        named = f'"{heading}"' if is_safe and is_alone else column.index + 1
        return f"--column {name}={named}" + (f":{unit}" if unit else "")


def decimal_marks(columns: Iterable[Column]) -> set[str]:
    """Return the decimal marks that the numbers in these columns show beyond doubt."""
    return {n.decimal_mark for c in columns for n in c.numerals.values() if not n.unclear} - {""}


def shape_of(text: str) -> str:
    """Return the pattern of an ID: `a-9` for `AB-12`."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def is_data(row: Row) -> bool:
    """Whether a row holds values, and so is no header."""
    filled = [text for text in row.fields[:200] if text]
    numbers = sum(map(is_number, filled))
    return numbers > 0 and (numbers > len(filled) / 4 or len(named_fields(row)) < 2)


def named_fields(row: Row) -> set[str]:
    """Return the fields that a row would name if it were a header."""
    meanings = (meaning_of(text) for text in row.fields if text and not is_number(text))
    return {meaning.field for meaning in meanings if meaning.field}


def _is_units(row: Row) -> bool:
    filled = [text for text in row.fields if not is_blank(text.strip("[]()"))]
    units = sum(bool(unit_name(text)) for text in filled)
    return not filled or (units >= len(filled) / 2 and not any(map(is_number, filled)))


def _stacked(upper: Row, lower: Row) -> Row:
    """Return two rows of headings as one. An upper one spans the blanks to its right."""
    headings, group = [], ""
    repeats = Counter(lower.fields)
    for n in range(max(len(upper.fields), len(lower.fields))):
        below = "" if is_blank(lower.at(n).strip("[]()")) else lower.at(n)
        group = upper.at(n) or (group if below else "")
        both = f"{group} {below}".strip()
        own, joined = meaning_of(below), meaning_of(both)
        is_whole = own.field not in (None, "date") and not unit_name(below) and repeats[below] == 1
        is_rated = upper.at(n) and own.field in MEASURED and joined.field == "rated_capacity"
        adds = is_rated or (joined.field == own.field and joined.unit != own.unit)
        headings.append(below if is_whole and not adds else both)
    return Row(upper.line, headings)


def _merit(row: Row, chosen: set[str]) -> int:
    fields = named_fields(row)
    weight = sum(2 if name == "id" or name in MEASURED else 1 for name in fields)
    return weight + 3 * sum(fold(text) in chosen for text in row.fields if text)


def _numbered(row: Row) -> list[bool]:
    return [is_number(row.at(n)) for n in range(40)]


def _first_cell(rows: list[Row]) -> int:
    """Return where the cells start: at the first numbers, or at untested cells just above them."""
    first = next((n for n, row in enumerate(rows[: 2 * _HEADER_ROWS]) if is_data(row)), 0)
    while (
        first
        and "9" in (shape := shape_of(rows[first].at(0)))
        and shape_of(rows[first - 1].at(0)) == shape
    ):
        first -= 1
    return first


def _find_header(rows: list[Row], chosen: set[str]) -> int | None:
    """Return the row that names the most fields, and has the table's values below it."""
    top = rows[: 2 * _HEADER_ROWS]
    holds_data = [is_data(row) for row in top]
    best, best_merit = None, (False, 0)
    for at, row in enumerate(top[:_HEADER_ROWS]):
        if holds_data[at] or (at and not holds_data[at - 1] and best == at - 1 and _is_units(row)):
            continue
        if any(_numbered(row)) and any(
            _numbered(r) == _numbered(row) for r in top[at + 1 : at + 4]
        ):
            continue
        above, below = sum(holds_data[:at]), sum(holds_data[at:])
        # A title has one field, where the values below it have several.
        widths = [sum(map(bool, r.fields)) for r in (row, *top[at + 1 : at + 4])]
        is_title = widths[0] == 1 and min(widths[1:], default=1) > 1 and not row.at(1)
        merit = (not is_title, _merit(row, chosen))
        if not merit[1] or is_title or (above > max(below, 2) and merit[1] < 4):
            continue
        if merit > best_merit or (merit == best_merit and not any(holds_data[best:at])):
            best, best_merit = at, merit
    if best is not None or True not in holds_data:
        return best
    # Headings in unknown words: text that stands right above numbers.
    first, fields = _first_cell(top), top[holds_data.index(True)].fields
    numeric = [n for n, text in enumerate(fields) if is_number(text)]
    is_over_numbers = first and not is_blank(top[first - 1].at(numeric[-1]))
    return first - 1 if is_over_numbers else None


def _unfolded(header: Row, rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """Return blocks that stand side by side under the same headings as one block."""
    ids = [n for n, text in enumerate(header.fields) if meaning_of(text).field == "id"]
    starts = [n - ids[0] for n in ids if fold(header.at(n)) == fold(header.at(ids[0]))]
    spans = list(pairwise([*starts, len(header.fields)]))
    blocks = {tuple(" ".join(header.fields[a:b]).split()) for a, b in spans}
    if len(spans) < 2 or len(blocks) > 1:
        return None
    parts = (Row(row.line, row.fields[a:b], row.after_gap) for a, b in spans for row in rows)
    return Row(header.line, header.fields[: spans[0][1]]), [row for row in parts if any(row.fields)]


def _transposed(rows: list[Row]) -> list[Row] | None:
    """Return a table that has a cell in each column, turned to have one in each row."""
    fields = [meaning_of(row.at(0)).field for row in rows[:10]]
    if len(rows) >= 10 or len(set(fields) - {None}) < len(rows) or len(rows[0].fields) < 4:
        return None
    measured = [row for row, name in zip(rows, fields, strict=True) if name in MEASURED]
    if not measured or not all(is_data(row) for row in measured):
        return None
    width = max(len(row.fields) for row in rows)
    turned = (Row(rows[0].line, [row.at(n) for row in rows]) for n in range(width))
    return [row for row in turned if any(row.fields)]


def find_frame(sheet: Sheet, choices: dict[str, Choice]) -> Frame:
    """Return the table on a sheet that has rows."""
    rows = [row for row in sheet.rows if not _COMMENT.match(row.fields[0])] or sheet.rows
    if sheet.rows[0].fields[0].startswith("# ") and len(named_fields(sheet.rows[0])) > 1:
        rows = [sheet.rows[0], *(row for row in rows if row is not sheet.rows[0])]
    if turned := _transposed(rows):
        rows = turned
        sheet.notes.append("The table runs across: each of its columns was read as a cell.")
    chosen = {fold(c.column) for c in choices.values() if not c.column.isdecimal()} - {"", "none"}
    at = _find_header(rows, {name for name in chosen if len(name) > 1})
    if at is None:
        return Frame(sheet, None, rows[_first_cell(rows) :])
    header, below = rows[at], rows[at + 1 :]
    above = rows[at - 1] if at and not header.after_gap else Row(0, [])
    if sum(map(bool, above.fields)) > 1 or (any(above.fields) and not above.fields[0]):
        header = header if is_data(above) else _stacked(above, header)
    elif not is_data(above) and _is_units(header) and len(header.fields) == 1:
        header = _stacked(above, header) if above.fields else header
    first_named = next(n for n, text in enumerate(header.fields) if text)
    while below and below[0].line <= header.line + 3 and not is_data(below[0]):
        is_subheading = not below[0].at(first_named) and not any(map(is_date, below[0].fields))
        if not (_is_units(below[0]) or (is_subheading and len(below) > 1)):
            break
        if _is_units(below[0]):
            units = [text if unit_name(text) else "" for text in below[0].fields]
            width = max(len(header.fields), len(units))
            units += [""] * width
            header = Row(header.line, [_with_unit(header.at(n), units[n]) for n in range(width)])
        else:
            header = _stacked(header, below[0])
        below = below[1:]
    if unfolded := _unfolded(header, below):
        header, below = unfolded
        sheet.notes.append("Blocks that stand side by side were read one after another.")
    return Frame(sheet, header, below)


def _with_unit(heading: str, unit: str) -> str:
    return f"{heading} ({unit.strip('[]()')})" if unit and not meaning_of(heading).unit else heading
