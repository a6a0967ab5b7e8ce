"""Prismatic cells face to face in rows, with the string snaking from row to row."""

from collections.abc import Iterator, Sequence

from slb_station.layout.parts import Busbar, Layout, Rect, Slot

CELL_LENGTH = 6.0
ROW_PITCH = 8.4
TERMINAL_OFFSET = 2.45
"""From a cell's centre to each of its terminals."""
_HALF_BAR = 0.32
_HALF_CABLE = 0.12
_CABLE_CLEARANCE = 1.0
_MOST_IN_ONE_ROW = 8


def in_rows(series: int, parallel: int, rows: int | None = None) -> Layout:
    """Return the layout in `rows` rows. A group is never split, so there may be fewer.

    By default up to 8 cells stand in one row, and more in two.
    """
    rows = min(rows or (1 if series * parallel <= _MOST_IN_ONE_ROW else 2), series)
    groups = tuple(_groups(series, parallel, rows))
    busbars = (
        _busbar(node, groups[node - 1] if node else (), groups[node] if node < series else ())
        for node in range(series + 1)
    )
    return Layout("prismatic", groups, tuple(busbars))


def terminal_x(slot: Slot, *, positive: bool) -> float:
    """Return the x of one of a cell's terminals."""
    on_right = (slot.positive == "right") == positive
    return slot.x + (TERMINAL_OFFSET if on_right else -TERMINAL_OFFSET)


def _groups(series: int, parallel: int, rows: int) -> Iterator[tuple[Slot, ...]]:
    each, extra = divmod(series, rows)
    group = line = 0
    ended_right = False
    for row in range(rows):
        count, step = each + (row < extra), -1 if row % 2 else 1
        # A row should start on its left and end on its right, beside its neighbours. An even
        # count starts and ends on one side, so it takes the side where a short bar will reach.
        positive_right = count % 2 == 1 or ended_right or row == rows - 1
        for _ in range(count):
            yield tuple(
                Slot(
                    group,
                    position,
                    row,
                    line + step * position,
                    row * ROW_PITCH,
                    "right" if positive_right else "left",
                )
                for position in range(parallel)
            )
            group, line = group + 1, line + step * parallel
            ended_right, positive_right = positive_right, not positive_right
        line -= step


def _busbar(node: int, before: Sequence[Slot], after: Sequence[Slot]) -> Busbar:
    plus = [(terminal_x(slot, positive=True), slot.line) for slot in before]
    minus = [(terminal_x(slot, positive=False), slot.line) for slot in after]
    plates = [Rect.around(*run[0], *run[-1], _HALF_BAR) for run in (plus, minus) if run]
    if not (plus and minus):
        return Busbar(node, "top", tuple(plates), plus[-1] if plus else minus[0])
    (x1, y1), (x2, y2) = plus[-1], minus[0]
    middle = ((x1 + x2) / 2, (y1 + y2) / 2)
    if abs(x2 - x1) < 2 * TERMINAL_OFFSET:
        return Busbar(node, "top", (*plates, Rect.around(x1, y1, x2, y2, _HALF_BAR)), middle)
    # A straight bar would cross another terminal, so a cable goes round the end of the rows.
    y = y1 + (-_CABLE_CLEARANCE if before[0].column % 2 else _CABLE_CLEARANCE)
    legs = ((x1, y1, x1, y), (x1, y, x2, y), (x2, y, x2, y2))
    cable = tuple(Rect.around(xa, ya, xb, yb, _HALF_CABLE) for xa, ya, xb, yb in legs)
    return Busbar(node, "top", tuple(plates), (middle[0], y), cable)
