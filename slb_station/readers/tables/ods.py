"""Surveying the XML of an ods, which stores the text that each cell shows beside its value."""

import html
import re

from slb_station.readers.limits import check_extent
from slb_station.readers.tables.survey import Show, Survey, as_percent, instead, with_unit
from slb_station.readers.tables.unit_names import unit_name

_TAG = re.compile(
    rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>"
    rb"(?:\s*<text:p>([^<]{1,80})</text:p>)?"
)


def _shown_as(attributes: bytes, text: str) -> Show | None:
    """Return how a cell's format changes its meaning: 007, C007, 2 %, 2150 mAh or an error."""
    if b'value-type="percentage"' in attributes:
        return as_percent
    if b'value-type="error"' in attributes:
        return instead(text)
    if not (value := re.search(rb'office:value="([^"]*)"', attributes)):
        return None
    padded = re.fullmatch(r"(?:[A-Za-z]\D*|0)(\d+)", text)
    if padded and str(int(padded[1])) == value[1].decode():
        return instead(text)
    unit = unit_name(text.lstrip("0123456789.,-\xa0 "))
    return with_unit(unit) if unit else None


def survey_ods(content: bytes, where: str) -> dict[str, Survey]:
    """Return each sheet's survey. Refuse repeated rows and cells that put a value too far out."""
    surveys, survey = {}, Survey()
    lines, column, columns = range(1, 1), 0, 0
    for tag in _TAG.finditer(content):
        kind, attributes, text = tag.groups(b"")
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        count = int(repeated[1]) if repeated else 1
        if kind == b"table":
            name = re.search(rb'table:name="([^"]*)"', attributes)
            survey = surveys[html.unescape(name[1].decode()) if name else ""] = Survey()
            lines, columns = range(1, 1), 0
        elif kind == b"table-row":
            lines, column = range(lines.stop, lines.stop + count), 0
        else:
            column += count
            if b"value-type" not in attributes:
                continue
            columns = max(columns, column)
            check_extent(lines.stop - 1, columns, where)
            if show := _shown_as(attributes, html.unescape(text.decode())):
                shown = [(index, show) for index in range(column - count, column)]
                for line in lines:
                    survey.shown[line] += shown
    return surveys
