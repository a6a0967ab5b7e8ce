"""One number as it is typed in a table: `2150`, `2,15`, `1.234,5`, `2 150 mAh`, `48 ± 2`."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from slb_station.readers.tables.unit_names import unit_name

NO = ("no", "n", "false", "0", "nein", "否")
"""How a column of yes and no says no."""
_BLANKS = {
    *("", "-", "--", "---", "–", "—", "/", "?", "??", "n/a", "na", "n.a.", "#n/a", "nan", "null"),
    *("none", "tbd", "untested", "not tested", "not measured", "k.a.", "无", "未测", "未测试"),
}
_PLAIN = re.compile(r"[0-9]{1,30}(?:\.(?:[0-9]{1,2}|[0-9]{4,30}))?")
_PARTS = re.compile(
    r"(<=?|≤|±|\+/?-)? ?([-+]?)([0-9.,][0-9.,' ]*)(e[-+]?[0-9]{1,2})?([^±]*)(?:±(.+))?", re.I
)
_SIMPLE = re.compile(r"[0-9]+|[0-9]+([.,])[0-9]*|([.,])[0-9]+")
_UNCLEAR = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")


class Stored(str):
    """A number that a workbook stores as one, so that its point is surely a decimal point."""

    __slots__ = ()


class Numeral(NamedTuple):
    """A typed number. If it is `unclear`, `value` takes its mark to be the decimal mark."""

    value: Decimal
    decimal_mark: str = ""
    unclear: bool = False
    """Its one mark stands before three digits, as in 2,150, and so may mark thousands."""
    unit: str | None = None
    at_most: bool = False
    band: "Numeral | None" = None


def is_blank(text: str) -> bool:
    """Whether a field says that nothing was measured."""
    return text.lower() in _BLANKS


def parse_numeral(text: str) -> Numeral | None:
    """Return the number in a field, or None if the field holds anything else."""
    if isinstance(text, Stored):
        return Numeral(Decimal(text))
    if _PLAIN.fullmatch(text):
        return Numeral(Decimal(text), "." if "." in text else "")
    if len(text) > 80:
        return None
    folded = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    parts = _PARTS.fullmatch(folded[:1] + folded[1:].replace("+/-", "±"))
    if parts is None:
        return None
    prefix, sign, digits, exponent, after, band_text = parts.groups("")
    digits, unclear = digits.strip(), False
    if simple := _SIMPLE.fullmatch(digits):
        mark = simple[1] or simple[2] or ""
        unclear = not exponent and bool(_UNCLEAR.fullmatch(digits))
    elif grouped := _GROUPED.fullmatch(digits):
        mark = grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")
        digits = digits.replace(grouped[1], "")
    else:
        return None
    unit = unit_name(after) if after.strip() else None
    band = parse_numeral(band_text.strip()) if band_text else None
    if (after.strip() and unit is None) or (band_text and band is None):
        return None
    if band and unit is None and band.unit != "%":
        unit = band.unit
    value = Decimal(sign + digits.replace(",", ".") + exponent)
    return Numeral(value, mark, unclear, unit, prefix[:1] in ("<", "≤"), band)


def is_number(text: str) -> bool:
    """Whether a field holds a number, with or without a unit."""
    return parse_numeral(text) is not None
