"""Capacity: the charge that a cell gives from full down to the cut-off, at the test current."""

from dataclasses import fields

import numpy as np

from slb_station.chemistry import Chemistry
from slb_station.drivers import Accuracy
from slb_station.lot.reading import Quantity, Reading
from slb_station.lot.samples import Column, Samples
from slb_station.measure.budget import Budget, Temperature, void
from slb_station.measure.charge import Drawn, add_charge_terms, count_charge, loaded_rows
from slb_station.measure.ocv import curve_of, soc_at

_FULL_PCT = 95.0
_CONTACT_NOISE_V = 0.06  # a clip under load makes the voltage jump by about this much
_DEVICE_STOPS_S = 1.0  # assumed for a device to act on its own cut-off
_DISPUTED = 0.05  # a counter and an integral further apart mean a wrong unit, or lost time
_METHOD = "discharge from full to the cut-off"


def full_rest_v(chemistry: Chemistry) -> float:
    """Return the least resting voltage at which a cell that arrives charged counts as full."""
    return curve_of(chemistry).voltage(min(_FULL_PCT, soc_at(chemistry.max_v, chemistry) - 3))


def capacity(
    samples: Samples,
    accuracy: Accuracy | None,
    chemistry: Chemistry,
    *,
    charged: bool,
    cutoff_v: float | None = None,
    started_s: float | None = None,
    temperature: Temperature | None = None,
) -> Reading:
    """Return the capacity from one discharge on a bench, or a void reading.

    The samples run from one at rest before the load to one after it went off. `charged` says that
    this bench completed a charge just before; if not, the first sample must show a full cell.
    `started_s` is when the load was commanded on.
    """
    cutoff_v = chemistry.min_v if cutoff_v is None else cutoff_v
    budget = Budget(accuracy, temperature, samples)
    whole = complete_rows(samples)
    loaded = loaded_rows(whole)
    if loaded.sum() < 3:
        why = "The discharge ended at once. Check the contacts, and that the cell is charged."
        return void(Quantity.CAPACITY, why, samples)
    if whole.voltage_v.min() < cutoff_v / 2:
        why = f"The voltage fell to {whole.voltage_v.min():.3f} V: the cell was pulled, or a "
        return void(Quantity.CAPACITY, why + "contact opened. Charge it and test again.", samples)
    rest_v = float(whole.voltage_v[max(int(loaded.argmax()) - 1, 0)])
    if not charged and (loaded[0] or rest_v < full_rest_v(chemistry)):
        why = (
            f"The cell was not seen to be full: it started at {rest_v:.3f} V, and a full one rests "
            f"at {full_rest_v(chemistry):.3f} V or more. Charge it and test again."
        )
        return void(Quantity.CAPACITY, why, samples)

    drawn = count_charge(whole, loaded, budget, started_s)
    if drawn.disputed > _DISPUTED:
        why = f"{drawn.complaint} This computer may have stood still. Test again."
        return void(Quantity.CAPACITY, why, samples)
    error_v = budget.limit("voltage_v", cutoff_v).at(cutoff_v)
    end = _find_end(drawn, chemistry, cutoff_v, error_v)
    if isinstance(end, str):
        return void(Quantity.CAPACITY, end, samples)
    value_ah, cutoff_ah, timing_ah = end
    _add_drawn_terms(budget, drawn, value_ah, timing_ah)
    budget.add("cut-off", cutoff_ah, f"{error_v * 1000:.2g} mV at {cutoff_v:g} V")
    add_full_term(budget, chemistry, value_ah, None if charged else rest_v)
    conditions = {"current_a": round(drawn.current_a, 6), "cutoff_v": cutoff_v}
    return budget.reading(Quantity.CAPACITY, value_ah, _METHOD, conditions)


def logged_capacity(
    samples: Samples, accuracy: Accuracy | None, chemistry: Chemistry | None, *, idle_a: float
) -> Reading:
    """Return the capacity from a logged discharge that is known to run from full to its cut-off.

    Every stage counts, a hold at the cut-off too, and charge pulses between them are taken off.
    A current within `idle_a` of zero is a rest.
    """
    budget = Budget(accuracy, None, samples)
    loaded = loaded_rows(samples, idle_a)
    drawn = count_charge(samples, loaded, budget)
    if abs(drawn.disputed) > _DISPUTED:
        why = f"{drawn.complaint} Check the columns' units, and that no rows are missing."
        return void(Quantity.CAPACITY, why, samples)
    cutoff_v = float(drawn.voltage_v.min())
    error_v = budget.limit("voltage_v", cutoff_v).at(cutoff_v)
    # A tester logs the last moment of a step, so nothing is drawn after its last loaded row.
    value_ah = float(drawn.charge_ah[-1])
    if drawn.by_counter and not drawn.end_doubt_ah:
        value_ah = drawn.total_ah
    _add_drawn_terms(budget, drawn, value_ah, drawn.end_doubt_ah)
    near_ah = drawn.charge_ah[-1] - _falls_to(drawn.voltage_v, drawn.charge_ah, cutoff_v + error_v)
    budget.add("cut-off", near_ah, f"{error_v * 1000:.2g} mV at {cutoff_v:.2f} V")
    if chemistry:
        add_full_term(budget, chemistry, value_ah, None)
    first, last = np.flatnonzero(loaded)[[0, -1]]
    pulses_a = np.where(samples.current_a > idle_a, samples.current_a, 0.0)[first : last + 1]
    gaps_h = np.diff(samples.time_s[first : last + 1]) / 3600
    if returned_ah := float((pulses_a[1:] + pulses_a[:-1]) / 2 @ gaps_h):
        value_ah -= returned_ah
        peak_a = float(pulses_a.max())
        error_ah = budget.limit("current_a", peak_a).at(peak_a) * (gaps_h @ (pulses_a[1:] > 0))
        edges_ah = np.abs(np.diff(pulses_a)) / 2 @ gaps_h
        budget.add("charge pulses", float(error_ah + edges_ah), "their current and timing")
        budget.notes.append(f"{returned_ah:.3g} Ah of charge pulses within it were taken off.")
    if not value_ah > 0:
        return void(Quantity.CAPACITY, "No charge was drawn on balance.", samples)
    conditions = {"current_a": float(f"{drawn.current_a:.4g}"), "cutoff_v": round(cutoff_v, 2)}
    return budget.reading(Quantity.CAPACITY, value_ah, _METHOD, conditions)


def complete_rows(samples: Samples) -> Samples:
    """Return the samples that have a time, a voltage and a current."""
    keep = np.isfinite(samples.time_s + samples.voltage_v + samples.current_a)
    columns = {field.name: getattr(samples, field.name) for field in fields(samples)}
    return Samples(**{name: c[keep] for name, c in columns.items() if c is not None})


def _add_drawn_terms(budget: Budget, drawn: Drawn, value_ah: float, end_ah: float) -> None:
    add_charge_terms(budget, value_ah, drawn.current_a, drawn.hours, drawn.by_counter)
    budget.add("timing", drawn.start_doubt_ah + end_ah, "when the current started and stopped")
    budget.add("counter against integral", drawn.unexplained_ah, "their unexplained difference")
    if drawn.complaint:
        budget.notes.append(drawn.complaint)


def add_full_term(
    budget: Budget, chemistry: Chemistry, capacity_ah: float, rest_v: float | None
) -> None:
    """Count how far from full the cell may have been: by its resting voltage, or the charger's."""
    top_v = chemistry.max_v if rest_v is None else rest_v
    error_v = budget.limit("voltage_v", top_v).at(top_v)
    basis = f"it arrived at {top_v:.3f} V"
    if rest_v is None:
        basis = f"{error_v * 1000:.2g} mV in the charge voltage"
    curve = curve_of(chemistry)
    short_pct = min(abs(curve.soc(chemistry.max_v) - curve.soc(top_v - error_v)), 50.0)
    budget.add("full charge", capacity_ah * short_pct / (100 - short_pct), basis)


def _falls_to(volts: Column, charge_ah: Column, level_v: float) -> float:
    """Return the charge at which the voltage last fell through a level."""
    above = np.flatnonzero(volts > level_v)
    if not above.size or above[-1] == volts.size - 1:
        return float(charge_ah[-1 if above.size else 0])
    i = above[-1]
    share = (volts[i] - level_v) / (volts[i] - volts[i + 1])
    return float(charge_ah[i] + share * (charge_ah[i + 1] - charge_ah[i]))


def _find_end(
    drawn: Drawn, chemistry: Chemistry, cutoff_v: float, error_v: float
) -> tuple[float, float, float] | str:
    """Return the charge at the cut-off with its doubts from voltage and timing, or why not."""
    volts, charge_ah = drawn.voltage_v.copy(), drawn.charge_ah
    # The load may go off between the last current and the last voltage, which then has rebounded.
    volts[-1] = min(volts[-2:])
    above = np.flatnonzero(volts > cutoff_v)
    if above.size < 2:
        return "The voltage fell to the cut-off at once. Check the contacts, or lower the current."
    last = int(above[-1])
    seen_below = last < volts.size - 1
    end_ah = float(charge_ah[last + 1]) if seen_below else drawn.total_ah + drawn.end_doubt_ah
    # No device says why it stopped. The cut-off must have been in reach of the last sample above.
    step_ah = end_ah - charge_ah[last]
    earlier = max(int(np.searchsorted(charge_ah, charge_ah[last] - step_ah)) - 1, 0)
    slope = (volts[earlier] - volts[last]) / max(charge_ah[last] - charge_ah[earlier], 1e-12)
    curve = curve_of(chemistry)
    by_curve_v = curve.voltage(curve.soc(cutoff_v) + 110 * step_ah / end_ah) - cutoff_v
    short_v = max(volts[last] - cutoff_v - max(1.5 * slope * step_ah, by_curve_v), 0.0)
    if short_v > error_v + _CONTACT_NOISE_V:
        return (
            f"The discharge broke off at {volts[last]:.3f} V after {charge_ah[last]:.4g} Ah, short "
            f"of the {cutoff_v:g} V cut-off. Check the contacts and time limit, and test again."
        )
    if seen_below:
        # The curve bends down, so it crosses between the chord's crossing and the next sample.
        early_ah = _falls_to(volts, charge_ah, cutoff_v)
        late_ah = end_ah
        if slope > 0:
            late_ah = min(end_ah, charge_ah[last] + (volts[last] - cutoff_v) / slope)
        value_ah, timing_ah = (early_ah + late_ah) / 2, abs(late_ah - early_ah) / 2
    else:
        early_ah = value_ah = drawn.total_ah
        timing_ah = drawn.end_doubt_ah + drawn.current_a * _DEVICE_STOPS_S / 3600
        volts, charge_ah = np.append(volts, cutoff_v + short_v), np.append(charge_ah, value_ah)
    cutoff_ah = early_ah - _falls_to(volts, charge_ah, cutoff_v + error_v + 2 * short_v)
    return float(value_ah), cutoff_ah, float(timing_ah)
