"""Dates as they are typed in tables. A time with no zone is taken as UTC."""

import re
import unicodedata
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from slb_station.readers.options import DATE_ORDERS

_MONTHS = (
    *("jan|jän", "feb", "mar|mär|mrz", "apr", "may|mai", "jun", "jul", "aug", "sep", "oct|okt"),
    *("nov", "dec|dez"),
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zä]{{0,6}}"
DATE = re.compile(
    r"(?<![\d.])(?:"
    r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/._])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    r"|(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日?"
    rf"|(?P<day2>\d\d?)(?:st|nd|rd|th)?[-. ]*(?P<name2>{_MONTH})[-., ]*(?P<year2>\d{{4}}|\d\d)"
    rf"|(?P<name3>{_MONTH})[. ]*(?P<day3>\d\d?)(?:st|nd|rd|th)?[, ]+(?P<year3>\d{{4}})"
    r")(?!\d)",
    re.I,
)
_TIME = re.compile(r"(?:[ ,T]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?(?: ?uhr)?)?", re.I)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


def _day(match: re.Match[str], order: str) -> tuple[int, int, int]:
    if match["a"]:
        order = "ymd" if len(match["a"]) == 4 else order
        parts = dict(zip(order, match.group("a", "b", "c"), strict=True))
        year, month, day = parts["y"], int(parts["m"]), parts["d"]
    elif match["year"]:
        year, month, day = match["year"], int(match["month"]), match["day"]
    else:
        name = (match["name2"] or match["name3"]).lower()
        month = next(n for n, names in enumerate(_MONTHS, 1) if re.match(names, name))
        year, day = match["year2"] or match["year3"], match["day2"] or match["day3"]
    if len(year) == 1:
        raise ValueError(year)
    return int(year) + (2000 if len(year) == 2 else 0), month, int(day)


def _parse(text: str, order: str) -> datetime | None:
    if re.fullmatch(r"[3-6]\d{4}(\.\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text) * 86400))
    if re.fullmatch(r"1\d{9}(\.\d+)?|1\d{12}", text):
        return datetime.fromtimestamp(float(text) / (1000 if float(text) > 1e11 else 1), UTC)
    if re.fullmatch(r"20\d{6}|\d{4}-\d\d-\d\d([T ]\d\d:\d\d[-+:.\dZ]*)?", text):
        time = datetime.fromisoformat(text)
        return time if time.tzinfo else time.replace(tzinfo=UTC)
    day = DATE.match(text)
    clock = day and _TIME.fullmatch(text, day.end())
    if not day or not clock:
        return None
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + (12 if clock[4].lower() == "pm" else 0)
    return datetime(*_day(day, order), hour, minute, second, tzinfo=UTC)


def parse_date(text: str, order: str) -> datetime | None:
    """Return the time in a field, or None if it holds none. `order` reads 01/02/24."""
    try:
        time = _parse(unicodedata.normalize("NFKC", text), order)
    except (ValueError, StopIteration):
        return None
    return time.astimezone(UTC) if time and 1990 <= time.year < 2100 else None


def is_date(text: str) -> bool:
    """Whether a field is written as a date, and not as a bare number."""
    return bool(DATE.match(text)) and any(parse_date(text, order) for order in DATE_ORDERS)


def unordered(texts: Collection[str]) -> list[re.Match[str]]:
    """Return the dates whose form does not show which part is the day."""
    matches = (DATE.match(unicodedata.normalize("NFKC", text)) for text in texts)
    return [match for match in matches if match and match["a"] and len(match["a"]) < 4]


def possible_orders(texts: Collection[str]) -> list[str]:
    """Return the orders that fit these dates and differ in result. One means it is settled."""
    matches = unordered(texts)
    if not matches:
        return ["ymd"]
    # Nobody puts the month first between dots.
    orders = ["dmy"] if all(match["mark"] == "." for match in matches) else ["dmy", "mdy"]
    firsts, lasts = ([int(match[part]) for match in matches] for part in "ac")
    if (
        max(firsts) - min(firsts) <= 1
        and min(firsts) > 12
        and 1 < len(set(lasts)) <= max(lasts) < 32
    ):
        orders.append("ymd")
    results = {order: tuple(parse_date(m.string, order) for m in matches) for order in orders}
    # A mistyped date fits no order, and so decides nothing.
    readable = [n for n in range(len(matches)) if any(r[n] for r in results.values())]
    fitting = [order for order in orders if all(results[order][n] for n in readable)] or orders
    return fitting[:1] if len({results[order] for order in fitting}) == 1 else fitting
