"""A warning, before hours of testing, that a bench cannot resolve the DCIR tolerance."""

import statistics
from collections.abc import Sequence

from slb_station import measure
from slb_station.bench.fields import Test
from slb_station.bench.procedures import room_temperature
from slb_station.bench.recipe import Recipe, most_current_a
from slb_station.bench.settings import Bench
from slb_station.bench.wiring import Holder
from slb_station.lot.reading import Quantity
from slb_station.lot.store import Lot

USUAL_MOHM_AH = 60.0
"""DCIR times capacity of a healthy cell: 0.6 mΩ at 100 Ah, 24 mΩ at 2.5 Ah."""


def forecast_warnings(
    bench: Bench, holders: Sequence[Holder], recipes: Sequence[Recipe], lot: Lot
) -> list[str]:
    """Return one warning for each set of channels whose band takes over half the tolerance."""
    testing = [(h, r) for h, r in zip(holders, recipes, strict=True) if Test.DCIR in r.tests]
    if not testing:
        return []
    known = [value for cell in lot.cells() if (value := cell.value(Quantity.DCIR))]
    typical = bench.cells.dcir or (
        statistics.median(known) if known else USUAL_MOHM_AH / bench.cells.capacity
    )
    names: dict[str, list[str]] = {}
    for holder, recipe in testing:
        if warning := _warning(bench, holder, recipe, typical):
            names.setdefault(warning, []).append(holder.name)
    return [f"{', '.join(channels)}: {warning}" for warning, channels in names.items()]


def _warning(bench: Bench, holder: Holder, recipe: Recipe, dcir_mohm: float) -> str:
    reading = measure.forecast(
        Quantity.DCIR,
        dcir_mohm,
        holder.step_accuracy,
        bench.cells.limits,
        current_a=recipe.high_a,
        low_current_a=recipe.low_a,
        temperature=room_temperature(bench),
    )
    if reading.band is None:
        return "its DCIR will have no band. Give its figures under [instrument.accuracy]."
    needed_pct = measure.least_tolerance_pct(dcir_mohm, reading.band)
    tolerance_pct = bench.tests.dcir_tolerance
    if needed_pct <= tolerance_pct / 2:
        return ""
    largest = max(reading.band_terms, key=lambda term: term.size).name
    cannot = needed_pct > tolerance_pct
    verdict = "cannot resolve" if cannot else "uses over half of"
    parts = [
        f"on cells of {dcir_mohm:.2g} mΩ the DCIR band will be at least "
        f"±{100 * reading.band / dcir_mohm:.2g} %, mostly from {largest}.",
        f"That {verdict} a {tolerance_pct:g} % tolerance.",
    ]
    if largest.startswith("voltage"):
        parts.append("Pair it with a finer voltmeter.")
        if recipe.high_a < 0.9 * most_current_a(bench, holder):
            parts.append("Or raise dcir_high_current.")
    elif largest.startswith("temperature"):
        parts.append("Keep the cells' temperature steadier.")
    if cannot:
        parts.append("Or test as it is, and give `assemble` --dcir-tolerance off.")
    return " ".join(parts)
