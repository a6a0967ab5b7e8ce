"""Self-discharge: the charge lost between two resting voltages, read off the OCV curve."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from slb_station.chemistry import Chemistry
from slb_station.errors import InputError
from slb_station.lot.reading import LEAK_PCT_MONTH, BandTerm, Outcome, Quantity, Reading
from slb_station.measure.budget import OCV_V_PER_C, TEMPERATURE, void
from slb_station.measure.direct import GAIN, LINEARITY, RESOLUTION
from slb_station.measure.ocv import Curve, branches, soc_at

MONTH_DAYS = 30.0
_SHORTEST_DAYS = 3.0  # sooner than this, a fall is mostly relaxation
_WAIT_DAYS = (7, 60)
_USUAL_PCT_MONTH = 2.0
_PLAIN_LOSS_PCT = 5.0  # more than relaxation takes, however short the wait
_SURFACE_PCT = 98.0  # above this, voltage falls after a charge with no charge lost
_FLAT_V_PER_PCT = 0.001
_RECHARGED_V = 0.02
_UNKNOWN_METER_GAIN = 0.005  # a plain multimeter


@dataclass(frozen=True)
class Visit:
    """When to read a cell's voltage again. With advice, that will give only an upper bound."""

    due: datetime
    advice: str = ""


@dataclass(frozen=True)
class _Errors:
    """What the two voltages may be off by: both alike, and one against the other."""

    shared_v: float
    apart: tuple[BandTerm, ...]

    @property
    def apart_v(self) -> float:
        return sum(term.size for term in self.apart)


def self_discharge(
    first: Reading, second: Reading, chemistry: Chemistry, *, same_meter: bool | None = None
) -> Reading:
    """Return the loss in %/month between two dated resting voltages, or an upper bound on it.

    One meter's offset cancels; by default two readings share a meter if they name the same
    instrument and channel. Voltages with no band are taken to come from one plain multimeter,
    good to their last digit.
    """
    first_v, first_time = _dated_voltage(first)
    second_v, second_time = _dated_voltage(second)
    days = (second_time - first_time) / timedelta(days=1)
    if days <= 0:
        why = "The second voltage is not dated after the first. Check the dates."
        return replace(void(Quantity.SELF_DISCHARGE, why), time=second_time)
    errors = _errors(first, second, same_meter)
    if second_v - first_v > errors.apart_v + _RECHARGED_V:
        why = (
            f"The voltage rose from {first_v:g} to {second_v:g} V: the cell was charged, or had "
            "not rested. That is no fault, and any earlier result still counts. For a new one, "
            "read it again in a week or more."
        )
        return replace(void(Quantity.SELF_DISCHARGE, why), time=second_time)

    curves, per_month = branches(chemistry.ocv), MONTH_DAYS / days
    drop_v = max(first_v - second_v, 0.0)
    settled_v = min(first_v, curves[0].voltage(_SURFACE_PCT))
    least_drop_v = settled_v - second_v - errors.apart_v
    low = max(min(_losses(curves, second_v, least_drop_v, errors)), 0.0) * per_month
    high = max(_losses(curves, second_v, drop_v + errors.apart_v, errors)) * per_month
    nominal = (curves[0].soc(second_v + drop_v) - curves[0].soc(second_v)) * per_month
    leaking = low > LEAK_PCT_MONTH and (
        days >= _SHORTEST_DAYS or low / per_month >= _PLAIN_LOSS_PCT
    )
    # The middle keeps the band's low edge true to the worst case, however wide the band is.
    value = (low + high) / 2 if leaking or len(curves) > 1 else nominal
    band = max(high - value, value - low)
    advice = "" if leaking else _advice(chemistry, first_v, errors, days, low, value, band)

    unknown_meter = first.band is None or second.band is None
    notes = [advice]
    if unknown_meter:
        notes.append("One meter is assumed, good to 0.5 % and to the last digit given.")
    if chemistry.ocv_stand_in:
        notes.append(f"For {chemistry.name}, {chemistry.ocv_stand_in} stands in.")
    conditions = {
        "days": round(days, 3),
        "first_voltage_v": first_v,
        "second_voltage_v": second_v,
        "soc_pct": round(soc_at(first_v, chemistry), 1),
    }
    per_volt = (curves[0].soc(second_v + drop_v + 1e-6) - curves[0].soc(second_v)) / (drop_v + 1e-6)
    return Reading(
        Quantity.SELF_DISCHARGE,
        high if advice else value,
        None if advice else band,
        Outcome.UPPER_BOUND if advice else Outcome.VALID,
        time=second_time,
        method=f"fall in resting voltage, on the {chemistry.name} OCV curve",
        conditions=conditions,
        instrument=second.instrument,
        channel=second.channel,
        band_terms=() if advice else _terms(errors, per_volt * per_month, band),
        unverified=unknown_meter
        or first.unverified
        or second.unverified
        or bool(chemistry.ocv_stand_in),
        note=" ".join(filter(None, notes)),
    )


def second_visit(first: Reading, chemistry: Chemistry) -> Visit:
    """Return when the same meter can resolve a usual cell's loss: a week on, at the least."""
    voltage_v, time = _dated_voltage(first)
    errors = _errors(first, first, same_meter=True)
    shortest, longest = _WAIT_DAYS
    if advice := _placement_advice(chemistry, voltage_v, errors):
        return Visit(time + timedelta(days=shortest), advice)
    days = _days_to_resolve(chemistry, voltage_v, errors)
    if days > longest:
        advice = (
            f"This meter needs {days:.0f} days to resolve {_USUAL_PCT_MONTH:g} %/month. "
            "Use a finer one, or a steadier temperature."
        )
    return Visit(time + timedelta(days=min(max(round(days), shortest), longest)), advice)


def _dated_voltage(reading: Reading) -> tuple[float, datetime]:
    if reading.quantity is not Quantity.VOLTAGE or reading.value is None or reading.time is None:
        raise InputError("Self-discharge needs two resting voltages, each with its date.")
    return reading.value, reading.time


def _errors(first: Reading, second: Reading, same_meter: bool | None) -> _Errors:
    pair = (first, second)
    volts = [reading.value or 0.0 for reading in pair]
    share = abs(volts[0] - volts[1]) / max(*volts, 1e-9)
    if same_meter is None:
        meters = {(reading.instrument, reading.channel) for reading in pair}
        same_meter = len(meters) == 1 and bool(first.instrument)
    if first.band is None or second.band is None:
        # 3.70 beside 3.692 was read to the millivolt; 3.7 beside 3.6 to 10 mV at best.
        digits = next((d for d in range(2, 6) if all(round(v, d) == v for v in volts)), 6)
        shared_v = _UNKNOWN_METER_GAIN * max(volts)
        apart = [
            BandTerm("voltage resolution", 10.0**-digits, "half the last digit, twice"),
            BandTerm("voltage gain", shared_v * share, "0.5 % of the fall, assumed"),
        ]
    elif same_meter and first.band_terms and second.band_terms:
        shared_v = max(first.band, second.band)
        sizes = {
            name: sum(t.size for reading in pair for t in reading.band_terms if t.name == name)
            for name in (RESOLUTION, LINEARITY, GAIN)
        }
        gain_v = sizes[GAIN] * abs(volts[0] - volts[1]) / max(sum(volts), 1e-9)
        apart = [
            BandTerm("voltage resolution", sizes[RESOLUTION], "one meter, so its offset cancels"),
            BandTerm("voltage linearity", sizes[LINEARITY], "once for each voltage"),
            BandTerm("voltage gain", gain_v, "of the fall alone"),
        ]
    else:
        shared_v = second.band
        apart = [BandTerm("voltage", first.band + second.band, "both bands: nothing cancels")]
    apart = [term for term in apart if term.size > 0]
    celsius = [reading.conditions.get("temperature_c") for reading in pair]
    if isinstance(celsius[0], int | float) and isinstance(celsius[1], int | float):
        apart_c = abs(celsius[0] - celsius[1])
        apart_c += sum(float(r.conditions.get("temperature_tolerance_c", 0)) for r in pair)
        basis = f"{OCV_V_PER_C * 1000:g} mV per °C, up to {apart_c:.3g} °C apart"
        apart.append(BandTerm(TEMPERATURE, OCV_V_PER_C * apart_c, basis))
    return _Errors(shared_v, tuple(apart))


def _losses(
    curves: tuple[Curve, ...], lower_v: float, drop_v: float, errors: _Errors
) -> list[float]:
    """Return the losses in % that a fall can mean, the least and the greatest among them.

    The loss is straight in the voltage between the curve's points, so its extremes lie where
    either end of the fall meets a point, or at the limits of the meter's error.
    """
    low_v, high_v = lower_v - errors.shared_v, lower_v + errors.shared_v
    losses = []
    for curve in curves:
        corners = [v for v in curve.volts if low_v < v < high_v]
        corners += [v - drop_v for v in curve.volts if low_v < v - drop_v < high_v]
        losses += [curve.soc(v + drop_v) - curve.soc(v) for v in (low_v, high_v, *corners)]
    return losses


def _terms(errors: _Errors, per_volt: float, band: float) -> tuple[BandTerm, ...]:
    """Share the band out: voltage errors at the curve's own slope, and the slope's doubt."""
    per_volt = min(per_volt, band / errors.apart_v) if errors.apart_v else 0.0
    terms = [replace(term, size=term.size * per_volt) for term in errors.apart]
    if (rest := band - errors.apart_v * per_volt) > band * 1e-9:
        basis = "where on the curve the cell is: the meter's error, hysteresis and surface charge"
        terms.append(BandTerm("OCV slope", rest, basis))
    return tuple(terms)


def _flattest_v_per_pct(chemistry: Chemistry, voltage_v: float, errors: _Errors) -> float:
    return 1e-4 / max(_losses(branches(chemistry.ocv), voltage_v - 1e-4, 1e-4, errors))


def _days_to_resolve(chemistry: Chemistry, voltage_v: float, errors: _Errors) -> float:
    """The wait in which a usual cell falls by three times the doubt in the fall."""
    fall_v_month = _USUAL_PCT_MONTH * _flattest_v_per_pct(chemistry, voltage_v, errors)
    return 3 * errors.apart_v / fall_v_month * MONTH_DAYS


def _placement_advice(chemistry: Chemistry, voltage_v: float, errors: _Errors) -> str:
    curve = branches(chemistry.ocv)[0]
    has_plateau = curve.voltage(60) - curve.voltage(40) < 20 * _FLAT_V_PER_PCT
    better = f"{curve.voltage(22 if has_plateau else 85):.2f} V"
    again = f"Bring the cell to about {better}, rest it for two days, and start again."
    if _flattest_v_per_pct(chemistry, voltage_v, errors) < _FLAT_V_PER_PCT:
        return f"At {voltage_v:.3f} V the {chemistry.name} curve is too flat to read. {again}"
    if voltage_v > curve.voltage(_SURFACE_PCT):
        return f"From {voltage_v:.3f} V a cell relaxes even if it loses no charge. {again}"
    return ""


def _advice(
    chemistry: Chemistry,
    first_v: float,
    errors: _Errors,
    days: float,
    low: float,
    value: float,
    band: float,
) -> str:
    """Return why the figure is only an upper bound, or nothing if it is a measurement."""
    flat = _flattest_v_per_pct(chemistry, first_v, errors) < _FLAT_V_PER_PCT
    resolved = low > 0 and band <= max(value * 2 / 3, _USUAL_PCT_MONTH / 2)
    if resolved and not flat and days >= _SHORTEST_DAYS:
        return ""
    if advice := _placement_advice(chemistry, first_v, errors):
        return advice
    if value + band <= _USUAL_PCT_MONTH and days >= _SHORTEST_DAYS:
        return "The loss is too small to resolve, and no more than a sound cell's."
    wait = max(_days_to_resolve(chemistry, first_v, errors), _WAIT_DAYS[0], 2 * days)
    cause = "is too short a wait" if days < _SHORTEST_DAYS else "did not resolve the fall"
    return f"{days:.3g} days {cause}. Read the voltage again {wait:.0f} days after the first."
