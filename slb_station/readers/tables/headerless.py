"""Which column is which, from the values alone. Only a single plausible answer is accepted."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise, product
from statistics import median

from slb_station.chemistry import find_chemistry
from slb_station.readers.tables.fields import MATCHED_ON
from slb_station.readers.tables.frame import Column, decimal_marks
from slb_station.readers.tables.headings import meaning_of
from slb_station.readers.tables.mapping import Mapping
from slb_station.readers.tables.plausible import is_plausible, scaled
from slb_station.readers.tables.unit_names import measures, units_of

_MODEL = re.compile(r"(14|18|20|21|26|32)(500|650|700)|[IN][CNMF]R ?\d", re.I)
_ROUND_MAX_AH = 10
# With no heading to go by, only the values of everyday cells count.
_EVERYDAY = {
    ("capacity", "mAh"): (300, 400_000),
    ("capacity", "Ah"): (0.3, 400),
    ("dcir", "mOhm"): (0.1, 600),
    ("dcir", "Ohm"): (0.0001, 0.6),
    ("voltage", "V"): (2.0, 4.3),
}
_EVERYDAY_MOHM_TIMES_AH = (20, 1500)

Guess = tuple[str, str, float]
"""A field, its unit, and the column's median in the field's own unit."""


def _medians(column: Column, marks: Collection[str] = ()) -> set[float]:
    """Return the median, both ways if a mark may stand for thousands and `marks` do not say."""
    numerals = column.numerals.values()
    unclear = {n.decimal_mark for n in numerals if n.unclear}
    is_grouped = len(marks) == 1 and unclear.isdisjoint(marks)
    return {
        median(float(n.value) * (factor if n.unclear else 1) for n in numerals)
        for factor in ((1000,) if is_grouped else (1, 1000))
    }


def _guesses(column: Column, mapping: Mapping) -> list[Guess]:
    written = Counter(numeral.unit for numeral in column.numerals.values()).most_common(1)[0][0]
    guesses: dict[object, Guess] = {}
    for middle in sorted(_medians(column, decimal_marks(mapping.frame.columns)), reverse=True):
        for (name, unit), (low, high) in _EVERYDAY.items():
            fits = measures(written, name) if written else low <= middle <= high
            if fits and mapping.is_open(name):
                value = scaled(middle, written or unit, name)
                guesses.setdefault(
                    (name, written or round(value, 9)), (name, written or unit, value)
                )
    return list(guesses.values())


def _is_coherent(guesses: tuple[Guess, ...]) -> bool:
    values = {name: value for name, _, value in guesses}
    if len(values) < len(guesses) or "capacity" not in values:
        return False
    low, high = _EVERYDAY_MOHM_TIMES_AH
    return "dcir" not in values or low <= values["dcir"] * values["capacity"] <= high


def _names_round_cells(column: Column) -> bool:
    """Whether it holds the models of cylindrical cells, such as ICR18650-26F."""
    models = sum(bool(_MODEL.search(text)) for text in column.texts)
    return not column.is_numeric and models > len(column.texts) / 2


def _counts_up(column: Column) -> bool:
    """Whether whole numbers run as cell numbers do, or are written as only IDs are."""
    whole = [m[1] for text in column.texts if (m := re.fullmatch(r"([0-9]{1,30})(\.0?)?", text))]
    if len(whole) < 0.8 * len(column.texts) or not whole:
        return False
    steps = [b - a for a, b in pairwise(sorted(map(int, whole)))]
    is_code = any(text[0] == "0" != text for text in whole) or min(map(len, whole)) > 6
    return is_code or (median(steps) == 1 if steps else int(whole[0]) < 300)


def _find_id(columns: list[Column]) -> Column | None:
    rows = len(columns[0].rows)
    unique = [
        c for c in columns if len(c.texts) >= max(0.8 * rows - 1, 0.6 * rows) and not c.is_dated
    ]
    numeric = [column for column in columns if column.is_numeric]
    first = columns[0]
    if first in unique:
        is_whole = not any(n.decimal_mark or n.unit for n in first.numerals.values())
        beside_mah = any(min(_medians(other)) > 700 for other in numeric if other is not first)
        is_small = first.is_numeric and is_whole and max(_medians(first)) < 700
        rises = is_small and all(a.value < b.value for a, b in pairwise(first.numerals.values()))
        if not first.is_numeric or _counts_up(first) or (beside_mah and rises):
            return first
    later = [
        c for c in unique[first in unique :] if not c.is_numeric or (rows > 9 and _counts_up(c))
    ]
    later = [c for c in later if c.is_numeric or all(len(text.split()) <= 2 for text in c.texts)]
    return later[0] if len(later) == 1 else None


def _infer_readings(mapping: Mapping, numeric: list[Column]) -> None:
    frame, first = mapping.frame, numeric[0]
    if len(numeric) == 1 and not any(n.unit for n in first.numerals.values()):
        # A bare list is one of capacities. Beside IDs it might as well be anything else.
        middle = max(_medians(first))
        is_clear = (middle > 700 and min(_medians(first)) < 3) or min(_medians(first)) > 700
        if not mapping.get("id") or is_clear or 0.6 < middle < 3:
            mapping.add("capacity", first, "values")
            return
    options = [_guesses(column, mapping) for column in numeric[:4]]
    is_stated = all(any(n.unit for n in column.numerals.values()) for column in numeric)
    answers = [
        guesses
        for guesses in product(*options)
        if _is_coherent(guesses) or (is_stated and len({g[0] for g in guesses}) == len(guesses))
    ]
    if any(map(_names_round_cells, frame.columns)):
        answers = [a for a in answers if all(v < _ROUND_MAX_AH for n, _, v in a if n == "capacity")]
    is_lone_guess = len(numeric) == 1 and not is_stated
    if len({tuple(g[0] for g in answer) for answer in answers}) == 1 and not is_lone_guess:
        for column, (name, _, _) in zip(numeric, answers[0], strict=False):
            mapping.add(name, column, "values")
        return
    # Small cells are the commonest, so their reading is offered first.
    answers.sort(key=lambda answer: [value for name, _, value in answer if name == "capacity"])
    fixes = [
        " ".join(frame.option(g[0], c, g[1]) for c, g in zip(numeric, answer, strict=False))
        for answer in answers
    ] or [
        frame.option("capacity", column, unit)
        for column in sorted(numeric, key=lambda column: -max(_medians(column)))
        for unit in units_of("capacity")
        if is_plausible(scaled(min(_medians(column)), unit, "capacity"), "capacity")
    ]
    seen = ", ".join(f"{column} ({next(iter(column.numerals))}, ...)" for column in numeric[:6])
    raise mapping.stop(
        f"the table has no header, and the values do not settle what is in {seen}."
        + " If all are capacities, put one on each line." * (len(numeric) > 1 and not answers),
        fixes[:4] or [frame.option("capacity", first, "mAh")],
    )


def infer_id(mapping: Mapping) -> None:
    """Take the first column for the IDs, if no heading names them and it reads like IDs."""
    first = next((column for column in mapping.frame.columns if column.texts), None)
    if first is None or not mapping.is_open("id") or not mapping.uses:
        return
    is_free = all(use.field == "place" for use in mapping.uses if use.column is first)
    is_unique = (
        len(first.texts) >= 0.8 * len(first.rows) - 1
        and len(first.texts) >= 0.8 * first.texts.total()
    )
    reads_like_ids = _counts_up(first) if first.is_numeric else not first.is_dated
    if is_free and is_unique and reads_like_ids and not meaning_of(first.heading).unit:
        mapping.add("id", first, "values")


def infer_columns(mapping: Mapping) -> None:
    """Fill the open fields of a table that has no headings."""
    was_told = any(use.field in MATCHED_ON for use in mapping.uses)
    columns = [column for column in mapping.free_columns() if column.texts]
    is_spare = len(columns) > 1 or was_told
    if columns and is_spare and mapping.is_open("id") and (ids := _find_id(columns)):
        mapping.add("id", ids, "values")
        columns.remove(ids)
    numeric = [column for column in columns if column.is_numeric]
    # A column that never changes, such as a rating or a size, is no reading.
    varied = [column for column in numeric if len(column.texts) > 1 or column.texts.total() < 3]
    if numeric and not was_told and mapping.is_open("capacity"):
        _infer_readings(mapping, varied or numeric)
    dated = [column for column in columns if column.is_dated]
    if len(dated) == 1 and mapping.is_open("date"):
        mapping.add("date", dated[0], "values")
    for column in columns:
        if column in numeric or column in dated:
            continue
        name = "notes"
        if all(map(find_chemistry, column.texts)):
            name = "chemistry"
        elif _names_round_cells(column):
            name = "model"
        if name not in mapping.choices:
            mapping.add(name, column, "values")
