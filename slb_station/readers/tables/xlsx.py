"""Surveying the XML of an xlsx: how far a sheet reaches, its formats, errors and formulas."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from slb_station.readers.limits import check_extent
from slb_station.readers.tables.sheet import UNSAVED_FORMULA
from slb_station.readers.tables.survey import (
    Show,
    Survey,
    as_percent,
    column_index,
    instead,
    with_unit,
)
from slb_station.readers.tables.unit_names import unit_name

_CHUNK_BYTES = 4_000_000
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_OPEN_CELL = rb"<(?:\w+:)?c\s"
_REFERENCE = rb"""(?=[^>]*?\br=["']([A-Za-z]+)(\d+))"""
_FILLED = re.compile(_OPEN_CELL + _REFERENCE + rb"[^>]*(?<!/)>(?!</)")
_ERROR = re.compile(
    _OPEN_CELL + _REFERENCE + rb"""[^>]*?\bt=["']e["'][^>]*>[^#]{0,9000}?(#[A-Z/0!?_]+)<"""
)
_UNSAVED = re.compile(
    _OPEN_CELL
    + _REFERENCE
    + rb"""(?![^>]*\bt=["']str)[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"""
    + rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</(?:\w+:)?c>"
)


def _shown_as(code: str) -> Show | None:
    """Return how a number format changes a value's meaning: 007, C007, 2 % or 2150 mAh."""
    code = re.sub(r"\\(.)", r'"\1"', code.split(";")[0]).replace('""', "")
    bare = re.sub(r'"[^"]*"', "", code)
    if "%" in bare:
        return as_percent
    quoted = re.findall(r'"([^"]*)"$', code)
    if quoted and (unit := unit_name(quoted[0])) and not bare.strip().endswith(","):
        return with_unit(unit)
    if padded := re.fullmatch(r'(?:"([A-Za-z][^"]*)")?(00+)', code):
        prefix, width = padded[1] or "", len(padded[2])
        return lambda text: prefix + text.zfill(width) if text.isdecimal() else text
    return None


def _telling_formats(styles: ElementTree.Element) -> dict[bytes, Show]:
    codes = _BUILT_IN_FORMATS | {
        item.get("numFmtId", ""): item.get("formatCode", "")
        for item in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        str(number).encode(): show
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (show := _shown_as(codes.get(style.get("numFmtId", ""), "")))
    }


def _struck_styles(styles: ElementTree.Element) -> set[bytes]:
    fonts = {
        str(number)
        for number, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
        if any(mark.get("val") not in ("0", "false") for mark in font.iterfind("{*}strike"))
    }
    return {
        str(number).encode()
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if style.get("fontId") in fonts
    }


class XlsxParts:
    """The XML inside an xlsx."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = {name.lower(): name for name in archive.namelist()}
        targets = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
            for link in self._xml("xl/_rels/workbook.xml.rels")
        }
        self._sheets = {
            sheet.get("name"): targets[value]
            for sheet in self._xml("xl/workbook.xml").iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in targets
        }
        has_styles = "xl/styles.xml" in self._names
        styles = self._xml("xl/styles.xml") if has_styles else ElementTree.Element("styleSheet")
        self._formats, self._struck = _telling_formats(styles), _struck_styles(styles)

    def _xml(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._names[name.lower()]))

    def _chunks(self, sheet: str) -> Iterator[bytes]:
        """Yield a sheet's XML in pieces that end between cells."""
        with self._archive.open(self._names[self._sheets[sheet].lower()]) as part:
            rest = b""
            while piece := part.read(_CHUNK_BYTES):
                rest += piece
                end = max(rest.rfind(b"</c>"), rest.rfind(b":c>")) + 4
                end = end if end > 4 else max(rest.rfind(b"<"), 0)
                yield rest[:end]
                rest = rest[end:]
            yield rest

    def survey(self, sheet: str, where: str) -> Survey:
        """Refuse a sheet whose values reach too far, before room is made for all of it."""
        survey, rows, columns = Survey(), 0, 0
        telling = {*self._formats, *self._struck}
        style = rb"""[^>]*?\bs=["'](%s)["'][^>]*(?<!/)>(?!</)""" % b"|".join(telling)

        def add(letters: bytes, row: bytes, show: Show) -> None:
            survey.shown[int(row)].append((column_index(letters.decode()), show))

        for chunk in self._chunks(sheet):
            if filled := _FILLED.findall(chunk):
                letters, numbers = map(set, zip(*filled, strict=True))
                rows = max(rows, *map(int, numbers))
                columns = max(columns, *(column_index(name.decode()) + 1 for name in letters))
                check_extent(rows, columns, where)
            if telling:
                for column, row, number in re.findall(_OPEN_CELL + _REFERENCE + style, chunk):
                    if number in self._formats:
                        add(column, row, self._formats[number])
                    if number in self._struck:
                        survey.struck.add(int(row))
            if b">#" in chunk:
                for column, row, error in _ERROR.findall(chunk):
                    add(column, row, instead(error.decode()))
            if b"<f" in chunk or b":f" in chunk:
                for column, row in _UNSAVED.findall(chunk):
                    add(column, row, instead(UNSAVED_FORMULA))
        return survey
