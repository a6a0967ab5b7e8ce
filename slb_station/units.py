"""Quantities as people type and read them: `10kW`, `2,5 Ah`, `40-60V`, `±2%`."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from numbers import Real

from slb_station.errors import InputError

# Sizes in each base unit. Case is ignored: nothing here is measured in mega-anything.
_SIZES: dict[str, dict[str, str]] = {
    "W": {"W": "1", "kW": "1000", "watt": "1", "watts": "1"},
    "Wh": {"Wh": "1", "kWh": "1000"},
    "V": {"V": "1", "mV": "0.001", "volt": "1", "volts": "1", "VDC": "1"},
    "A": {"A": "1", "mA": "0.001", "amp": "1", "amps": "1"},
    "Ah": {"Ah": "1", "mAh": "0.001"},
    "mΩ": {
        **{"mOhm": "1", "Ohm": "1000", "uOhm": "0.001", "mΩ": "1", "Ω": "1000", "μΩ": "0.001"},
        **{"mOhms": "1", "Ohms": "1000", "uΩ": "0.001", "milliohm": "1", "mR": "1"},
    },
    "s": {
        **{"s": "1", "min": "60", "h": "3600", "d": "86400", "ms": "0.001", "sec": "1"},
        **{"second": "1", "seconds": "1", "minute": "60", "minutes": "60", "mins": "60"},
        **{"hr": "3600", "hrs": "3600", "hour": "3600", "hours": "3600"},
        **{"day": "86400", "days": "86400", "week": "604800", "weeks": "604800"},
    },
    "%": {"%": "1", "percent": "1", "pct": "1"},
    "%/month": {"%/month": "1", "%": "1", "%/mo": "1"},
    "°C": {"°C": "1", "C": "1", "degC": "1"},
}
_SIZES["h"] = _SIZES["s"]
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' _]*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.DOTALL)


def _fold(unit: str) -> str:
    return re.sub(r"[\s·*.]", "", unicodedata.normalize("NFKC", unit)).casefold()


def unit_size(written: str, unit: str) -> Decimal | None:
    """Return how many of `unit` one `written` is, or None if it measures something else."""
    sizes = {_fold(name): Decimal(size) for name, size in _SIZES[unit].items()}
    size = sizes.get(_fold(written))
    return None if size is None else size / sizes[_fold(unit)]


def _decimal(digits: str, text: str) -> Decimal:
    digits = digits.strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f"{text!r} is ambiguous: the comma may mark decimals or thousands. "
            f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}."
        )
    grouped = re.fullmatch(r"([-+]?\d{1,3}(?:([,.' _])\d{3})(?:\2\d{3})*)([.,]\d+)?", digits)
    if grouped and (grouped[3] or grouped[2] not in ".," or digits.count(grouped[2]) > 1):
        digits = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    try:
        return Decimal(digits.replace(",", "."))
    except ArithmeticError:
        raise InputError(f"{text!r} is not a number. Write it like 2.5.") from None


def _split(text: str, unit: str) -> tuple[Decimal, str]:
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").strip())
    if match is None:
        raise InputError(f"{text!r} is not a quantity. Write a number and a unit, like 10{unit}.")
    return _decimal(match[1], text), match[2]


def parse_quantity(text: object, unit: str, *, need_unit: bool = False) -> float:
    """Return `text` in `unit`. A bare number is in `unit` already, unless `need_unit` is set."""
    if isinstance(text, bool) or not isinstance(text, str | Real | Decimal):
        raise InputError(f"{text!r} is not a quantity. Write a number and a unit, like 10{unit}.")
    number, written = _split(str(text), unit)
    size = unit_size(written, unit) if written or need_unit else Decimal(1)
    if size is None:
        problem = f"has the wrong unit ({written})" if written else "has no unit"
        usual = [name for name in list(_SIZES[unit])[:3] if len(name) < 4 or name[1:] == "Ohm"]
        raise InputError(f"{text!r} {problem}. Give it in {' or '.join(usual or [unit])}.")
    # Through 15 digits, so that 2150 mAh is the float that prints as 2.15.
    value = float(f"{number * size:.15g}")
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large. Check the number.")
    return value


def parse_window(text: str, unit: str) -> tuple[float, float]:
    """Return both ends of a range such as `40-60V`."""
    ends = re.split(r"\s*(?:\.\.+|[-–—−~]|\bto\b)\s*", text.strip())
    if len(ends) != 2 or not all(ends):
        raise InputError(f"{text!r} is not a range. Write both ends, like 40-60{unit}.")
    low, high = ends
    if not _split(low, unit)[1]:
        low += _split(high, unit)[1]
    return parse_quantity(low, unit), parse_quantity(high, unit)


def rounded_up(size: float, digits: int) -> str:
    """Return a bound in few digits, never smaller than it is."""
    return f"{Context(digits, ROUND_CEILING).create_decimal(f'{size:.10g}'):f}"


def plus_minus(value: float, band: float | None) -> str:
    """Return a value and its band, to the digits that the band earns."""
    if not band:
        return f"{value:.6g}"
    shown = rounded_up(band, 2)
    digits = max(len(shown.partition(".")[2]), 1 - Decimal(shown).adjusted())
    return f"{value:.{digits}f} ± {Decimal(shown):.{digits}f}"


@dataclass(frozen=True)
class StatedBand:
    """A band that the user states for many readings: a percentage of each, or a fixed size."""

    size: float
    is_percent: bool

    @classmethod
    def parse(cls, text: str, unit: str) -> "StatedBand":
        """Read `2%`, `±2 %` or `20mAh`; `unit` is that of the readings."""
        bare = re.sub(r"^\s*(±|\+/?-)", "", str(text))
        number, written = _split(bare, "%")
        if not written and number:
            raise InputError(f"{text!r} has no unit. Write {number}% or {number}{unit}.")
        is_percent = unit_size(written or "%", "%") is not None
        size = parse_quantity(bare, "%" if is_percent else unit)
        if size < 0 or (is_percent and size >= 100):
            raise InputError(f"{text!r} is no band. Give one from 0% to under 100%, like 2%.")
        return cls(size, is_percent)

    def of(self, value: float) -> float:
        """Return the band of one reading, as the decimal that one would get by hand."""
        if not self.is_percent:
            return self.size
        return float(abs(Decimal(str(value))) * Decimal(str(self.size)) / 100)
