"""Writing rows as CSV or xlsx, so that text stays text in a spreadsheet and reads back the same."""

import io
import re
from collections.abc import Iterable, Sequence

Row = Sequence[str | float | None]

_FORMULA_STARTS = tuple("=+-@'＝＋－＠")
_NEEDS_QUOTES = re.compile('[",;\t\r\n|]')
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def _csv_field(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.lstrip().startswith(_FORMULA_STARTS):
        # After a tab a spreadsheet takes it as text. Unlike an apostrophe, the tab does not show.
        value = "\t" + value
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def csv_bytes(rows: Iterable[Row]) -> bytes:
    """Return a CSV file. Beyond ASCII it has the byte-order mark by which Excel knows UTF-8."""
    text = "".join(",".join(map(_csv_field, row)) + "\r\n" for row in rows)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(rows: Iterable[Row], sheet_name: str) -> bytes:
    """Return a workbook of one sheet, with its first row frozen as a header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet(sheet_name)
    sheet.freeze_panes = "A2"

    def stored(value: str | float | None) -> object:
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            # openpyxl would keep only 16 digits.
            cell = WriteOnlyCell(sheet, repr(value))
            cell.data_type = "n"
            return cell
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        cell.data_type = "s"
        cell.number_format = "@"
        return cell

    for row in rows:
        sheet.append([stored(value) for value in row])
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()
