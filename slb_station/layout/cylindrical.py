"""Cylindrical cells upright in a holder, with busbars on its top and bottom faces in turn."""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil

from slb_station.layout.parts import Busbar, Face, Layout, Rect, Slot

HALF_PLATE = 0.42
_WIDEST_DEFAULT = 16


def in_holders(series: int, parallel: int, width: int | None = None) -> Layout:
    """Return the layout in a holder that is `width` cells across.

    By default each group fills whole lines of up to 16 cells, where its size allows.
    """
    width = width or _default_width(parallel)
    groups = tuple(
        tuple(
            Slot(group, position, column, line, column, "up" if group % 2 else "down")
            for position, (line, column) in enumerate(
                sorted(_places(group, series, parallel, width))
            )
        )
        for group in range(series)
    )
    busbars = (
        _busbar(
            node, groups[node - 1] if node else (), groups[node] if node < series else (), width
        )
        for node in range(series + 1)
    )
    return Layout("cylindrical", groups, tuple(busbars))


def _default_width(parallel: int) -> int:
    fewest_lines = ceil(parallel / _WIDEST_DEFAULT)
    even = (lines for lines in range(fewest_lines, 2 * fewest_lines + 1) if parallel % lines == 0)
    return ceil(parallel / next(even, fewest_lines))


def _places(group: int, series: int, parallel: int, width: int) -> Iterator[tuple[int, int]]:
    """Yield (line, column). Each cell touches the one before, so every busbar is one piece."""
    if width % parallel == 0:
        # Whole groups fit side by side: down one lane and up the next, long sides touching.
        length = ceil(series / (width // parallel))
        lane, step = divmod(group, length)
        line = length - 1 - step if lane % 2 else step
        yield from ((line, lane * parallel + position) for position in range(parallel))
        return
    for count in range(group * parallel, (group + 1) * parallel):
        line, step = divmod(count, width)
        yield line, width - 1 - step if line % 2 else step


def _busbar(node: int, before: Sequence[Slot], after: Sequence[Slot], width: int) -> Busbar:
    lines: dict[int, set[int]] = {}
    for slot in (*before, *after):
        lines.setdefault(slot.line, set()).add(slot.column)
    plates = [
        Rect.around(first, line, last, line + reach, HALF_PLATE)
        for line, columns in lines.items()
        for reach in (0, 1)
        for first, last in _runs(columns & lines.get(line + reach, set()))
    ]
    taken = {(slot.column, slot.line) for slot in before}
    links = sum(
        (slot.column + dx, slot.line + dy) in taken
        for slot in after
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1))
    )
    face: Face = "bottom" if node % 2 else "top"
    return Busbar(
        node, face, tuple(plates), _tap(lines, plates, width), narrow=0 < links < len(after)
    )


def _tap(lines: dict[int, set[int]], plates: Sequence[Rect], width: int) -> tuple[float, float]:
    """Return a cell on an edge of the holder, in reach of a lead, or else a point between cells."""
    for edge in (width - 1, 0):
        if on_edge := sorted(line for line, columns in lines.items() if edge in columns):
            return edge, on_edge[(len(on_edge) - 1) // 2]
    left, top, right, bottom = max(plates, key=lambda r: (r.right - r.left) * (r.bottom - r.top))
    return round(left) + 0.5 * (right - left > 1), round(top) + 0.5 * (bottom - top > 1)


def _runs(columns: Iterable[int]) -> list[tuple[int, int]]:
    """Return the first and last of each unbroken run."""
    runs: list[tuple[int, int]] = []
    for column in sorted(columns):
        if runs and runs[-1][1] == column - 1:
            runs[-1] = (runs[-1][0], column)
        else:
            runs.append((column, column))
    return runs
