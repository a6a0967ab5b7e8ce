"""The options that say how to read a source of cells, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypedDict

import typer

Source = Annotated[
    str,
    typer.Argument(
        help="A lot, a table (CSV, xlsx), a tester's export, a folder, or - for standard input.",
        metavar="SOURCE",
        show_default=False,
    ),
]


def _text_option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


CapacityBand = Annotated[
    str | None,
    _text_option("--capacity-band", "BAND", "Band of capacities that have none: 2% or 20mAh."),
]
DcirBand = Annotated[
    str | None, _text_option("--dcir-band", "BAND", "Band of DCIRs that have none: 3% or 1mOhm.")
]
Chemistry = Annotated[
    str | None,
    _text_option("--chemistry", "NAME", "lfp, nmc, nca, lmo, lco or lto. Wins over a column."),
]


class SourceOptions(TypedDict):
    """Keyword arguments of `load_cells`."""

    columns: list[str]
    sheet: str | None
    instrument: str | None
    date_order: str | None
    decimal: str | None
    encoding: str | None


_OPTIONS = {
    "columns": Annotated[
        list[str] | None,
        _text_option(
            "--column",
            "FIELD=COLUMN[:UNIT]",
            'Choose a column by name or position: capacity="Cap (mAh)", dcir=3:mOhm, '
            "dcir=none. May be repeated.",
        ),
    ],
    "sheet": Annotated[
        str | None, _text_option("--sheet", "NAME", "The workbook's sheet, by name or position.")
    ],
    "instrument": Annotated[
        str | None,
        _text_option("--instrument", "MODEL", "Work out missing bands from this model's spec."),
    ],
    "date_order": Annotated[
        str | None, _text_option("--date-order", "dmy|mdy|ymd", "How to read 01/02/24.")
    ],
    "decimal": Annotated[
        str | None,
        _text_option("--decimal", "point|comma", "The decimal mark, if 2,150 is unclear."),
    ],
    "encoding": Annotated[
        str | None, _text_option("--encoding", "NAME", "A text file's code page: cp1252, gbk, ...")
    ],
}


def with_source_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options, gathered in its keyword parameter `source_options`."""

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _OPTIONS}
        function(**arguments, source_options={**options, "columns": options["columns"] or []})

    signature = inspect.signature(function, eval_str=True)
    own = [given for name, given in signature.parameters.items() if name != "source_options"]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    ]
    run.__dict__["__signature__"] = signature.replace(parameters=[*own, *shared])
    return run
