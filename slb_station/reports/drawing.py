"""The pack drawn for the builder, cut into views that each fit a page and stay readable.

Polarity never rests on colour: + is a white sign on a dark disc, and − a black sign on a white one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

from markupsafe import Markup

from slb_station.layout import Busbar, Face, Layout, Rect, Slot
from slb_station.layout.cylindrical import HALF_PLATE
from slb_station.layout.prismatic import CELL_LENGTH, ROW_PITCH, terminal_x
from slb_station.reports import svg
from slb_station.reports.placement import Placement

# What is left of both A4 and Letter under a heading and a key.
_WIDTH_MM, _HEIGHT_MM = 184, 196
_LABEL_MM, _LABEL_ROOM_MM = 3.0, 15
_LEAST_PITCH_FOR_IDS_MM, _LEAST_PITCH_MM, _LARGEST_PITCH_MM = 11, 2.6, 18
_LEAST_PITCH_FOR_SIGNS_MM, _BUSBAR_GAP_MM = 4.5, 2.0
_ROWS_IN_VIEW, _CELLS_IN_ROW_VIEW = 4, 30
_COLUMNS_IN_DETAIL, _LINES_IN_DETAIL = 20, 10

Cells = Mapping[Slot, Placement]


@dataclass(frozen=True)
class View:
    """One picture with its caption."""

    title: str
    caption: str
    picture: Markup


def draw_pack(layout: Layout, placed: Sequence[Placement]) -> tuple[list[View], list[View]]:
    """Return the views with busbars, then close-ups with IDs if those views are too small."""
    cells = {placement.slot: placement for placement in placed}
    if layout.form == "prismatic":
        return list(_row_views(layout, cells)), []
    across, along = layout.columns, layout.lines + 0.6
    whole_mm, half_mm = _WIDTH_MM - 2 * _LABEL_ROOM_MM, _WIDTH_MM / 2 - 2 * _LABEL_ROOM_MM - 2
    side_by_side = min(half_mm / across, _HEIGHT_MM / along)
    stacked = min(whole_mm / across, (_HEIGHT_MM / 2 - 8) / along)
    pitch_mm = min(max(side_by_side, stacked), _LARGEST_PITCH_MM)
    if pitch_mm < _LEAST_PITCH_MM:
        pitch_mm = min(whole_mm / across, _HEIGHT_MM / along)
    with_ids = pitch_mm >= _LEAST_PITCH_FOR_IDS_MM
    faces: tuple[Face, ...] = ("top", "bottom")
    views = [_face_view(layout, cells, face, pitch_mm, with_ids) for face in faces]
    return views, [] if with_ids else list(_close_ups(layout, cells))


def _parts(count: int, most: int, unit: int = 1) -> list[range]:
    """Cut `count` places into even runs of at most `most`, in whole `unit`s where they fit."""
    unit = unit if unit <= most else 1
    units = ceil(count / unit)
    size = unit * ceil(units / ceil(units / (most // unit)))
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _within(cells: Cells, columns: range, lines: range) -> list[Placement]:
    return [p for slot, p in cells.items() if slot.line in lines and slot.column in columns]


def _span(noun: str, places: range) -> str:
    if len(places) == 1:
        return f"{noun} {places.stop}"
    return f"{noun}s {places.start + 1} to {places.stop}"


def _sign(x: float, y: float, radius: float, positive: bool, style: str = "") -> Markup:
    arm, n = 0.62 * radius, svg.number
    strokes = f"M{n(x - arm)} {n(y)}h{n(2 * arm)}"
    if positive:
        strokes += f"M{n(x)} {n(y - arm)}v{n(2 * arm)}"
    pole = "plus" if positive else "minus"
    return svg.element("circle", f"{pole} {style}".strip(), cx=x, cy=y, r=radius) + svg.element(
        "path", f"{pole}-sign", d=strokes, stroke_width=0.3 * radius
    )


def _pill(style: str, x: float, y: float, size: float, *lines: str) -> Markup:
    half_width, half_height = size * (0.33 * max(map(len, lines)) + 0.3), size * 0.6 * len(lines)
    frame = Rect(x - half_width, y - half_height, x + half_width, y + half_height)
    words = (
        svg.text("", x, y + 1.1 * size * (index - (len(lines) - 1) / 2), size, words)
        for index, words in enumerate(lines)
    )
    return svg.element("g", f"pill {style}", svg.box("", frame, 0.3 * size) + svg.join(words))


def _metal(busbar: Busbar, mirror: float | None = None, inset: float = 0) -> Markup:
    def path(rects: Sequence[Rect]) -> str:
        rects = [Rect.around(*rect, -inset) for rect in rects]
        if mirror is not None:
            rects = [Rect(mirror - r.right, r.top, mirror - r.left, r.bottom) for r in rects]
        corners = (map(svg.number, rect) for rect in rects)
        return "".join(f"M{x1} {y1}H{x2}V{y2}H{x1}z" for x1, y1, x2, y2 in corners)

    # The fill hides the inner half of every outline, which leaves the outline of the whole.
    plates = svg.element("path", "busbar", d=path(busbar.plates))
    return svg.element("path", "cable", d=path(busbar.cable)) + plates if busbar.cable else plates


def _main(layout: Layout, busbar: Busbar) -> tuple[str, str] | None:
    """Return the style and the words of a main terminal."""
    ends = {0: ("main-minus", "MAIN −"), len(layout.groups): ("main-plus", "MAIN +")}
    return ends.get(busbar.node)


def _id_text(cell_id: str, x: float, y: float, room: float, sizes: tuple[float, float]) -> Markup:
    """Write an ID on one line or two, in about these sizes. Too long, it loses its start."""
    least, most = sizes
    fits = int(room / (0.6 * least))
    if (width := svg.text_width(cell_id)) <= fits:
        return svg.text("id", x, y, min(most, room / (0.6 * width)), cell_id)
    least = max(0.8 * least, min(least, room / (0.6 * ceil(width / 2))))
    if width > 2 * (fits := int(room / (0.6 * least) + 1e-9)):
        cell_id = cell_id[-2 * fits :]
        while svg.text_width(cell_id) >= 2 * fits:
            cell_id = cell_id[1:]
        cell_id = "…" + cell_id
    half = len(cell_id) // 2
    first = svg.text("id", x, y - 0.5 * least, least, cell_id[:half])
    return first + svg.text("id", x, y + 0.5 * least, least, cell_id[half:])


def _cell(placed: Placement, content: Markup, *, named: bool) -> Markup:
    style = "cell named" if named else "cell"
    return svg.element("g", style, content, data_slot=placed.label)


def _row_views(layout: Layout, cells: Cells) -> Iterator[View]:
    runs = _parts(layout.lines, _CELLS_IN_ROW_VIEW, len(layout.groups[0]))
    windows = [(rows, lines) for rows in _parts(layout.columns, _ROWS_IN_VIEW) for lines in runs]
    side = CELL_LENGTH / 2 + 1.25
    across = (len(windows[0][0]) - 1) * ROW_PITCH + 2 * side
    unit_mm = min(_WIDTH_MM / across, _HEIGHT_MM / (len(runs[0]) + 2.2), 12)
    for rows, lines in windows:
        shown = _within(cells, rows, lines)
        nodes = sorted({p.slot.group + end for p in shown for end in (0, 1)})
        busbars = [layout.busbars[node] for node in nodes]
        view = Rect(
            rows[0] * ROW_PITCH - side,
            lines[0] - (1.6 if lines[0] == 0 else 0.8),
            rows[-1] * ROW_PITCH + side,
            lines[-1] + (1.6 if lines.stop == layout.lines else 0.8),
        )
        content = svg.join(
            [
                *map(_prism, shown),
                *map(_metal, busbars),
                *(
                    _sign(terminal_x(p.slot, positive=positive), p.slot.line, 0.26, positive)
                    for p in shown
                    for positive in (True, False)
                ),
                *(_row_tap(layout, bar) for bar in busbars if round(bar.tap[1]) in lines),
                *(_row_tap(layout, bar) for bar in busbars if _beyond(layout, bar, lines)),
            ]
        )
        caption = "G1-1 is at the top left. Not to scale."
        if len(windows) > 1:
            caption = (
                f"{_span('Row', rows)}, {_span('cell', lines)} from the top. "
                "A busbar that runs off the edge goes on in the next view."
            )
        yield View("From above", caption, svg.picture("pack", view, unit_mm, "The pack", content))


def _beyond(layout: Layout, busbar: Busbar, lines: range) -> bool:
    """Whether a tap lies past an end of the pack, as a cable's does, and this view has that end."""
    y = busbar.tap[1]
    return (y < 0 and lines.start == 0) or (y >= layout.lines and lines.stop == layout.lines)


def _prism(placed: Placement) -> Markup:
    x, y, half = placed.slot.x, placed.slot.line, CELL_LENGTH / 2
    body = svg.box("body prism", Rect(x - half, y - 0.46, x + half, y + 0.46), 0.1)
    size = min(0.34, 1.1 / (0.58 * len(placed.slot.name)))
    name = svg.text("slot", x - 1.42, y, size, placed.slot.name)
    words = _id_text(placed.cell.id, x + 0.58, y, 2.7, (0.37, 0.5))
    return _cell(placed, body + name + words, named=True)


def _row_tap(layout: Layout, busbar: Busbar) -> Markup:
    x, y = busbar.tap
    row = round(x / ROW_PITCH)
    if main := _main(layout, busbar):
        # The string starts at the far end, and each row runs the other way.
        out = -1 if busbar.node == 0 or row % 2 else 1
        lead = svg.line("main-lead", x, y + 0.3 * out, x, y + out)
        return lead + _pill(main[0], x, y + 1.1 * out, 0.44, f"{main[1]} {busbar.name}")
    if busbar.cable:
        return _pill("tap", x, y, 0.36, f"{busbar.name} insulated cable")
    if abs(offset := x - row * ROW_PITCH) > CELL_LENGTH / 2:
        return _pill("tap", x, y, 0.38, busbar.name)
    out = 1 if offset > 0 else -1
    lead = svg.line("lead", x, y, x + out, y) + svg.element("circle", "dot", cx=x, cy=y, r=0.09)
    return lead + _pill("tap", x + 1.15 * out, y, 0.38, busbar.name)


def _can(placed: Placement, x: float, positive: bool, radius: float, *, with_id: bool) -> Markup:
    """Return one end of a cylindrical cell, large enough to hold words."""
    y, name = placed.slot.line, placed.slot.name
    parts = [svg.element("circle", "body ring" if positive else "body", cx=x, cy=y, r=radius)]
    if with_id:
        parts += [
            _sign(x, y - 0.62 * radius, 0.3 * radius, positive),
            _id_text(placed.cell.id, x, y + 0.06 * radius, 1.72 * radius, (0.36 * radius, 0.25)),
        ]
    else:
        parts.append(_sign(x, y - 0.2 * radius, 0.52 * radius, positive))
    size = min(0.38, 2.0 / len(name)) * radius
    parts.append(svg.text("slot", x, y + 0.6 * radius, size, name))
    return _cell(placed, svg.join(parts), named=with_id)


def _face_view(layout: Layout, cells: Cells, face: Face, pitch_mm: float, large: bool) -> View:
    last, size, top = layout.columns - 1, _LABEL_MM / pitch_mm, face == "top"

    def seen(x: float) -> float:
        return x if top else last - x

    def shows_plus(slot: Slot) -> bool:
        return (slot.positive == "up") == top

    busbars = [busbar for busbar in layout.busbars if busbar.face == face]
    # However small the cells are drawn, the gap between two busbars must be plain to see.
    half = min(HALF_PLATE, max(0.2, 0.5 - _BUSBAR_GAP_MM / 2 / pitch_mm))
    parts = [_metal(busbar, None if top else last, HALF_PLATE - half) for busbar in busbars]
    for slot, placed in cells.items():
        if large:
            parts.append(_can(placed, seen(slot.x), shows_plus(slot), 0.4, with_id=top))
            continue
        x, radius = seen(slot.x), 0.9 * half
        if pitch_mm >= _LEAST_PITCH_FOR_SIGNS_MM:
            mark = _sign(x, slot.line, radius, shows_plus(slot), "body")
        else:
            style = "body plus" if shows_plus(slot) else "body bare"
            mark = svg.element("circle", style, cx=x, cy=slot.line, r=radius)
        parts.append(_cell(placed, mark, named=False))
    for group in () if large else layout.groups:
        x = sum(slot.x for slot in group) / len(group)
        y = sum(slot.line for slot in group) / len(group)
        name = f"G{group[0].group + 1} {'+' if shows_plus(group[0]) else '−'}"
        parts.append(_pill("group", seen(x), y, min(size, 0.27 * layout.columns), name))
    for busbar in busbars:
        style, *words = _main(layout, busbar) or ("tap",)
        x, y = seen(busbar.tap[0]), busbar.tap[1]
        if x not in (0, last):
            parts.append(_pill(style, x, y, 0.8 * size, *words, busbar.name))
            continue
        out = 1 if x == last else -1
        to = x + out * (0.5 + _LABEL_ROOM_MM / 2 / pitch_mm)
        parts.append(svg.line("main-lead" if words else "lead", x + half * out, y, to, y))
        parts.append(_pill(style, to, y, 0.9 * size if words else size, *words, busbar.name))

    side, end = 0.5 + _LABEL_ROOM_MM / pitch_mm, max(0.6, 1.3 * size)
    view = Rect(-side, -end, last + side, layout.lines - 1 + end)
    picture = svg.picture("pack", view, pitch_mm, f"The pack's {face} face", svg.join(parts))
    if top:
        return View("Top face, from above", "G1-1 is at the top left.", picture)
    return View("Bottom face", "Rolled over sideways: G1-1 is now at the top right.", picture)


def _close_ups(layout: Layout, cells: Cells) -> Iterator[View]:
    lines_each, ragged = divmod(len(layout.groups[0]), layout.columns)
    sides = _parts(layout.columns, _COLUMNS_IN_DETAIL)
    pitch_mm = min(_WIDTH_MM / (len(sides[0]) + 0.1), _LARGEST_PITCH_MM)
    most = min(_LINES_IN_DETAIL, max(lines_each, int(_HEIGHT_MM / 2 / pitch_mm)))
    for lines in _parts(layout.lines, most, 1 if ragged else lines_each):
        for columns in sides:
            if not (shown := _within(cells, columns, lines)):
                continue
            groups = {p.slot.group + 1: p.slot.polarity for p in shown}
            cans = (_can(p, p.slot.x, p.slot.positive == "up", 0.47, with_id=True) for p in shown)
            view = Rect.around(columns[0], lines[0], columns[-1], lines[-1], 0.55)
            title = " · ".join(f"G{number}: {polarity}" for number, polarity in groups.items())
            across = f", {_span('place', columns)} from the left" if len(sides) > 1 else ""
            yield View(
                title,
                f"The ends seen from above: {_span('line', lines)} of the top face{across}.",
                svg.picture("pack", view, pitch_mm, title, svg.join(cans)),
            )
