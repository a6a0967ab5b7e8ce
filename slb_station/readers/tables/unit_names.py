"""Units as they are spelt in headings and beside numbers."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from slb_station.readers.tables.fields import UNITS
from slb_station.units import unit_size

_OHM = "(?:ohms?|ω|ом)"
_PERCENT = "(?:%|pct|percent|prozent)"
_PER = " ?(?:/|per|pro|每)? ?"
# Longer spellings come first. The last few measure nothing here, and so rule a column out.
SPELLINGS = {
    "%/month": f"{_PERCENT}{_PER}(?:month|monat|mon|mo|30 ?d(?:ays)?|月)",
    "per time": f"(?:{_PERCENT}|m?v){_PER}(?:day|tag|d|week|woche|year|jahr|hour|h|month|天|日|周)",
    "per size": "(?:m ?)?ah ?/ ?(?:k?g|cm2|l)",
    "mAh": "m ?a ?hr?s?|milli ?amp(?:ere)? ?(?:hours?|stunden)|毫安时|毫安時|毫安|ма ?ч",
    "Ah": "a ?hr?s?|amp(?:ere)? ?(?:hours?|hrs?|stunden)|安时|安時|а ?ч",
    # Saving in a Western code page turns Ω into ? or O.
    "mOhm": f"(?:m|mill?i|м) ?{_OHM}|m\\?|mo|m ?r|milliohms?|毫欧姆?|毫歐姆?",
    "uOhm": f"(?:u|μ|mi[ck]ro) ?{_OHM}|μ\\?|微欧姆?",
    "Ohm": f"{_OHM}|欧姆?|歐姆?",
    "mV": "m ?v|milli ?volts?|毫伏",
    "V": "v|vdc|volts?|伏特?",
    "%": _PERCENT,
    "°C": "° ?c|deg ?c|celsius",
    "°F": "° ?f|deg ?f|fahrenheit",
    "Wh": "(?:[mk] ?)?wh|watt ?hours?|瓦时",
}
_PATTERNS = {name: re.compile(spelling) for name, spelling in SPELLINGS.items()}
_USUAL = {"Ah": ("mAh", "Ah"), "mΩ": ("mOhm", "Ohm"), "V": ("V", "mV")}


@lru_cache(maxsize=1024)
def unit_name(text: str) -> str | None:
    """Return the usual name of the unit that `text` spells, such as `mOhm` for `[mΩ]`."""
    folded = re.sub(r"[\s·*._-]+", " ", unicodedata.normalize("NFKC", text).casefold())
    folded = folded.strip(" ()[]").removeprefix("in ")
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(folded)), None)


@lru_cache(maxsize=1024)
def size_in(unit: str, field: str) -> Decimal | None:
    """Return one `unit` in the field's own unit, or None if it measures something else."""
    return unit_size(unit, UNITS[field])


def measures(unit: str, field: str) -> bool:
    """Whether a field can be given in this unit. A band can also be a percentage."""
    return size_in(unit, field) is not None or (unit == "%" and field.endswith("_band"))


def units_of(field: str) -> tuple[str, ...]:
    """Return the units in which people write a field."""
    usual = _USUAL.get(UNITS[field], (UNITS[field],))
    return (*usual, "%") if field.endswith("_band") else usual
