"""The options that say how to read a source of cells, shared by every command that takes one."""

from typing import Annotated, TypedDict

import typer

from slb_station.cli.command import text_option, with_options

Source = Annotated[
    str,
    typer.Argument(
        help="A lot, a table (CSV, xlsx), a tester's export, a folder, or - for standard input.",
        metavar="SOURCE",
        show_default=False,
    ),
]
CapacityBand = Annotated[
    str | None,
    typer.Option(
        metavar="BAND", help="Band of capacities that have none; others keep theirs. 2% or 20mAh."
    ),
]
DcirBand = Annotated[
    str | None,
    typer.Option(
        metavar="BAND", help="Band of DCIRs that have none; others keep theirs. 3% or 1mOhm."
    ),
]
Chemistry = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="lfp, nmc, nca, lmo, lco or lto, for cells that name none."),
]


class SourceOptions(TypedDict, total=False):
    """Keyword arguments of `load_cells`."""

    columns: list[str]
    sheet: str
    instrument: str
    date_order: str
    decimal: str
    encoding: str


with_source_options = with_options(
    {
        "columns": text_option(
            "--column",
            "FIELD=COLUMN[:UNIT]",
            'Choose a column by name or position: capacity="Cap (mAh)", dcir=3:mOhm, dcir=none. '
            "May be repeated.",
            list[str],
        ),
        "sheet": text_option("--sheet", "NAME", "The workbook's sheet, by name or position."),
        "instrument": text_option(
            "--instrument", "MODEL", "Work out missing bands from this model's accuracy spec."
        ),
        "date_order": text_option("--date-order", "dmy|mdy|ymd", "How to read 01/02/24."),
        "decimal": text_option(
            "--decimal", "point|comma", "The decimal mark, if 2,150 is unclear."
        ),
        "encoding": text_option("--encoding", "NAME", "A text file's code page: cp1252, gbk, ..."),
    },
    into="source_options",
)
