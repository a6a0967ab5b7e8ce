"""The largest sources that are read. Past these, a file is refused before it costs time."""

from slb_station.errors import InputError

MAX_BYTES = 250_000_000
"""Of a file, and of a workbook once unpacked."""
MAX_ROWS = 300_000
MAX_COLUMNS = 16_384
MAX_FIELDS = 25_000_000
"""Rows times columns."""


def check_extent(rows: int, columns: int, where: object) -> None:
    """Refuse a table that reaches too far down or across."""
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_FIELDS, f"fields ({rows:,} rows of {columns:,} columns)"),
    ):
        if size > limit:
            raise InputError(
                f"{where}: {size:,} {what} is past the limit of {limit:,}. Delete any stray "
                "value far from the table, or split the file."
            )
