"""A file as rows of text, before anything is known about what they mean."""

from pathlib import Path

from slb_station.readers.options import ReadOptions
from slb_station.readers.sources import name_of, read_source
from slb_station.readers.tables.delimited import split_text
from slb_station.readers.tables.sheet import Sheet
from slb_station.readers.tables.workbook import is_workbook, read_workbook
from slb_station.readers.text import decode


def read_sheets(data: bytes, where: str, options: ReadOptions) -> list[Sheet]:
    """Return the one sheet of a text file, or those of a workbook that are to be looked at."""
    if is_workbook(data):
        return read_workbook(data, where, options)
    decoded = decode(data, where, options.encoding)
    sheet = split_text(decoded.text, where, options)
    if decoded.guess:
        sheet.notes.append(
            f"The text is not UTF-8 and was read as {decoded.guess}. "
            "If names look wrong, give --encoding."
        )
    return [sheet]


def read_rows(
    source: str | Path, *, sheet: str | None = None, encoding: str | None = None
) -> list[tuple[int, list[str]]]:
    """Return the line number and fields of each row with text, on the first sheet with any."""
    options = ReadOptions(sheet=sheet, encoding=encoding, decimal="point")
    for found in read_sheets(read_source(source), name_of(source), options):
        if found.rows:
            return [(row.line, list(map(str, row.fields))) for row in found.rows]
    return []
