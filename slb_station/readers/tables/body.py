"""Telling the rows of cells from totals, scratch sums and other tables below them."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest

from slb_station.lot.cell import Rejected
from slb_station.readers.tables.fields import JOINED, MEASURED
from slb_station.readers.tables.frame import is_data, named_fields, shape_of
from slb_station.readers.tables.headings import fold
from slb_station.readers.tables.mapping import Mapping
from slb_station.readers.tables.sheet import Row

_TOTAL_WORD = (
    r"(?:(?:sub|grand) ?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt\w*|insgesamt|average|avg"
    r"|mean|median|mittel(?:wert)?|durchschnitt\w*|min(?:imum)?|max(?:imum)?|count|anzahl"
    r"|range|spread|st(?:an)?d(?:ard)? ?dev\w*|std|standardabw\w*|variance|highest|lowest"
    r"|moyenne|somme|σ|итого"
)
_TOTAL = re.compile(
    rf"(?:\w+ )?(?:{_TOTAL_WORD})(?: [^\W\d]+| \d+ cells){{0,3}}"
    r"|[总合小共累]计.{0,4}|总[和容数].{0,3}|平均.{0,4}|最[大小高低].{0,3}|标准差|中位数|[總合]計"
)
_TOTAL_ROWS = 8
_GROUP = re.compile(r"(?:group|gruppe|pack|string|bank|module?) ?\d+.*|\d+ ?[sp](?: ?\d+ ?p)?\b.*")


@dataclass
class Body:
    """The rows that are cells, and those that are not."""

    rows: list[Row] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    others: list[Rejected] = field(default_factory=list)


def is_total(text: str) -> bool:
    """Whether a field labels a row that sums up others."""
    could_be = 0 < len(text) < 40 and not text[-1].isdigit()
    return could_be and bool(_TOTAL.fullmatch(fold(text)))


class _Sorter:
    def __init__(self, mapping: Mapping) -> None:
        ids = mapping.get("id")
        self.ids = ids.column if ids else None
        self.measured = [use.column for use in mapping.uses if use.field in MEASURED]
        self.details = {use.column.index for use in mapping.uses if use.field in JOINED}
        self.header = mapping.frame.header
        self.body = Body()
        self._shapes: Counter[str] = Counter()

    def id_of(self, row: Row) -> str:
        return self.ids.at(row) if self.ids else ""

    def readings(self, row: Row) -> int:
        return sum(column.at(row) in column.numerals for column in self.measured)

    def is_labelled_total(self, row: Row) -> bool:
        if cell_id := self.id_of(row):
            is_described = any(row.at(n) for n in self.details) and not row.after_gap
            return is_total(cell_id) and not (is_described and self._fills_like_a_cell(row))
        labels = [n for n, text in enumerate(row.fields) if is_total(text)]
        if self.ids or not labels or not self.measured:
            return bool(labels)
        # Without IDs, the label may be a grade, or belong to a summary beside the table.
        first = min(column.index for column in self.measured)
        between = row.fields[labels[0] + 1 : first]
        is_before = labels[0] <= first and not (len(between) > 1 and between[0] and not between[-1])
        is_after = labels[0] == len(row.fields) - 1 == first + 1
        return labels[0] not in self.details and (is_before or is_after)

    def _fills_like_a_cell(self, row: Row) -> bool:
        above = self.body.rows[-1].fields if self.body.rows else []
        return sum(map(bool, row.fields)) >= sum(map(bool, above)) > 0 and len(self.details) > 1

    def is_unlabelled_total(self, row: Row, *, may_be_mean: bool) -> bool:
        """Whether a row with no ID like the cells' holds the sum of those above, or their mean."""
        column = next((c for c in self.measured if c.at(row) in c.numerals), None)
        if column is None or len(self.body.rows) < 3:
            return False
        cell_id = self.id_of(row)
        if any(map(str.isdigit, cell_id)) or (
            cell_id and shape_of(cell_id) == shape_of(self.id_of(self.body.rows[-1]))
        ):
            return False
        above = [n for r in self.body.rows if (n := column.numerals.get(column.at(r)))]
        numeral = column.numerals[column.at(row)]
        total, exponent = sum(n.value for n in above), numeral.value.as_tuple().exponent
        step = 10.0 ** max(int(exponent), -9)
        sums = [float(total), *([float(total) / len(above)] if may_be_mean and above else [])]
        values = [float(numeral.value) * factor for factor in (1, 1000)[: 1 + numeral.unclear]]
        return len(above) > 2 and any(abs(v - s) <= step / 2 for v in values for s in sums)

    def is_like_the_cells(self, row: Row, after_total: bool) -> bool:
        """Whether a row that stands apart goes on with the table, as a second batch does."""
        if not self.ids:
            return self.readings(row) > 0 and not after_total and self._labels(row) == 0
        cell_id = self.id_of(row)
        rows = self.body.rows
        if not cell_id:
            return False
        self._shapes.update(shape_of(self.id_of(r)) for r in rows[self._shapes.total() :])
        if shape_of(cell_id) in self._shapes:
            lengths = {len(self.id_of(r)) for r in rows[-20:]}
            return self.readings(row) > 0 or len(cell_id) in lengths
        numbered = sum(count for shape, count in self._shapes.items() if "9" in shape)
        is_label = "9" not in shape_of(cell_id) and numbered > 0.9 * len(rows)
        usual = min(map(self.readings, rows[-5:]))
        is_full = self.readings(row) >= max(usual, 1)
        return is_full and not (is_label or after_total or _GROUP.fullmatch(fold(cell_id)))

    def _labels(self, row: Row) -> int:
        """Count its fields in columns that the cells above leave empty."""
        recent = self.body.rows[-20:]
        filled = (n for n, text in enumerate(row.fields) if text and n not in self.details)
        return sum(not any(r.at(n) for r in recent) for n in filled)

    def leave_out(self, row: Row, why: str) -> None:
        self.body.others.append(Rejected(self.id_of(row), f"line {row.line}: {why}"))

    def _heads_a_table(self, row: Row, is_apart: bool) -> bool:
        if not self.header or any(map(str.isdigit, self.id_of(row))) or is_data(row):
            return False
        fields = named_fields(row)
        return len(fields) > 1 and not fields.isdisjoint(MEASURED) and (is_apart or "id" in fields)

    def _repeats_the_header(self, row: Row) -> bool:
        ours = self.header.fields if self.header else []
        pairs = zip_longest(map(fold, ours), map(fold, row.fields), fillvalue="")
        return all(own.startswith(text) and bool(own) == bool(text) for own, text in pairs)

    def sort(self, rows: list[Row]) -> Body:
        body, is_apart, after_total, other_table = self.body, False, False, 0
        for at, row in enumerate(rows):
            is_apart |= row.after_gap and bool(body.rows)
            stands_alone = row is rows[-1] and row.after_gap and not rows[at - 1].after_gap
            readings = self.readings(row)
            if not readings and self._repeats_the_header(row):
                other_table, is_apart, after_total = 0, False, False
                continue
            if not readings and self._heads_a_table(row, is_apart):
                other_table = row.line
                continue
            if other_table:
                self.leave_out(row, f"it is under other headings (line {other_table})")
            elif self.is_labelled_total(row) or (
                at >= len(rows) - _TOTAL_ROWS
                and self.is_unlabelled_total(row, may_be_mean=after_total or stands_alone)
            ):
                body.totals.append(row)
                is_apart = after_total = bool(body.rows)
            elif is_apart and not self.is_like_the_cells(row, after_total):
                if readings or self.id_of(row):
                    self.leave_out(row, "it stands apart from the table and is not like its cells")
            elif readings or any(c.at(row) for c in self.measured) or self._is_untested(row):
                body.rows.append(row)
                is_apart = after_total = False
            elif self.id_of(row):
                self.leave_out(row, "it has no readings, and is not like the IDs of the cells")
        return body

    def _is_untested(self, row: Row) -> bool:
        """Whether a row with no readings is a cell, and not a remark or a subheading."""
        cell_id = self.id_of(row)
        if not cell_id or not self.measured or sum(map(bool, row.fields)) > 1:
            return bool(cell_id)
        words = max((len(self.id_of(r).split()) for r in self.body.rows[-20:]), default=1)
        return len(cell_id.split()) <= words


def find_body(mapping: Mapping) -> Body:
    """Sort the rows below the header."""
    return _Sorter(mapping).sort(mapping.frame.rows)
