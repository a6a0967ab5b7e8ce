"""Whether the mark in a number like 2,150 stands for decimals or for thousands."""

import math
from decimal import Decimal
from statistics import median

from slb_station.readers.tables.fields import MEASURED, UNITS
from slb_station.readers.tables.frame import decimal_marks
from slb_station.readers.tables.mapping import Mapping, Use
from slb_station.readers.tables.numerals import Numeral
from slb_station.readers.tables.plausible import is_plausible, scaled
from slb_station.readers.tables.unit_names import units_of

_MARK_NAMES = {".": "point", ",": "comma"}


def _marks_decimals(mapping: Mapping, use: Use, mark: str, unit: str | None) -> bool:
    """Whether the mark in a column's numbers like 2,150 stands for decimals or for thousands."""
    alike = {t: n for t, n in use.column.numerals.items() if (n.unit or use.unit) == unit}
    unclear = {t: float(n.value) for t, n in alike.items() if n.unclear and n.decimal_mark == mark}
    clear = [n for n in alike.values() if not n.unclear]
    if any(n.decimal_mark == mark for n in clear):
        return True
    middle = abs(median(unclear.values()))
    habit = decimal_marks(other.column for other in mapping.uses if other.field in UNITS)
    units = [unit] if unit else units_of(use.field)
    as_decimal, as_thousands = (
        any(is_plausible(scaled(middle * factor, u, use.field), use.field) for u in units)
        for factor in (1, 1000)
    )
    others = [float(n.value) for n in clear if n.value > 0]
    is_nearer = abs(math.log(middle / median(others))) < math.log(1000) / 2 if others else None
    if use.field not in MEASURED and use.field != "rated_capacity":
        return habit == {mark} or mark == "." or unit != "mAh"
    if as_decimal and not as_thousands:
        return True
    if as_thousands and not as_decimal:
        if habit != {mark} or is_nearer is False:
            return False
    elif is_nearer is not None:
        return is_nearer or middle > median(others)
    elif len(habit) == 1:
        return mark in habit
    elif mark == "." or mapping.frame.sheet.separator == ";" or not unit:
        return True
    text = next(iter(unclear))
    other = _MARK_NAMES[".,".replace(mark, "")]
    raise mapping.stop(
        f"in {use.column}, the {_MARK_NAMES[mark]} of {text} may mark decimals or thousands.",
        [f"--decimal {_MARK_NAMES[mark]} for decimals", f"--decimal {other} for thousands."],
    )


def read_numbers(mapping: Mapping, use: Use, stated_mark: str | None) -> dict[str, Decimal]:
    """Return the number that each text of a column stands for."""
    verdicts: dict[tuple[str, str | None], bool] = {}

    def number(text: str, numeral: Numeral) -> Decimal:
        if not numeral.unclear:
            return numeral.value
        mark, unit = key = (numeral.decimal_mark, numeral.unit or use.unit)
        if key not in verdicts:
            verdicts[key] = (
                mark == stated_mark if stated_mark else _marks_decimals(mapping, use, mark, unit)
            )
            if not stated_mark and (mark == "," or not verdicts[key]):
                role = "decimals" if verdicts[key] else "thousands"
                mapping.notes.append(
                    f"In {use.column}, the {_MARK_NAMES[mark]} of {text} was taken to mark {role}."
                )
        return numeral.value if verdicts[key] else numeral.value * 1000

    return {text: number(text, numeral) for text, numeral in use.column.numerals.items()}
