"""The measurements, written once against capabilities: steps in, a reading with its band out."""

from dataclasses import replace
from datetime import UTC, datetime

from slb_station import measure
from slb_station.bench import steps
from slb_station.bench.fields import Test
from slb_station.bench.guards import MARGIN_V, Spoiled
from slb_station.bench.recipe import Recipe
from slb_station.bench.rig import Rig
from slb_station.bench.settings import Bench
from slb_station.bench.trace import joined
from slb_station.bench.wiring import Holder
from slb_station.drivers import NoReading, Sample
from slb_station.lot.reading import Outcome, Quantity, Reading

QUANTITIES = {Test.CAPACITY: Quantity.CAPACITY, Test.DCIR: Quantity.DCIR}
_SENSOR_C = 0.5  # assumed for a temperature sensor
_LEAST_OF_RATING = 0.03
_UNSEEN = "The tester showed no discharge as it ran, so this rests on its word alone."


def room_temperature(bench: Bench) -> measure.Temperature | None:
    return measure.Temperature(bench.room.temperature, bench.room.swing) if bench.room else None


def _signed(rig: Rig, reading: Reading, *meters: Holder) -> Reading:
    """Add the time, the instruments and the channel, and the doubt of an old calibration."""
    return replace(
        reading,
        time=datetime.fromtimestamp(rig.clock.now(), UTC),
        instrument=" with ".join(dict.fromkeys(meter.instrument for meter in meters)),
        channel=str(meters[0].number),
        unverified=reading.unverified or any(meter.overdue for meter in meters),
    )


def void(rig: Rig, quantity: Quantity, why: str) -> Reading:
    """Return the record of a test that broke off, with the samples of its last step."""
    samples = rig.trace.samples() if rig.trace else None
    reading = Reading(quantity, None, outcome=Outcome.VOID, note=why, samples=samples)
    return _signed(rig, reading, rig.holder)


def at_rest(rig: Rig, sample: Sample, with_resistance: bool = True) -> list[Reading]:
    """Return the resting voltage on the best meter, then the AC resistance if it gives one."""
    meter = rig.holder.best_meter
    accuracy, temperature = meter.channel.accuracy, room_temperature(rig.guards.bench)
    if sample.temperature_c is not None:
        temperature = measure.Temperature(sample.temperature_c, _SENSOR_C)
    readings = []
    if with_resistance and meter.channel.ac_meter:
        try:
            both = rig.patiently(meter.channel.ac_meter.read_ac)
        except NoReading as error:
            raise Spoiled(str(error).rstrip(".")) from None
        voltage_v = both.voltage_v
        readings = [measure.ac_resistance(both.resistance_mohm, accuracy, temperature=temperature)]
    else:
        voltage_v = rig.refined(sample).voltage_v
    if abs(voltage_v - sample.voltage_v) > MARGIN_V:
        raise Spoiled(
            f"{meter.name} read {voltage_v:.3f} V just after {rig.holder.name} read "
            f"{sample.voltage_v:.3f} V. Check that the leads are all firmly on this cell"
        )
    voltage = measure.resting_voltage(voltage_v, accuracy, temperature=temperature)
    return [_signed(rig, reading, meter) for reading in (voltage, *readings)]


def capacity(rig: Rig, recipe: Recipe, charged: bool, before: steps.Pulse | None = None) -> Reading:
    """Discharge a full cell. The charge that a DCIR test took from it `before` counts too."""
    run = steps.discharge(rig, recipe.discharge_a)
    if before:
        run = replace(run, samples=joined(before.drawn, run.samples), commanded_s=before.started_s)
    return capacity_from(rig, run, charged)


def capacity_from(rig: Rig, run: steps.Discharge, charged: bool) -> Reading:
    """Return the reading of a discharge from full that has been done."""
    reading = measure.capacity(
        run.samples,
        rig.channel.accuracy,
        rig.guards.bench.cells.limits,
        charged=charged,
        started_s=run.commanded_s,
        temperature=room_temperature(rig.guards.bench),
    )
    if reading.value is not None:
        _check_plausible(rig, reading.value)
    return _signed(rig, reading, rig.holder)


def _check_plausible(rig: Rig, capacity_ah: float) -> None:
    """With no counter to compare, this alone shows a wrong unit or a wrong clock."""
    rated_ah = rig.guards.bench.cells.capacity
    if capacity_ah < _LEAST_OF_RATING * rated_ah:
        raise Spoiled(
            f"it gave {capacity_ah:.3g} Ah, of a rated {rated_ah:g} Ah. The cell is dead, or the "
            "rating, a contact, or the instrument's unit or clock is wrong"
        )


def dcir(rig: Rig, recipe: Recipe, soc_pct: float) -> tuple[Reading, steps.Pulse]:
    """Step from the low current to the high one."""
    tests = rig.guards.bench.tests
    pulse = steps.pulse(rig, recipe.low_a, tests.dcir_low_time, recipe.high_a, tests.dcir_high_time)
    reading = measure.dcir(
        pulse.samples,
        rig.holder.step_accuracy,
        stepped_s=pulse.stepped_s,
        duration_s=tests.dcir_high_time,
        settle_s=rig.channel.settle_s,
        soc_pct=soc_pct,
        temperature=room_temperature(rig.guards.bench),
    )
    return _signed(rig, reading, rig.holder, rig.holder.best_meter), pulse


def programme(rig: Rig, recipe: Recipe) -> list[Reading]:
    """Take the results of a tester's own programme."""
    result, samples, witness = steps.programme(rig, recipe.discharge_a)
    values = {Test.CAPACITY: result.capacity_ah, Test.DCIR: result.dcir_mohm}
    temperature = room_temperature(rig.guards.bench)
    readings = []
    for test in sorted(recipe.programme):
        quantity, value = QUANTITIES[test], values[test]
        if value is None or (test is Test.CAPACITY and value > rig.guards.max_charge_ah):
            why = f"The tester gives no {quantity.label}."
            if value is not None:
                why = f"The tester gives {value:g} Ah, past the charge_limit. Check its unit."
            readings.append(void(rig, quantity, why))
            continue
        reading = measure.finished_result(
            quantity, value, rig.channel.accuracy, temperature=temperature
        )
        if test is Test.CAPACITY and reading.value is not None:
            witness.check_capacity(value)
            _check_plausible(rig, value)
            if witness.saw_nothing:
                reading = replace(reading, note=f"{reading.note} {_UNSEEN}".strip())
        # One copy of the samples serves both results.
        readings.append(replace(reading, samples=None if readings else samples))
    if (acir_mohm := result.acir_mohm) is not None:
        readings.append(
            measure.ac_resistance(acir_mohm, rig.channel.accuracy, temperature=temperature)
        )
    signed = [_signed(rig, reading, rig.holder) for reading in readings]
    return [replace(reading, time=signed[0].time) for reading in signed]
