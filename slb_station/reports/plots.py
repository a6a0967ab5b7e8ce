"""The sheet's plots. Marks differ in shape and fill, so they survive a black and white printer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

from markupsafe import Markup

from slb_station.layout import Rect
from slb_station.lot.reading import Quantity
from slb_station.planning.plan import Pack, Plan
from slb_station.planning.screening import resistance_quantity
from slb_station.reports import svg
from slb_station.reports.drawing import View
from slb_station.reports.figures import at_least, at_most

# In millimetres.
_VIEW, _FRAME, _TEXT = Rect(0, 0, 90, 62), Rect(15, 2, 88, 51), 2.8
_MOST_SPARES_PLOTTED = 3000


@dataclass(frozen=True)
class _Axis:
    title: str
    low: float
    high: float
    whole: bool = False

    @classmethod
    def over(cls, title: str, values: Sequence[float]) -> "_Axis":
        low, high = min(values), max(values)
        pad = max(0.07 * (high - low), 0.001 * abs(high), 1e-6)
        return cls(title, low - pad, high + pad)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        least = max((self.high - self.low) / (16 if self.whole else 6), self.whole)
        power = 10.0 ** floor(log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        return [n * step for n in range(ceil(self.low / step), floor(self.high / step) + 1)]


@dataclass(frozen=True)
class _Plot:
    across: _Axis
    up: _Axis

    def x(self, value: float) -> float:
        return _FRAME.left + self.across.share(value) * (_FRAME.right - _FRAME.left)

    def y(self, value: float) -> float:
        return _FRAME.bottom - self.up.share(value) * (_FRAME.bottom - _FRAME.top)

    def view(self, title: str, caption: str, marks: Sequence[Markup]) -> View:
        content = svg.join([*self._axes(), *marks])
        return View(title, caption, svg.picture("plot", _VIEW, 1, title, content))

    def _axes(self) -> Iterator[Markup]:
        left, top, right, bottom = _FRAME
        for tick in self.across.ticks():
            yield svg.line("lead", self.x(tick), bottom, self.x(tick), bottom + 1)
            yield svg.text("", self.x(tick), bottom + 3, _TEXT, f"{tick:g}")
        for tick in self.up.ticks():
            yield svg.line("grid", left, self.y(tick), right, self.y(tick))
            yield svg.text("end", left - 1, self.y(tick), _TEXT, f"{tick:g}")
        yield svg.box("frame", _FRAME)
        yield svg.text("", (left + right) / 2, bottom + 8, _TEXT, self.across.title)
        title = svg.text("", -(top + bottom) / 2, 2, _TEXT, self.up.title)
        yield svg.element("g", "", title, transform="rotate(-90)")


def lot_plot(plan: Plan, pack: Pack) -> View:
    """Return the lot in capacity against resistance, or by rank if it has no resistances."""
    resistance = resistance_quantity(plan.requirements)
    cells = sorted(plan.cells, key=lambda cell: -(cell.capacity_ah or 0))
    xs = [(cell.value(resistance) or 0) if resistance else n for n, cell in enumerate(cells, 1)]
    ys = [cell.capacity_ah or 0 for cell in cells]
    title = f"{resistance.label} ({resistance.unit})" if resistance else "rank by capacity"
    plot = _Plot(_Axis.over(title, xs), _Axis.over(f"capacity ({Quantity.CAPACITY.unit})", ys))
    chosen = {cell_id for group in pack.groups for cell_id in group}
    others = [index for index, cell in enumerate(cells) if cell.id not in chosen]
    every = ceil(len(others) / _MOST_SPARES_PLOTTED) or 1
    radius = 0.75 if len(cells) <= 200 else 0.4
    marks = [
        svg.element("circle", style, cx=plot.x(xs[index]), cy=plot.y(ys[index]), r=radius)
        for style, indices in (
            ("other", others[::every]),
            ("chosen", [index for index, cell in enumerate(cells) if cell.id in chosen]),
        )
        for index in indices
    ]
    thinned = f", one in {every} shown" if every > 1 else ""
    caption = f"● in this pack ({len(chosen)})   ○ other eligible cells ({len(others)}{thinned})"
    return plot.view("The lot", caption, marks)


def groups_plot(pack: Pack) -> View:
    """Return each group's capacity with its band, against the floor."""
    groups = pack.group_figures
    floor_ah = min(group.worst_capacity_ah for group in groups)
    meaning = f"{at_least(floor_ah, 'Ah')} in the weakest"
    for limit in pack.limits:
        if limit.name == "energy" and pack.usable_share:
            floor_ah = limit.required / (pack.nominal_voltage_v * pack.usable_share)
            meaning = f"{at_most(floor_ah, 'Ah')} needed"
    bands = [(g.worst_capacity_ah, 2 * g.capacity_ah - g.worst_capacity_ah) for g in groups]
    plot = _Plot(
        _Axis("group", 0.4, len(groups) + 0.6, whole=True),
        _Axis.over("capacity (Ah)", [floor_ah, *(edge for band in bands for edge in band)]),
    )
    marks = [svg.line("floor", _FRAME.left, plot.y(floor_ah), _FRAME.right, plot.y(floor_ah))]
    for number, (group, band) in enumerate(zip(groups, bands, strict=True), 1):
        x, (low, high) = plot.x(number), map(plot.y, band)
        marks += [svg.line("band", x - 0.8, y, x + 0.8, y) for y in (low, high)]
        marks.append(svg.line("band", x, low, x, high))
        marks.append(svg.element("circle", "chosen", cx=x, cy=plot.y(group.capacity_ah), r=0.75))
    caption = f"● with its band   - - - the floor: {meaning}"
    return plot.view("Group capacities", caption, marks)
