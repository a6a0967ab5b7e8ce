"""Numbers, durations, dates and step types, as testers and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from slb_station.lot.samples import Column

_DURATION = re.compile(
    r"(?:(\d+)\s*(?:d|days?,?|[-.])\s*)?(\d+):(\d+):(\d+(?:[.,]\d*)?)(?::(\d{1,3}))?", re.IGNORECASE
)
_DATE = re.compile(
    r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})[,T\s]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r"\s*([AP]M)?",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(,\d{3})+")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_DAY_S = 86400.0


def has_decimal_comma(voltages: Sequence[object], in_millivolts: bool) -> bool:
    """Tell the decimal mark from a column of voltages, which always has fractions."""
    texts = [text.strip() for text in voltages[:2000] if isinstance(text, str) and "," in text]
    if not texts or any(text.rfind(".") > text.rfind(",") for text in texts):
        return False
    return not (in_millivolts and all(map(_GROUPED.fullmatch, texts)))


def number(field: object, decimal_comma: bool = False) -> float:
    """Return a field's number, or NaN."""
    if isinstance(field, str):
        if decimal_comma:
            field = field.replace(".", "").replace(",", ".")
        elif "," in field:
            # A comma that cannot mark thousands is not dropped: the number would be far off.
            if not _GROUPED.fullmatch(field.strip().partition(".")[0]):
                return math.nan
            field = field.replace(",", "")
        try:
            return float(field)
        except ValueError:
            field = re.sub(r"[\s'’]", "", field).replace("−", "-")
    try:
        return float(field) if isinstance(field, str | int | float) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def numbers(fields: Sequence[object], decimal_comma: bool) -> Column:
    """Return a column's numbers, with NaN for whatever is not a finite one."""
    try:
        if decimal_comma:
            raise ValueError
        column = np.array(fields, dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        column = np.array([number(field, decimal_comma) for field in fields], dtype=np.float64)
    column[~(np.abs(column) < 1e15)] = np.nan
    return column


def durations(fields: Sequence[object], decimal_comma: bool, scale: float) -> Column:
    """Return seconds, from numbers in units of `scale` or from times such as `1d 02:03:04.5`."""
    column = numbers(fields, decimal_comma) * scale
    for index in np.flatnonzero(np.isnan(column)).tolist():
        column[index] = _duration_s(fields[index])
    return column


def _duration_s(field: object) -> float:
    if isinstance(field, timedelta):
        return field.total_seconds()
    if isinstance(field, time):
        return field.hour * 3600 + field.minute * 60 + field.second + field.microsecond / 1e6
    if isinstance(field, str) and (match := _DURATION.fullmatch(field.strip()[:60])):
        days, hours, minutes, seconds, ms = (float(p.replace(",", ".")) for p in match.groups("0"))
        return days * _DAY_S + hours * 3600 + minutes * 60 + seconds + ms / 1000
    when = field if isinstance(field, datetime) else _written_date(field, guess=True)
    if when is None:
        return math.nan
    since_s = (when.replace(tzinfo=None) - _SPREADSHEET_EPOCH).total_seconds()
    # A spreadsheet shows 25 hours as 1 January 1900, 01:00.
    return since_s - _DAY_S if when.year == 1900 and when.month < 3 else since_s


def _written_date(field: object, guess: bool) -> datetime | None:
    """Without `guess`, a day and a month that could be swapped give no date."""
    if not isinstance(field, str) or not (match := _DATE.match(field.strip())):
        return None
    first, second, third, hour, minute = map(int, match.groups()[:5])
    if len(match[1]) == 4:
        year, month, day = first, second, third
    else:
        year = third if third > 99 else third + 2000
        day_first = first > 12 or "." in field.strip()[:3]
        if not (guess or day_first or second > 12 or first == second):
            return None
        day, month = (first, second) if day_first else (second, first)
    if match[7]:
        hour = hour % 12 + (12 if match[7].upper() == "PM" else 0)
    try:
        seconds = timedelta(seconds=float((match[6] or "0").replace(",", ".")))
        return datetime(year, month, day, hour, minute) + seconds
    except (ValueError, OverflowError):
        return None


def moment(field: object, decimal_comma: bool) -> datetime | None:
    """Return a date and time, as UTC if it has no zone; None if it is unclear."""
    value = number(field, decimal_comma)
    if 5e8 < value < 5e9:
        return datetime.fromtimestamp(value, UTC)
    when = field if isinstance(field, datetime) else _written_date(field, guess=False)
    if 3e4 < value < 8e4:
        when = _SPREADSHEET_EPOCH + timedelta(days=value)
    if when is None or not 1980 < when.year < 2200:
        return None
    return when if when.tzinfo else when.replace(tzinfo=UTC)


@lru_cache(maxsize=256)
def direction(state: object) -> float:
    """Return -1 for a discharge step, 1 for a charge, 0 for a rest, and NaN for any other."""
    text = state.strip().casefold() if isinstance(state, str) else ""
    if text == "d" or re.search("dchg|dch$|disch|放电|entlad", text):
        return -1.0
    if text == "c" or re.search("chg|charg|充电|laden", text):
        return 1.0
    return 0.0 if text in ("r", "rest", "ocv", "pause", "搁置", "静置") else math.nan
