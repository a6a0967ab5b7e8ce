"""What lithium cells can measure. A unit is inferred only where these leave one choice."""

from slb_station.readers.tables.fields import UNITS
from slb_station.readers.tables.unit_names import size_in

# The median of a lot, from small pouch cells to the largest prismatic ones.
_RANGES = {"Ah": (0.06, 700.0), "mΩ": (0.08, 2000.0), "V": (0.5, 5.0), "%/month": (0.0, 100.0)}
_RANGES["°C"] = (-40.0, 80.0)
# Resistance falls as cells grow. The range spans less than 1000, so it tells mΩ from Ω.
_MOHM_TIMES_AH = (3.0, 2900.0)


def scaled(number: float, unit: str, field: str) -> float:
    """Return a number that is written in `unit` in the field's own unit."""
    return number * float(size_in(unit, field) or 1)


def is_plausible(value: float, field: str) -> bool:
    """Whether a lot's median can be this value, in the field's own unit."""
    low, high = _RANGES[UNITS[field]]
    return low <= value <= high


def go_together(capacity_ah: float, resistance_mohm: float, slack: float = 1) -> bool:
    """Whether cells of this capacity can have this resistance."""
    low, high = _MOHM_TIMES_AH
    return low / slack <= capacity_ah * resistance_mohm <= high * slack
