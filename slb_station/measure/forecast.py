"""The band that an instrument gives on a cell of a known size, with no samples at hand."""

from dataclasses import replace

from slb_station.chemistry import CHEMISTRIES, Chemistry
from slb_station.drivers import Accuracy
from slb_station.lot.reading import Quantity, Reading
from slb_station.measure.budget import Budget, Temperature
from slb_station.measure.capacity import add_full_term
from slb_station.measure.charge import add_charge_terms
from slb_station.measure.direct import SPEC_NAMES, finished_result
from slb_station.measure.ocv import curve_of
from slb_station.measure.resistance import add_step_terms

_USUAL_C_RATE = 0.2


def forecast(
    quantity: Quantity,
    value: float,
    accuracy: Accuracy,
    chemistry: Chemistry | None = None,
    *,
    current_a: float | None = None,
    low_current_a: float = 0.0,
    temperature: Temperature | None = None,
) -> Reading:
    """Return a value with the band that this instrument's spec gives it, timing aside.

    It serves to warn before a long test, and for a value from a table. `current_a` is the test
    current: a capacity defaults to 0.2 C, and a DCIR without one gets no band. The chemistry
    defaults to NMC, whose capacity depends most on the voltages.
    """
    budget = Budget(accuracy, temperature)
    if quantity not in SPEC_NAMES:
        return Reading(quantity, value)
    stated = Reading(quantity, value)  # refuses what is no value of this quantity
    if quantity not in (Quantity.CAPACITY, Quantity.DCIR) or budget.covers(SPEC_NAMES[quantity]):
        return replace(
            finished_result(quantity, value, accuracy, temperature=temperature), method=""
        )
    chemistry = chemistry or CHEMISTRIES["nmc"]
    if quantity is Quantity.CAPACITY:
        if not current_a:
            budget.notes.append(f"The band assumes a discharge at {_USUAL_C_RATE:g} C.")
        current_a = current_a or _USUAL_C_RATE * value
        add_charge_terms(budget, value, current_a, value / current_a, budget.covers("charge_ah"))
        curve, cutoff_v = curve_of(chemistry), chemistry.min_v
        error_v = budget.limit("voltage_v", cutoff_v).at(cutoff_v)
        near_pct = curve.soc(cutoff_v + error_v) - curve.soc(cutoff_v)
        budget.add("cut-off", value * near_pct / 100, f"{error_v * 1000:.2g} mV at {cutoff_v:g} V")
        add_full_term(budget, chemistry, value, None)
    elif current_a and current_a > low_current_a:
        step_v = value / 1000 * (current_a - low_current_a)
        volts = (chemistry.nominal_v, chemistry.nominal_v - step_v)
        add_step_terms(budget, volts, (low_current_a, current_a))
    else:
        return replace(stated, note="No band: that of a DCIR depends on the test current.")
    return budget.reading(quantity, value, "")


def least_tolerance_pct(value: float, band: float) -> float:
    """Return the tolerance that identical cells need, from their band alone."""
    return 200 * band / (value - band) if band < value else float("inf")
