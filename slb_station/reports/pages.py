"""Self-contained HTML pages from the templates beside this module."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from slb_station.reports import figures
from slb_station.reports.cell_code import decode


def _css_text(text: str) -> str:
    """Return text that is safe between the quotes of a CSS string."""
    return "".join(char if char.isalnum() else f"\\{ord(char):06x}" for char in text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("slb_station.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        amount=figures.amount,
        at_least=figures.at_least,
        at_most=figures.at_most,
        limit_row=figures.limit_row,
        cell_code=decode,
        css_text=_css_text,
    )
    environment.globals["limit_headings"] = figures.LIMIT_HEADINGS
    return environment


def page(template: str, **content: object) -> str:
    """Return a filled-in page. Users' text is escaped."""
    return _environment().get_template(template).render(content)
