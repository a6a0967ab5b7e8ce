"""Numbers as they appear in reasons and remedies."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction


def figure(value: Fraction | float, *, up: bool = False, digits: int = 4) -> str:
    """Rounded down, or up, so that a figure that misses a limit never reads as meeting it."""
    ratio = value if isinstance(value, Fraction) else Fraction(repr(value))
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return f"{context.divide(ratio.numerator, ratio.denominator).normalize(context):f}"


def energy(value_wh: Fraction | float, *, up: bool = False, digits: int = 4) -> str:
    ratio = value_wh if isinstance(value_wh, Fraction) else Fraction(repr(value_wh))
    scale, unit = (1000, "kWh") if ratio >= 1000 else (1, "Wh")
    return f"{figure(ratio / scale, up=up, digits=digits)} {unit}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
