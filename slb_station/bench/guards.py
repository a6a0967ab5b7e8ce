"""What the host checks before and during every step, whatever the instrument checks itself."""

from dataclasses import dataclass
from functools import cached_property

from slb_station.bench.fields import amperes
from slb_station.bench.settings import Bench
from slb_station.drivers import Sample
from slb_station.lot.runs import Run
from slb_station.measure import full_rest_v
from slb_station.measure.ocv import curve_of

NO_CELL_V = 0.5
"""An open input reads less than this, and so does a cell that is past saving."""
MARGIN_V = 0.05
"""Allowed past a limit, for the error of the meter and of the instrument's own regulation."""
_LEAD_DROP_V = 0.4
_TAPERED_V = 0.01
_RELAXES_V = 0.1
_CURRENT_SHARE = 0.1
_CURRENT_FLOOR_A = 0.02


class Spoiled(Exception):
    """A test cannot start or go on. The text says why; it never blames the cell's health."""


def is_present(sample: Sample | None) -> bool:
    """Whether a cell is connected, either way round."""
    return sample is not None and abs(sample.voltage_v) >= NO_CELL_V


def holds_current(sample: Sample, set_a: float) -> bool:
    """Whether the current is near its set-point, which is negative for a discharge."""
    allowed_a = _CURRENT_SHARE * abs(set_a) + _CURRENT_FLOOR_A
    return sample.current_a is not None and abs(sample.current_a - set_a) <= allowed_a


@dataclass(frozen=True)
class Guards:
    """The limits that follow from a bench file. A check that fails raises `Spoiled`."""

    bench: Bench

    @cached_property
    def min_v(self) -> float:
        return self.bench.cells.limits.min_v

    @cached_property
    def max_v(self) -> float:
        return self.bench.cells.limits.max_v

    @cached_property
    def full_v(self) -> float:
        """The least that a full cell rests at."""
        return full_rest_v(self.bench.cells.limits)

    @cached_property
    def max_charge_ah(self) -> float:
        return self.bench.cells.capacity * self.bench.tests.charge_limit / 100

    def time_limit_s(self, current_a: float, tapers: bool = False) -> float:
        """Time to move the most charge that is allowed; a charge gets longer, to taper."""
        seconds = self.max_charge_ah / current_a * 3600
        return seconds + (3 * 3600 if tapers else 60)

    def _ocv(self, soc_pct: float) -> float:
        return curve_of(self.bench.cells.limits).voltage(soc_pct)

    def check_start(self, sample: Sample, charging: bool = False) -> None:
        """No current flows unless the cell is there, the right way round, and in its range."""
        volts, name = sample.voltage_v, self.bench.cells.limits.name
        self.check_connected(sample)
        if volts < self.min_v - MARGIN_V:
            raise Spoiled(
                f"it reads {volts:.3f} V, under the {self.min_v:g} V min_voltage of these {name} "
                "cells. A cell that was left that low can short inside when it is charged"
            )
        if volts > self.max_v + MARGIN_V:
            raise Spoiled(
                f"it reads {volts:.3f} V, over the {self.max_v:g} V max_voltage of these {name} "
                "cells. Check its chemistry, and the bench file's limit"
            )
        self._check_heat(sample)
        room = self.bench.room
        degrees = (
            room.temperature if sample.temperature_c is None and room else sample.temperature_c
        )
        if charging and degrees is not None and degrees < 0:
            raise Spoiled(f"it is at {degrees:g} °C. Charging below 0 °C plates lithium; warm it")

    def check_connected(self, sample: Sample) -> None:
        if sample.voltage_v <= -NO_CELL_V:
            raise Spoiled(f"it is reversed ({sample.voltage_v:.3f} V). Turn it round")
        if sample.voltage_v < NO_CELL_V:
            raise Spoiled(
                f"the channel reads {sample.voltage_v:.3f} V: the cell is out, reversed or dead, "
                "or a contact is open"
            )

    def check_full(self, sample: Sample, resumed: Run | None = None) -> None:
        # A cell that has given a little can creep back over the usual mark.
        begun_v = resumed.voltage_v if resumed and resumed.step == "discharge" else None
        if begun_v and sample.voltage_v < max(begun_v, min(self._ocv(98), self.max_v - MARGIN_V)):
            raise Spoiled(
                "its discharge was interrupted, and this channel cannot charge. "
                "Charge it fully, then scan it again"
            )
        if sample.voltage_v < self.full_v:
            raise Spoiled(
                f"it rests at {sample.voltage_v:.3f} V, under the {self.full_v:.3f} V of a full "
                "cell, and this channel cannot charge. Charge it fully, then scan it again"
            )

    def check_running(self, sample: Sample, charge_ah: float, overdue: bool) -> None:
        """The limits that hold at every sample of every step."""
        self.check_connected(sample)
        self._check_heat(sample)
        if sample.voltage_v > self.max_v + MARGIN_V:
            raise Spoiled(
                f"the voltage rose to {sample.voltage_v:.3f} V, past {self.max_v:g} V. "
                "Check the contacts and the instrument"
            )
        if charge_ah > self.max_charge_ah:
            raise Spoiled(
                f"{charge_ah:.4g} Ah flowed without an end, past the charge_limit of "
                f"{self.max_charge_ah:.4g} Ah. Check the rated capacity. If a charge never "
                "ended, the cell may be shorted inside: check it for heat"
            )
        if overdue:
            raise Spoiled("the step ran past its time limit. Check the cell for heat")

    def check_programme(self, sample: Sample) -> None:
        """A tester's own programme chooses its own currents and cut-off."""
        cells, amps = self.bench.cells, sample.current_a or 0.0
        key = "max_charge_current" if amps > 0 else "max_discharge_current"
        most_a = amperes(getattr(cells, key), cells.capacity)
        if abs(amps) > most_a * (1 + _CURRENT_SHARE) + _CURRENT_FLOOR_A:
            raise Spoiled(
                f"the tester ran {abs(amps):.3g} A, past the cells' {key} of {most_a:g} A. "
                "Change its programme, or give the data sheet's rating under [cells]"
            )
        if sample.voltage_v < self.min_v - MARGIN_V:
            raise Spoiled(
                f"the tester took it to {sample.voltage_v:.3f} V, under {self.min_v:g} V. "
                "Check the tester's own cut-off"
            )

    def _check_heat(self, sample: Sample) -> None:
        most_c = self.bench.cells.max_temperature
        if sample.temperature_c is not None and sample.temperature_c > most_c:
            raise Spoiled(f"it is at {sample.temperature_c:g} °C, past {most_c:g} °C")

    def check_emptied(self, after: Sample) -> None:
        """A failing contact trips a cut-off as an empty cell does, but the cell springs back."""
        self.check_connected(after)
        if after.voltage_v > max(self._ocv(20), self.min_v + _LEAD_DROP_V):
            raise Spoiled(
                f"it sprang back to {after.voltage_v:.3f} V when the discharge ended, so it is "
                "not empty. Check the leads and contacts, and that nobody stopped the instrument"
            )

    def check_filled(self, last: list[Sample], after: Sample, end_a: float) -> None:
        """A charge must have tapered at its voltage, unless the cell was full from the start."""
        self.check_connected(after)
        amps = [sample.current_a or 0.0 for sample in last]
        fall_a = max(amps[-2] - amps[-1], 0.0) if len(amps) > 1 else 0.0
        ends_a = 1.1 * end_a + _CURRENT_FLOOR_A / 2 + 2 * fall_a
        tapered = not last or (last[-1].voltage_v >= self.max_v - MARGIN_V and amps[-1] <= ends_a)
        # Where the curve is steep, the whole taper can fall between two samples.
        near_v = max(_TAPERED_V, self._ocv(100) - self._ocv(99.7))
        tapered |= after.voltage_v >= self.max_v - near_v
        if not tapered or after.voltage_v < self.full_v - (MARGIN_V if last else 0.0):
            raise Spoiled(
                f"the charge stopped at {after.voltage_v:.3f} V before the cell was full. "
                "Check the contacts, and that nobody stopped the instrument"
            )

    def could_be_same(self, run: Run, sample: Sample) -> bool:
        """Whether the cell of an interrupted run could read this now. It proves nothing more."""
        rose_v = sample.voltage_v - run.voltage_v
        if run.step == "programme":
            return True
        # A full cell relaxes down to its resting voltage, and an empty one up.
        may_fall_v = max(_RELAXES_V, run.voltage_v - self.full_v)
        may_rise_v = max(_RELAXES_V, self._ocv(10) - run.voltage_v)
        return (run.step == "charge" or rose_v <= may_rise_v) and (
            run.step == "discharge" or -rose_v <= may_fall_v
        )
