"""Workbooks to rows. Calamine reads the values, once the workbook is known to be of a sane size."""

import io
import zipfile
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

from slb_station.errors import InputError, SlbError
from slb_station.readers.limits import MAX_BYTES, check_extent
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables.numerals import Stored
from slb_station.readers.tables.ods import survey_ods
from slb_station.readers.tables.sheet import Row, Sheet, tidy
from slb_station.readers.tables.survey import Survey
from slb_station.readers.tables.xlsx import XlsxParts

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NO_FORMATS = (
    "An xls file is read without its number formats, so an ID that is shown as 007 may be read "
    "as 7, and an error as a blank. Save it as xlsx to keep them."
)


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are packed as xlsx, ods or xls are."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def _text(value: object) -> str:
    if isinstance(value, str):
        return tidy(value.replace("\r\n", "\n")) if value else ""
    if isinstance(value, float) and value - value == 0:
        return Stored(int(value) if value.is_integer() and abs(value) < 1e21 else value)
    return value.isoformat() if isinstance(value, date) else str(value)


def _rows(cells: "CalamineSheet", survey: Survey, where: str, options: ReadOptions) -> list[Row]:
    last_row, last_column = cells.end or (-1, -1)
    check_extent(last_row + 1, last_column + 1, where)
    values = cells.to_python(skip_empty_area=False)
    values += [[] for _ in range(len(values), max(survey.shown, default=0))]
    rows, after_gap = [], False
    text_of = lru_cache(maxsize=50_000, typed=True)(_text)
    for line, row in enumerate(values, 1):
        if line % 20_000 == 0:
            options.report(f"Reading {where}: row {line:,} of {len(values):,}")
        fields = list(map(text_of, row))
        for column, show in survey.shown.get(line, ()):
            fields += [""] * (column + 1 - len(fields))
            fields[column] = show(fields[column])
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            rows.append(Row(line, fields, after_gap))
        after_gap = not fields
    return rows


def _sheet_names(book: "CalamineWorkbook", where: str, wanted: str | None) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        return [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible] or names
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return [name]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [names[int(wanted) - 1]]
    raise InputError(
        f"{where}: there is no sheet {wanted!r}. Give --sheet one of {', '.join(map(repr, names))}."
    )


def _surveyor(data: bytes, where: str) -> Callable[[str, str], Survey]:
    """Check what a workbook would unpack to; return what surveys a sheet, by name and place."""
    if not data.startswith(_ZIP):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(f"{where}: the workbook has a password. Save a copy without one.")
        return lambda *_: Survey()
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > MAX_BYTES:
        raise InputError(
            f"{where}: the workbook unpacks to {unpacked / 1e6:,.0f} MB, past the limit of "
            f"{MAX_BYTES / 1e6:g} MB. Copy the table of cells into a new workbook, or split it."
        )
    # Reading each part proves that its stated size is true.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} is corrupt")
    if "xl/workbook.xml" in archive.namelist():
        return XlsxParts(archive).survey
    if "content.xml" in archive.namelist():
        surveys = survey_ods(archive.read("content.xml"), where)
        return lambda name, _: surveys.get(name, Survey())
    raise InputError(
        f"{where}: this is an archive, not an xlsx or ods workbook. Unpack it, or save it as xlsx."
    )


def _read(data: bytes, where: str, options: ReadOptions) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    survey_of = _surveyor(data, where)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = _sheet_names(book, where, options.sheet)
    sheets = []
    for name in names:
        place = f"{where}, sheet {name!r}" if len(book.sheet_names) > 1 else where
        options.report(f"Reading {place}")
        try:
            survey = survey_of(name, place)
        except InputError as error:
            raise (
                InputError(f"{error} --sheet reads another sheet alone.") if names[1:] else error
            ) from None
        rows = _rows(book.get_sheet_by_name(name), survey, place, options)
        sheet = Sheet(place, rows, name=name, is_first=name == book.sheet_names[0])
        sheet.struck, sheet.hides_percent = survey.struck, data.startswith(_OLD_EXCEL)
        if sheet.hides_percent:
            sheet.notes.append(_NO_FORMATS)
        sheets.append(sheet)
    if options.sheet is None and (hidden := [n for n in book.sheet_names if n not in names]):
        sheets[0].notes.append(f"Hidden sheets were not read: {', '.join(map(repr, hidden))}.")
    return sheets


def read_workbook(data: bytes, where: str, options: ReadOptions) -> list[Sheet]:
    """Return the sheet that was asked for, or else every visible one."""
    try:
        return _read(data, where, options)
    except (SlbError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise InputError(
            f"{where}: the workbook is damaged or cut short ({error}). "
            "Open it in a spreadsheet program and save it again as xlsx."
        ) from error
