"""The GB/T 34014 code that is printed on Chinese traction cells.

The fields follow secondary sources, checked against real codes. A code has no check digit, and
one that decodes shows nothing about the cell's quality.
"""

import re
from dataclasses import dataclass
from datetime import date

from slb_station.lot.cell import id_key

_MAKERS = {"001": "CATL", "04Q": "EVE"}
_DAYS = "123456789ABCDEFGHJKLMNPRSTVWXY0"
_FIRST_YEAR = 2011
_HEAD = r"(?P<maker>[0-9A-Z]{3})[CMP][A-Z][0-9A-Z]{2}"
_DATE = r"(?P<year>[1-9A-Y])(?P<month>[1-9A-C])(?P<day>[0-9A-Y])[0-9A-Z]{7}"
_FORMS = (re.compile(_HEAD + "[0-9A-Z]{7}" + _DATE), re.compile(_HEAD + _DATE + "R[CMP]"))
_LENGTH, _FIRST_LINE = 24, 14


@dataclass(frozen=True)
class CellCode:
    """Who made a cell, and when. `maker` is the bare code where the name is not known."""

    maker: str
    made_on: date
    second_life: bool

    def __str__(self) -> str:
        maker = self.maker if self.maker in _MAKERS.values() else f"maker {self.maker}"
        return f"{maker}, {'repurposed' if self.second_life else 'made'} {self.made_on}"


def decode(cell_id: str) -> CellCode | None:
    """Return what an ID says about its cell, or None if it is no such code."""
    code = id_key(cell_id).upper()
    for second_life, form in enumerate(_FORMS):
        if match := form.fullmatch(code):
            try:
                year, day = _DAYS.index(match["year"]), _DAYS.index(match["day"])
                made_on = date(_FIRST_YEAR + year, int(match["month"], 16), day + 1)
            except ValueError:
                return None
            return CellCode(_MAKERS.get(match["maker"], match["maker"]), made_on, bool(second_life))
    return None


def scan_keys(scan: str) -> list[str]:
    """Return the ID keys that a scan may stand for, the exact one first. The sheet does the same.

    A printed code may be typed second line first, and some scans of one add a character.
    """
    key = id_key(scan)
    if len(key) == _LENGTH:
        others = [key[-_FIRST_LINE:] + key[:-_FIRST_LINE]]
    else:
        others = [key[:-1], key[1:]] if len(key) == _LENGTH + 1 else []
    return [key, *(other for other in others if decode(other))]
