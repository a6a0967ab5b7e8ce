"""What follows from the readings of a source: their missing bands, and self-discharge."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from slb_station.chemistry import Chemistry, find_chemistry, get_chemistry
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.readers.loaded import Loaded
from slb_station.readers.options import ReadOptions


def _chemistry(cell: Cell, options: ReadOptions) -> Chemistry | None:
    return find_chemistry(options.chemistry or cell.chemistry)


def _give_bands(loaded: Loaded, banded: Callable[[Reading, float, Cell], Reading]) -> Loaded:
    def complete(reading: Reading, cell: Cell) -> Reading:
        if reading.band is None and reading.outcome is Outcome.VALID and reading.value is not None:
            return banded(reading, reading.value, cell)
        return reading

    cells = (replace(c, readings=tuple(complete(r, c) for r in c.readings)) for c in loaded)
    return replace(loaded, cells=tuple(cells))


def with_stated_bands(loaded: Loaded, options: ReadOptions) -> Loaded:
    """Give the user's stated bands to the readings that have none."""
    stated = options.stated_bands()

    def banded(reading: Reading, value: float, _: Cell) -> Reading:
        band = stated.get(reading.quantity)
        return replace(reading, band=band.of(value)) if band else reading

    return _give_bands(loaded, banded) if stated else loaded


def with_instrument_bands(loaded: Loaded, options: ReadOptions) -> Loaded:
    """Give bands from the named instrument's spec to the readings that have none."""
    if not options.instrument:
        return loaded
    from slb_station import measure

    name, accuracy = options.instrument, measure.accuracy_of(options.instrument)
    remarks: dict[str, None] = {}

    @cache
    def forecast(quantity: Quantity, value: float, chemistry: str) -> Reading:
        return measure.forecast(quantity, value, accuracy, find_chemistry(chemistry))

    def banded(reading: Reading, value: float, cell: Cell) -> Reading:
        spec = forecast(reading.quantity, value, options.chemistry or cell.chemistry)
        label = reading.quantity.label
        if spec.band is None:
            remarks[f"The {name}'s spec gives no {label} band. {spec.note}".strip()] = None
            return reading
        doubt = " The spec is unverified." if spec.unverified else ""
        remarks[f"The {label} bands come from the {name}'s spec.{doubt} {spec.note}".strip()] = None
        return replace(
            reading,
            band=spec.band,
            band_terms=spec.band_terms,
            unverified=spec.unverified,
            instrument=name,
            note=spec.note,
        )

    return _give_bands(loaded, banded).with_notes(*list(remarks)[:10])


def _dated_voltages(cell: Cell) -> tuple[Reading, Reading] | None:
    """Return the first and last dated voltage of a cell that has no self-discharge of its own."""
    dated = [(r.time, r) for r in cell.readings if r.time and r.outcome is Outcome.VALID]
    # A capacity test empties the cell, so voltages from before the last one say nothing.
    tests = [time for time, reading in dated if reading.quantity is Quantity.CAPACITY]
    visits = [(time, r) for time, r in dated if r.quantity is Quantity.VOLTAGE]
    tests = [time for time in tests if visits and time < visits[-1][0]]
    voltages = [reading for time, reading in visits if not tests or time >= tests[-1]]
    if len(voltages) < 2 or any(r.quantity is Quantity.SELF_DISCHARGE for r in cell.readings):
        return None
    return voltages[0], voltages[-1]


def with_self_discharge(loaded: Loaded, options: ReadOptions) -> Loaded:
    """Add the self-discharge of each cell that has two dated voltages."""
    pairs = [_dated_voltages(cell) for cell in loaded.cells]
    if not any(pairs):
        return loaded
    from slb_station import measure

    notes: list[str] = []
    cells = list(loaded.cells)
    volts = sorted(pair[0].value or 0 for pair in pairs if pair)
    # Only the 4.2 V chemistries rest above LFP's full charge, and they share one curve.
    implied = get_chemistry("nmc") if volts[len(volts) // 2] > get_chemistry("lfp").max_v else None
    outcomes: Counter[Outcome | None] = Counter()
    examples: dict[Outcome, str] = {}
    for at, (cell, pair) in enumerate(zip(loaded.cells, pairs, strict=True)):
        if at % 2000 == 0:
            options.report(f"Working out self-discharge: cell {at:,} of {len(cells):,}")
        if pair is None:
            continue
        known = _chemistry(cell, options)
        if (chemistry := known or implied) is None:
            outcomes[None] += 1
            continue
        if not known and not notes:
            notes.append("The voltages are those of 4.2 V cells, so the nmc curve was used.")
        reading = measure.self_discharge(*pair, chemistry, same_meter=True)
        outcomes[reading.outcome] += 1
        examples.setdefault(reading.outcome, f"Cell {cell.id}: {reading.note}")
        cells[at] = replace(cell, readings=(*cell.readings, reading))
    if count := outcomes[Outcome.VALID]:
        notes.append(f"Self-discharge of {count} cells was worked out from two dated voltages.")
    if count := outcomes[Outcome.UPPER_BOUND]:
        why = examples[Outcome.UPPER_BOUND]
        notes.append(f"Self-discharge of {count} cells is only an upper bound. {why}")
    if count := outcomes[Outcome.VOID]:
        notes.append(
            f"The voltages of {count} cells give no self-discharge. {examples[Outcome.VOID]}"
        )
    if count := outcomes[None]:
        notes.append(
            f"{count} cells have two dated voltages. For self-discharge, give --chemistry."
        )
    return replace(loaded, cells=tuple(cells)).with_notes(*notes)
