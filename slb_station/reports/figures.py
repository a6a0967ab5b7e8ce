"""A plan's figures in words, the same in the terminal and on paper."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from slb_station.planning.plan import Limit, Plan

# Each limit's label, and whether the pack must stay at or above it.
_LIMITS = {
    "energy": ("Energy", True),
    "loaded_voltage": ("Loaded voltage", True),
    "dcir_tolerance": ("DCIR tolerance", False),
    "inverter_max": ("Voltage when full", False),
    "inverter_min": ("Voltage over cut-off", True),
    "max_current": ("Pack current", False),
    "max_cell_current": ("Cell current", False),
}
LIMIT_HEADINGS = ("Limit", "Worst case", "Required", "Margin")
_MARGINAL_SHARE = 0.001


def amount(value: float, unit: str, rounding: str = ROUND_HALF_EVEN, digits: int = 4) -> str:
    """Return a value to `digits` significant digits, in kWh where it is large."""
    number = Decimal(repr(value))
    if unit == "Wh" and abs(number) >= 1000:
        number, unit = number / 1000, "kWh"
    step = Decimal(1).scaleb(min(0, number.adjusted() - digits + 1))
    return f"{number.quantize(step, rounding).normalize():f} {unit}".rstrip()


def at_least(value: float, unit: str) -> str:
    """Return a guaranteed minimum, rounded down so that it stays true."""
    return amount(value, unit, ROUND_FLOOR)


def at_most(value: float, unit: str) -> str:
    """Return a guaranteed maximum, rounded up so that it stays true."""
    return amount(value, unit, ROUND_CEILING)


def limit_label(name: str) -> str:
    """Return a limit's name for people."""
    return _LIMITS.get(name, (name,))[0]


def limit_row(limit: Limit) -> tuple[str, str, str, str]:
    """Return the texts under `LIMIT_HEADINGS`."""
    label, is_floor = _LIMITS.get(limit.name, (limit.name, True))
    required = (
        f"{'at least' if is_floor else 'at most'} {amount(limit.required, limit.unit, digits=6)}"
    )
    if limit.worst is None or limit.margin is None:
        return label, "no bound", required, "BROKEN"
    rounding = ROUND_FLOOR if is_floor else ROUND_CEILING
    # A tight limit gets more digits, or its worst case could print as equal or past it.
    tight = abs(limit.margin) < _MARGINAL_SHARE * limit.required
    margin = amount(limit.margin, limit.unit, ROUND_FLOOR, 3)
    verdict = " BROKEN" if not limit.met else " (marginal)" if tight and limit.margin else ""
    return (
        label,
        amount(limit.worst, limit.unit, rounding, 6 if tight else 4),
        required,
        margin + verdict,
    )


def status_sentence(plan: Plan) -> str:
    """Say what is proved about a plan, and what is not."""
    stopped = "the search was stopped" if plan.interrupted else "time ran out"
    if plan.status == "infeasible":
        return "No pack meets the limits. That is proved."
    if plan.status == "unknown":
        return f"No pack was found before {stopped}, but none is proved impossible."
    if plan.status == "optimal":
        return "Proved optimal."
    sentence = "Meets every limit, but is not proved optimal"
    sentence += " (the search was stopped)." if plan.interrupted else "."
    if plan.lower_bound:
        sentence += f" No plan can have a mismatch under {at_least(plan.lower_bound, '')}."
    if plan.proved_smallest is False:
        sentence += f" A smaller pack was not ruled out before {stopped}."
    return sentence
