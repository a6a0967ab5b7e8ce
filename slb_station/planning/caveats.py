"""What a plan must say about its readings: warnings to act on, and what the guarantee assumes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import quantiles

from slb_station.chemistry import Chemistry, find_chemistry
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Quantity, Reading
from slb_station.names import first_few
from slb_station.planning.bands import BandRule
from slb_station.planning.requirements import Requirements

# Condition, its name, its unit, and how far two readings may differ: (amount, share of the lower).
_ALIKE = (
    ("temperature_c", "temperature", "°C", 3.0, 0.0),
    ("soc_pct", "state of charge", "%", 15.0, 0.0),
    ("current_a", "test current", "A", 0.0, 0.25),
    ("duration_s", "step length", "s", 0.0, 0.5),
    ("cutoff_v", "cut-off", "V", 0.1, 0.0),
)
_OVERFULL_V = 0.1


def warnings(
    cells: Sequence[Cell],
    quantities: Sequence[Quantity],
    rules: Mapping[Quantity, BandRule],
    asked: Requirements,
    chemistry: Chemistry,
) -> list[str]:
    """Return what the user should look into before building from these eligible cells."""
    if not cells:
        return []
    found = list(_chemistry_doubts(cells, chemistry))
    found += _limits_not_applied(cells, asked)
    if asked.nominal:
        found.append("Nominal mode: every band is taken as zero, so no limit is guaranteed.")
    for quantity in quantities:
        readings = _readings(cells, quantity)
        if quantity in rules and not asked.nominal:
            found += _band_doubts(readings, quantity, rules[quantity])
            found += _unlike_conditions(readings, quantity)
        found += _outliers(cells, quantity)
    if Quantity.ACIR in quantities:
        found.append(
            "Matched on 1 kHz AC resistance in place of DCIR. DCIR is larger, so the resistance "
            "and loaded-voltage figures are optimistic."
        )
    elif Quantity.DCIR not in quantities and (asked.dcir_tolerance_pct != "off" or asked.power_w):
        found.append(
            "No resistance is matched, so the DCIR tolerance and the loaded voltage are not "
            "checked. Measure DCIR to have them guaranteed."
        )
    return found


def other_plans(cells: Sequence[Cell]) -> list[str]:
    """Return a warning if another plan has begun to take these cells."""
    if not (plans := sorted({cell.used_in for cell in cells} - {""})):
        return []
    return [
        f"Only the cells already placed under plan {first_few(plans)} are left out. If that pack "
        "is not finished, this plan may take cells that it still needs."
    ]


def assumptions(
    cells: Sequence[Cell],
    quantities: Sequence[Quantity],
    rules: Mapping[Quantity, BandRule],
    asked: Requirements,
) -> list[str]:
    """Return what the guarantee rests on."""
    found = [
        "The guarantee is against measurement error, at nominal voltage. It does not cover "
        "resistive and inverter losses, ageing, or the higher current near empty"
        + (
            f"; a reserve of {asked.reserve_pct:g} % is added to the energy."
            if asked.reserve_pct
            else "; --reserve adds headroom."
        )
    ]
    for quantity, rule in rules.items():
        if rule.stated and not asked.nominal:
            unit = "%" if rule.stated.is_percent else quantity.unit
            found.append(
                f"Every {quantity.label} is within ±{rule.stated.size:g} {unit}, as given."
            )
    if not all(
        not rule.stated and any(term.name == "temperature" for term in reading.band_terms)
        for quantity, rule in rules.items()
        for reading in _readings(cells, quantity)
    ):
        found.append(
            "Equal temperatures are assumed for all readings. Resistance moves by about 3 % a "
            "degree."
        )
    return found


def _readings(cells: Sequence[Cell], quantity: Quantity) -> list[Reading]:
    return [reading for cell in cells if (reading := cell.latest(quantity))]


def _limits_not_applied(cells: Sequence[Cell], asked: Requirements) -> Iterator[str]:
    for flag, limit, quantities in (
        ("--max-dcir", asked.max_dcir_mohm, (Quantity.DCIR, Quantity.ACIR)),
        ("--max-self-discharge", asked.max_self_discharge_pct_month, (Quantity.SELF_DISCHARGE,)),
    ):
        if limit and (lacking := sum(not any(map(cell.latest, quantities)) for cell in cells)):
            yield (
                f"{flag} was not applied to {lacking} of {len(cells)} cells, which have no "
                f"{quantities[0].label} reading."
            )


def _band_doubts(readings: list[Reading], quantity: Quantity, rule: BandRule) -> Iterator[str]:
    of_all = f"of {len(readings)} {quantity.label} readings"
    if rule.stated:
        if narrowed := sum((r.band or 0) > rule.band_of(r) for r in readings):
            yield f"{rule.flag} is narrower than the band that {narrowed} {of_all} came with."
    else:
        if bare := sum(reading.band is None for reading in readings):
            yield (
                f"{bare} {of_all} have no band, so the default of ±{rule.default.size:g} % is "
                f"used. Give your tester's accuracy with {rule.flag}."
            )
        if doubted := [reading.instrument for reading in readings if reading.unverified]:
            yield (
                f"The bands of {len(doubted)} {of_all} rest on unverified accuracy figures or a "
                f"lapsed calibration ({first_few(sorted({n or 'unnamed' for n in doubted}))}). "
                "Check them against the instrument's manual."
            )
    if exact := sum(rule.band_of(reading) == 0 for reading in readings):
        yield f"{exact} {of_all} have a band of zero, and are taken as exact."


def _unlike_conditions(readings: list[Reading], quantity: Quantity) -> Iterator[str]:
    for key, name, unit, amount, share in _ALIKE:
        if key == "duration_s" and quantity is Quantity.CAPACITY:
            continue
        given = (reading.conditions.get(key) for reading in readings)
        values = [value for value in given if isinstance(value, int | float)]
        if values and max(values) - min(values) > amount + share * abs(min(values)) + 1e-9:
            yield (
                f"The {quantity.label} readings were made under unlike conditions: {name} from "
                f"{min(values):.3g} to {max(values):.3g} {unit}. They may not compare; retest "
                "the odd ones."
            )


def _outliers(cells: Sequence[Cell], quantity: Quantity) -> Iterator[str]:
    """Name the few far cells that more than double a range, and so mute its term."""
    values = [cell.value(quantity) or 0 for cell in cells]
    if len(values) < 8:
        return
    low, _, high = quantiles(values)
    low, high = low - 3 * (high - low), high + 3 * (high - low)
    usual = [value for value in values if low <= value <= high]
    far = [cell.id for cell, v in zip(cells, values, strict=True) if not low <= v <= high]
    usual_range, full_range = max(usual) - min(usual), max(values) - min(values)
    if len(far) <= max(2, len(values) / 10) and 0 < 2 * usual_range < full_range:
        yield (
            f"Outliers ({first_few(far)}) stretch the {quantity.label} range "
            f"{full_range / usual_range:.1f} times, which mutes its part in the mismatch. Check "
            "those readings, or set the cells aside (`slb-station cells --help`)."
        )


def _chemistry_doubts(cells: Sequence[Cell], chemistry: Chemistry) -> Iterator[str]:
    marks = Counter(cell.chemistry for cell in cells if cell.chemistry)
    known = {mark: other for mark in marks if (other := find_chemistry(mark))}
    if others := sorted(mark for mark, other in known.items() if other.name != chemistry.name):
        yield (
            f"{sum(marks[mark] for mark in others)} cells are marked {first_few(others)}, but are "
            f"planned as {chemistry.name}. Check that its voltages suit them, and never mix "
            "chemistries in one pack."
        )
    limit_v = chemistry.max_v + _OVERFULL_V
    if high := [cell.id for cell in cells if (cell.value(Quantity.VOLTAGE) or 0) > limit_v]:
        yield (
            f"Cells {first_few(high)} rest above {chemistry.max_v:g} V, the most that "
            f"{chemistry.name} takes. Check the chemistry."
        )
