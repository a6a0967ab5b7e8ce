"""SVG elements as text. Whatever is not markup already is escaped."""

import unicodedata
from collections.abc import Iterable

from markupsafe import Markup, escape

from slb_station.layout import Rect


def number(value: float) -> str:
    """Return a coordinate without needless digits."""
    return f"{round(value, 3):g}"


def element(name: str, style: str = "", content: str = "", **attributes: str | float) -> Markup:
    """Return one element of CSS class `style`. An underscore in an attribute is a hyphen."""
    given = {"class": style, **attributes} if style else attributes
    pairs = "".join(
        f' {key.replace("_", "-")}="{escape(value) if isinstance(value, str) else number(value)}"'
        for key, value in given.items()
    )
    return Markup(f"<{name}{pairs}>{escape(content)}</{name}>")


def join(parts: Iterable[Markup]) -> Markup:
    """Return elements one after another, later ones on top."""
    return Markup("").join(parts)


def text(style: str, x: float, y: float, size: float, content: str) -> Markup:
    """Return a line of text whose middle is at height `y`."""
    # Browsers round, or enlarge, very small fonts, so the text is scaled instead.
    place = f"translate({number(x)} {number(y + 0.35 * size)}) scale({size / 20:.4g})"
    return element("text", style, content, transform=place)


def box(style: str, rect: Rect, radius: float = 0) -> Markup:
    """Return a rectangle."""
    width, height = rect.right - rect.left, rect.bottom - rect.top
    return element("rect", style, x=rect.left, y=rect.top, width=width, height=height, rx=radius)


def line(style: str, x1: float, y1: float, x2: float, y2: float) -> Markup:
    """Return a straight line."""
    return element("line", style, x1=x1, y1=y1, x2=x2, y2=y2)


def picture(style: str, view: Rect, mm_per_unit: float, label: str, content: Markup) -> Markup:
    """Return a whole picture of `view`, sized for paper. `--mm` is a millimetre in its units."""
    width, height = view.right - view.left, view.bottom - view.top
    head = element(
        "svg",
        style,
        content,
        viewBox=" ".join(map(number, (view.left, view.top, width, height))),
        role="img",
        aria_label=label,
    )
    size = f"--width:{number(width * mm_per_unit)}mm;--mm:{number(1 / mm_per_unit)}px"
    return Markup('<div class="picture" style="{}">{}</div>').format(size, head)


def text_width(content: str) -> int:
    """Return how many columns of a fixed-width font the text takes."""
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in content)
