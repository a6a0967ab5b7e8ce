"""Cell screening: which cells may enter a pack, on which quantities, and with which bands."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from slb_station.chemistry import Chemistry, find_chemistry, get_chemistry
from slb_station.errors import InputError
from slb_station.lot.cell import Cell, Inventory, Rejected, id_key
from slb_station.lot.reading import LEAK_PCT_MONTH, Outcome, Quantity
from slb_station.names import counting_order
from slb_station.planning import caveats
from slb_station.planning.bands import BandRule, at_one_temperature, band_rules
from slb_station.planning.plain_cell import PlainCell
from slb_station.planning.requirements import Matched, Requirements

MAX_CELLS = 200_000
DEFAULT_TOLERANCE_PCT = 10.0
_PRISMATIC_FROM_AH = 8
_QUANTITIES: dict[Matched, Quantity] = {
    "dcir": Quantity.DCIR,
    "acir": Quantity.ACIR,
    "self_discharge": Quantity.SELF_DISCHARGE,
}


@dataclass(frozen=True)
class Screening:
    """The eligible cells in ID order, and requirements with every default filled in."""

    cells: list[PlainCell]
    rejected: list[Rejected]
    requirements: Requirements
    chemistry: Chemistry
    warnings: list[str]
    assumptions: list[str]


def matched_quantities(requirements: Requirements) -> list[Quantity]:
    """Return the quantities that screened requirements match on, capacity first."""
    return [Quantity.CAPACITY, *(_QUANTITIES[name] for name in requirements.require)]


def resistance_quantity(requirements: Requirements) -> Quantity | None:
    """Return the resistance that screened requirements match on, if any."""
    matched = matched_quantities(requirements)
    return next((q for q in (Quantity.DCIR, Quantity.ACIR) if q in matched), None)


def chemistry_as_asked(name: str, asked: Requirements) -> Chemistry:
    """Return a chemistry with the data sheet's figures that the requirements give."""
    return get_chemistry(name).with_data_sheet(
        asked.cell_min_v, asked.cell_nominal_v, asked.cell_max_v, asked.ocv_curve
    )


def id_order(cell_id: str) -> tuple[str, str]:
    """Sort key that puts cell 9 before cell 10."""
    key = id_key(cell_id)
    return counting_order(key), key


def screen(cells: Iterable[Cell], requirements: Requirements, *, plan_id: str = "") -> Screening:
    """Sort cells into eligible and rejected. Cells placed under `plan_id` count as free."""
    rejected = list(cells.rejected) if isinstance(cells, Inventory) else []
    given = _distinct(cells, rejected)
    free = [c for c in given if not c.set_aside and c.used_in in ("", plan_id)]
    chemistry = _chemistry(free or given, requirements)
    sound = _keep(given, rejected, (_fault(c, requirements, chemistry, plan_id) for c in given))
    require, warnings = _choose_quantities(sound, requirements)
    quantities = [Quantity.CAPACITY, *(_QUANTITIES[name] for name in require)]
    eligible = _keep(sound, rejected, (_lacking(cell, quantities) for cell in sound))
    eligible = at_one_temperature(eligible, quantities)

    rules = band_rules(requirements, quantities)
    swamped = (_swamped(cell, rules[Quantity.CAPACITY]) for cell in eligible)
    eligible = _keep(eligible, rejected, swamped)
    plain = []
    for cell in eligible:
        figures: dict[str, float | None] = {}
        for quantity in quantities:
            reading = cell.latest(quantity)
            assert reading is not None
            figures[quantity.value] = reading.value
            rule = rules.get(quantity)
            figures[quantity.band_name] = rule.band_of(reading) if rule else reading.band
        details = {name: getattr(cell, name) for name in ("place", "origin", "model", "notes")}
        plain.append(PlainCell.model_validate({"id": cell.id, **figures, **details}))

    filled = _with_defaults(requirements, chemistry, require, plain)
    warnings += caveats.warnings(eligible, quantities, rules, filled, chemistry)
    if not plan_id:
        warnings += caveats.other_plans(given)
    assumptions = caveats.assumptions(eligible, quantities, rules, filled)
    return Screening(plain, rejected, filled, chemistry, warnings, assumptions)


def _distinct(cells: Iterable[Cell], rejected: list[Rejected]) -> list[Cell]:
    """Return the cells in ID order. Two with one ID cannot be told apart, so both go."""
    given = list(cells) if isinstance(cells, Iterable) else [cells]
    if not all(isinstance(cell, Cell) for cell in given):
        raise InputError("Cells must come from load_cells or make_cell.")
    if len(given) > MAX_CELLS:
        raise InputError(
            f"{len(given)} cells are past the limit of {MAX_CELLS} for one plan. Split the lot."
        )
    given.sort(key=lambda cell: id_order(cell.id))
    counts = Counter(id_key(cell.id) for cell in given)
    repeats = ("its ID is repeated" if counts[id_key(cell.id)] > 1 else None for cell in given)
    return _keep(given, rejected, repeats)


def _keep(
    cells: Sequence[Cell], rejected: list[Rejected], reasons: Iterable[str | None]
) -> list[Cell]:
    judged = list(zip(cells, reasons, strict=True))
    rejected.extend(Rejected(cell.id, reason) for cell, reason in judged if reason)
    return [cell for cell, reason in judged if not reason]


def _chemistry(cells: Sequence[Cell], requirements: Requirements) -> Chemistry:
    name = requirements.chemistry
    if name is None:
        written = {cell.chemistry for cell in cells if cell.chemistry}
        named = {known.name if (known := find_chemistry(text)) else text for text in written}
        if len(named) != 1:
            found = f"are marked {', '.join(sorted(named)[:6])}" if named else "do not say"
            raise InputError(
                f"Which chemistry? The cells {found}. Give --chemistry: lfp for 3.2 V cells, nmc "
                "for most 3.7 V ones, or nca, lmo, lco or lto. One pack takes one chemistry."
            )
        (name,) = named
    return chemistry_as_asked(name, requirements)


def _fault(cell: Cell, asked: Requirements, chemistry: Chemistry, plan_id: str) -> str | None:
    """Return why a cell cannot be used, whatever is matched on."""
    if cell.set_aside:
        return f"set aside: {cell.set_aside}"
    if cell.used_in not in ("", plan_id):
        return f"already used in a pack (plan {cell.used_in})"
    if failure := cell.failure():
        return f"failed its {failure.quantity.label} test: {failure.note}".rstrip(": ")
    resistance = Quantity.DCIR if cell.latest(Quantity.DCIR) else Quantity.ACIR
    for quantity, side, limit in (
        (Quantity.VOLTAGE, "under", chemistry.min_v),
        (Quantity.CAPACITY, "under", asked.min_capacity_ah),
        (resistance, "over", asked.max_dcir_mohm),
        (Quantity.SELF_DISCHARGE, "over", asked.max_self_discharge_pct_month),
    ):
        value = cell.value(quantity)
        if value is not None and limit and (value < limit if side == "under" else value > limit):
            unit = quantity.unit
            return f"{quantity.label} {value:g} {unit} is {side} the limit of {limit:g} {unit}"
    leak = None if asked.max_self_discharge_pct_month else cell.latest(Quantity.SELF_DISCHARGE)
    if leak and leak.value and leak.value - (leak.band or 0) > LEAK_PCT_MONTH:
        return f"leaking: self-discharge {leak.value:g} %/month is over {LEAK_PCT_MONTH} %/month"
    return _lacking(cell, [Quantity.CAPACITY])


def _swamped(cell: Cell, rule: BandRule) -> str | None:
    reading = cell.latest(Quantity.CAPACITY)
    if reading and reading.value and (band_ah := rule.band_of(reading)) >= reading.value:
        return (
            f"its capacity band of {band_ah:g} Ah is as large as its {reading.value:g} Ah; "
            "check the band's unit"
        )
    return None


def _lacking(cell: Cell, quantities: Sequence[Quantity]) -> str | None:
    for quantity in quantities:
        if cell.latest(quantity) is None:
            last = next((r for r in reversed(cell.readings) if r.quantity is quantity), None)
            if last and last.outcome is Outcome.UPPER_BOUND:
                return f"its {quantity.label} is known only as an upper bound"
            why = f" (last test void: {last.note})" if last and last.note else ""
            return f"no {quantity.label} reading{why}"
    return None


def _choose_quantities(
    cells: Sequence[Cell], asked: Requirements
) -> tuple[list[Matched], list[str]]:
    """Match on what most cells have, unless told otherwise, and say what that leaves out."""
    counts = {
        name: sum(cell.latest(quantity) is not None for cell in cells)
        for name, quantity in _QUANTITIES.items()
    }
    require: list[Matched] = []
    warnings = []
    for name, count in counts.items():
        label, flag = _QUANTITIES[name].label, name.replace("_", "-")
        if name in asked.ignore or name in asked.require:
            require += [name] if name in asked.require else []
        elif name != "self_discharge" and {"dcir", "acir"} & {*require, *asked.require}:
            continue
        elif 2 * count > len(cells):
            require.append(name)
            if count < len(cells):
                warnings.append(
                    f"Left out {len(cells) - count} of {len(cells)} cells for lack of a {label} "
                    f"reading. `--ignore {flag}` keeps them and does not match on {label}."
                )
        elif count:
            warnings.append(
                f"Only {count} of {len(cells)} cells have a {label} reading, so it is not "
                f"matched. `--require {flag}` plans with those cells alone."
            )
    return require, warnings


def _with_defaults(
    asked: Requirements, chemistry: Chemistry, require: list[Matched], cells: Sequence[PlainCell]
) -> Requirements:
    """Fix every default, so that a saved plan means the same when its lot has changed."""
    goal = asked.goal or ("match" if asked.energy_wh or asked.backup_h else "energy")
    tolerance = asked.dcir_tolerance_pct
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE_PCT if goal == "match" else "off"
    typical_ah = median([cell.capacity_ah or 0 for cell in cells] or [0])
    small = asked.holder_width or (not asked.rows and typical_ah < _PRISMATIC_FROM_AH)
    return asked.model_copy(
        update={
            "chemistry": chemistry.name,
            "cell_min_v": chemistry.min_v,
            "cell_nominal_v": chemistry.nominal_v,
            "cell_max_v": chemistry.max_v,
            "goal": goal,
            "dcir_tolerance_pct": tolerance,
            "require": tuple(sorted(require)),
            "ignore": tuple(sorted(set(_QUANTITIES) - set(require))),
            "cell_form": asked.cell_form or ("cylindrical" if small else "prismatic"),
            "time_limit_s": asked.time_limit_s or (10.0 if len(cells) <= 500 else 30.0),
        }
    )
