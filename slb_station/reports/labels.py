"""A printable sheet of QR labels. Each code holds its cell's ID and nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import segno
from markupsafe import Markup

from slb_station.errors import InputError
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Quantity
from slb_station.reports import svg
from slb_station.reports.cell_code import decode
from slb_station.reports.figures import amount
from slb_station.reports.pages import page

MAX_LABELS = 10_000
_MAX_ID_BYTES = 100
"""More would make the code too fine to print and scan on a label."""


@dataclass(frozen=True)
class Paper:
    """A sheet of labels, centred on its page. Lengths are in millimetres."""

    width: float
    height: float
    columns: int
    rows: int
    label_width: float
    label_height: float
    gap: float


PAPERS = {
    "a4": Paper(210, 297, 5, 13, 38.1, 21.2, 2.54),
    "letter": Paper(215.9, 279.4, 3, 10, 66.675, 25.4, 3.175),
}


@dataclass(frozen=True)
class Label:
    """An ID, and the lines under it."""

    id: str
    lines: tuple[str, ...] = ()

    @classmethod
    def of(cls, cell: Cell, slot: str = "") -> "Label":
        """Return the label of a cell, with its figures and what its code says."""
        figures = " ".join(
            amount(value, quantity.unit).replace(" ", "\u00a0")
            for quantity in (Quantity.CAPACITY, Quantity.DCIR)
            if (value := cell.value(quantity))
        )
        made = f"{code.maker} {code.made_on}" if (code := decode(cell.id)) else ""
        return cls(cell.id, tuple(filter(None, (slot, figures, made))))


def check_count(count: int) -> None:
    """Refuse a number of labels that is none, or past the limit."""
    if not 0 < count <= MAX_LABELS:
        raise InputError(
            f"{count} labels were asked for, but one file takes 1 to {MAX_LABELS}. "
            "Name the cells that need one."
        )


def qr_code(cell_id: str) -> Markup:
    """Return an ID as a QR code with its quiet zone. Few scanners read the micro kind."""
    if len(cell_id.encode()) > _MAX_ID_BYTES:
        raise InputError(
            f"{cell_id[:30]}…: this ID is too long for a label ({_MAX_ID_BYTES} bytes at most). "
            "Check that the right column is taken as the ID."
        )
    plain = cell_id.isascii()
    code = segno.make_qr(
        cell_id, error="m", mode=None if plain else "byte", encoding="utf-8", eci=not plain
    )
    return Markup(code.svg_inline(omitsize=True, svgclass=None, lineclass=None, border=4))


def labels_html(
    labels: Sequence[Label],
    paper: str = "a4",
    *,
    skip: int = 0,
    progress: Callable[[str], None] | None = None,
) -> str:
    """Return the page of labels. `skip` leaves that many blank, for a sheet that is part used."""
    if (sheet := PAPERS.get(paper.lower())) is None:
        raise InputError(f"{paper!r} is no known paper. Choose {' or '.join(PAPERS)}.")
    if not 0 <= skip < sheet.columns * sheet.rows:
        raise InputError(f"Cannot skip {skip} labels: a sheet has {sheet.columns * sheet.rows}.")
    check_count(len(labels))
    drawn: list[tuple[Label, Markup, int] | None] = [None] * skip
    for number, label in enumerate(labels, 1):
        drawn.append((label, qr_code(label.id), svg.text_width(label.id)))
        if progress:
            progress(f"label {number} of {len(labels)}")
    return page("labels.html", labels=drawn, paper=sheet)
