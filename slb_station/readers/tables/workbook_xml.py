"""What calamine does not tell: how far a sheet reaches, and cells that show more than a value."""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from xml.etree import ElementTree

from slb_station.readers.limits import check_extent
from slb_station.readers.tables.numerals import Stored
from slb_station.readers.tables.sheet import UNSAVED_FORMULA
from slb_station.readers.tables.unit_names import unit_name

Show = Callable[[str], str]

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


@dataclass
class Survey:
    """For each row, the columns whose text is not just their value, and how to get it."""

    shown: dict[int, list[tuple[int, Show]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, letters: bytes, row: bytes, show: Show) -> None:
        """Note one cell."""
        self.shown[int(row)].append((column_index(letters.decode()), show))


def column_index(letters: str) -> int:
    """Return 0 for column A, 26 for AA."""
    index = 0
    for letter in letters.upper():
        index = index * 26 + ord(letter) - ord("A") + 1
    return index - 1


def _instead(shown: str, _: str) -> str:
    return shown


def _shown_as(code: str) -> Show | None:
    """Return how a number format changes a value's meaning: 007, C007, 2 % or 2150 mAh."""
    code = re.sub(r"\\(.)", r'"\1"', code.split(";")[0]).replace('""', "")
    bare = re.sub(r'"[^"]*"', "", code)
    if "%" in bare:
        return lambda text: f"{Decimal(text) * 100:f}e0%" if isinstance(text, Stored) else text
    quoted = re.findall(r'"([^"]*)"$', code)
    if quoted and (unit := unit_name(quoted[0])) and not bare.strip().endswith(","):
        return lambda text: f"{Decimal(text):f}e0 {unit}" if isinstance(text, Stored) else text
    if padded := re.fullmatch(r'(?:"([A-Za-z][^"]*)")?(00+)', code):
        prefix, width = padded[1] or "", len(padded[2])
        return lambda text: prefix + text.zfill(width) if text.isdecimal() else text
    return None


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
        self._styles = self._telling_styles() if "xl/styles.xml" in self._names else {}

    def _xml(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._names[name.lower()]))

    def _telling_styles(self) -> dict[bytes, Show]:
        styles = self._xml("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            item.get("numFmtId", ""): item.get("formatCode", "")
            for item in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        return {
            str(number).encode(): show
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if (show := _shown_as(codes.get(style.get("numFmtId", ""), "")))
        }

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
        style = rb"""[^>]*?\bs=["'](%s)["'][^>]*(?<!/)>(?!</)""" % b"|".join(self._styles)
        for chunk in self._chunks(sheet):
            if filled := _FILLED.findall(chunk):
                letters, numbers = map(set, zip(*filled, strict=True))
                rows = max(rows, *map(int, numbers))
                columns = max(columns, *(column_index(name.decode()) + 1 for name in letters))
                check_extent(rows, columns, where)
            if self._styles:
                for column, row, number in re.findall(_OPEN_CELL + _REFERENCE + style, chunk):
                    survey.add(column, row, self._styles[number])
            if b">#" in chunk:
                for column, row, error in _ERROR.findall(chunk):
                    survey.add(column, row, partial(_instead, error.decode()))
            if b"<f" in chunk or b":f" in chunk:
                for column, row in _UNSAVED.findall(chunk):
                    survey.add(column, row, partial(_instead, UNSAVED_FORMULA))
        return survey


def check_ods_extent(content: bytes, where: str) -> None:
    """Refuse an ods whose repeated rows and cells would put a value too far out."""
    row = column = columns = 0
    for tag in re.finditer(
        rb"<table:(table|table-row|(?:covered-)?table-cell)([ />][^>]*)", content
    ):
        repeated = re.search(rb'-repeated="(\d+)"', tag[2])
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            row = columns = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in tag[2]:
                columns = max(columns, column)
                check_extent(row, columns, where)
