"""One channel of a tester that a register map describes."""

from collections.abc import Callable, Sequence
from typing import Any

from .blocks import Block, plan_reads
from .channel import AcSample, Result, Sample
from .driver import Driver
from .errors import DeviceError, NoReading
from .modbus import ModbusLink
from .register_map import RegisterMap
from .registers import Constant, Number, Register
from .steps import (
    check_current,
    check_voltage,
    confirmed,
    is_near,
    not_discharging,
    off_on_failure,
    state_of,
    steps_down,
    steps_nearest,
    steps_up,
)


class MappedChannel:
    """It has every capability. The driver offers those that the map supports."""

    def __init__(
        self, driver: Driver[Any], link: ModbusLink, layout: RegisterMap, index: int
    ) -> None:
        self._driver, self._link, self._map, self._index = driver, link, layout, index
        self._name = f"{driver.port.name} channel {index + 1}"
        self._ratings = layout.ratings.as_ratings()
        self._readings = layout.readings.given()
        polled: dict[str, Register] = {**self._readings}
        if layout.status:
            polled["status"] = layout.status
        # In this order, a running sample was taken under load, and an ended one has the last count.
        self._poll_blocks = sorted(
            plan_reads(polled, index, layout),
            key=lambda block: (
                block.parts.keys().isdisjoint({"voltage", "current"}),
                "status" not in block.parts,
            ),
        )
        self._started = self._charging = self._seen_running = False

    def read(self) -> Sample:
        values, status = self._poll()
        if (voltage_v := values["voltage"]) is None or values.get("current", 0.0) is None:
            raise NoReading(f"{self._name} is over range. Check the cell and its leads.")
        return Sample(
            self._driver.clock.now(),
            voltage_v,
            self._signed(values.get("current")),
            None if (charge_ah := values.get("charge")) is None else abs(charge_ah),
            state_of(self._is_running(status), self._started),
            values.get("temperature"),
        )

    def read_ac(self) -> AcSample:
        # The registers may still hold the previous cell's figures.
        self._driver.clock.sleep(self._map.sample_period_s)
        values, _ = self._poll()
        voltage_v, resistance_mohm = values["voltage"], values["acir"]
        if voltage_v is None or resistance_mohm is None:
            raise NoReading(f"{self._name} is over range. Check the probes' contact.")
        return AcSample(self._driver.clock.now(), voltage_v, resistance_mohm)

    def switch_off(self) -> None:
        def is_off() -> bool:
            values, status = self._poll()
            current_a = values.get("current", 0.0)
            no_current = current_a is not None and abs(current_a) <= self._zero_a()
            return no_current and not (self._map.status and status in self._map.status.running)

        self._started = False
        self._command(self._map.commands.stop, is_off, "does not switch off")

    def start_discharge(
        self, current_a: float, cutoff_v: float, time_limit_s: float | None = None
    ) -> float:
        check_current(self._ratings, current_a)
        check_voltage(self._ratings, cutoff_v)
        self.switch_off()
        setpoints = self._map.setpoints
        # The limits go first: on some testers, setting the current starts the load.
        self._set(setpoints.cutoff, cutoff_v, steps_up)
        self._set_time_limit(time_limit_s)
        with off_on_failure(self):
            self._set(setpoints.discharge_current, current_a, steps_nearest)
            return self._start(self._map.commands.start_discharge, current_a, charging=False)

    def set_current(self, current_a: float) -> float:
        def is_drawn() -> bool:
            values, status = self._poll()
            return not self._is_running(status) or is_near(values["current"] or 0.0, current_a)

        check_current(self._ratings, current_a)
        register = self._map.setpoints.discharge_current
        if not (register and self._started and self._is_running(self._poll()[1])):
            raise not_discharging(self._name)

        def send() -> None:
            self._write(register, register.words(current_a, steps_nearest))
            self._send(self._map.commands.apply_current)

        return confirmed(
            self._driver,
            send,
            is_drawn,
            f"{self._name} does not draw {current_a:g} A. Check its leads and its ratings.",
        )

    def start_charge(
        self,
        current_a: float,
        voltage_v: float,
        end_current_a: float,
        time_limit_s: float | None = None,
    ) -> float:
        check_current(self._ratings, current_a, charging=True)
        check_voltage(self._ratings, voltage_v)
        self.switch_off()
        setpoints = self._map.setpoints
        self._set(setpoints.charge_voltage, voltage_v, steps_down)
        self._set(setpoints.end_current, end_current_a, steps_up)
        self._set_time_limit(time_limit_s)
        with off_on_failure(self):
            self._set(setpoints.charge_current, current_a, steps_nearest)
            return self._start(self._map.commands.start_charge, current_a, charging=True)

    def start_test(
        self,
        *,
        current_a: float | None = None,
        cutoff_v: float | None = None,
        charge_v: float | None = None,
    ) -> None:
        """With no start command the operator starts it, and the result waits for that."""
        self._seen_running = False
        writes, setpoints = self._map.commands.start_test, self._map.setpoints
        if writes:
            self.switch_off()
        if cutoff_v is not None:
            check_voltage(self._ratings, cutoff_v)
            self._set(setpoints.cutoff, cutoff_v, steps_up)
        if charge_v is not None:
            check_voltage(self._ratings, charge_v)
            self._set(setpoints.charge_voltage, charge_v, steps_down)
        self._set_time_limit(None)
        if current_a is not None and setpoints.discharge_current:
            check_current(self._ratings, current_a)
            self._set(setpoints.discharge_current, current_a, steps_nearest)
        if writes:
            with off_on_failure(self):
                self._command(writes, lambda: self._is_running(self._poll()[1]), "does not start")
            self._started = self._seen_running = True

    def read_result(self) -> Result | None:
        status = self._poll()[1]
        running = self._is_running(status)
        self._seen_running |= running
        if running or not self._seen_running:
            return None
        if not (self._map.status and status in self._map.status.ended):
            raise DeviceError(f"{self._name} was stopped before its test had finished.")
        registers = self._map.results.given()
        words = self._read(plan_reads(registers, self._index, self._map))
        values = {name: register.value(words[name]) for name, register in registers.items()}
        if missing := [name for name, value in values.items() if value is None]:
            raise NoReading(
                f"{self._name} finished with no {missing[0]}. Check the cell's contact."
            )
        return Result(self._driver.clock.now(), *map(values.get, ("capacity", "dcir", "acir")))

    def _start(self, writes: Sequence[Constant], current_a: float, charging: bool) -> float:
        ended = self._map.status.ended if self._map.status else frozenset()
        was_ended = self._poll()[1] in ended
        values: dict[str, float | None] = {}

        def has_begun() -> bool:
            polled, status = self._poll()
            values.update(polled)
            if self._is_running(status):
                return charging or is_near(polled["current"] or 0.0, current_a)
            # A full or an empty cell ends its step at once.
            return status in ended and not was_ended

        self._charging = charging
        began_s = self._driver.clock.now()
        sent_s = self._command(writes, has_begun, f"does not start at {current_a:g} A")
        self._started = True
        if counter := self._map.readings.charge:
            most_ah = 1.1 * current_a * (self._driver.clock.now() - began_s + 1) / 3600
            if abs(values["charge"] or 0.0) > most_ah + counter.step * (counter.type != "f32"):
                raise DeviceError(
                    f"{self._name} did not zero its charge counter. "
                    "In its map, list the write that clears it ahead of the start command."
                )
        return sent_s

    def _command(
        self, writes: Sequence[Constant], took_effect: Callable[[], bool], failure: str
    ) -> float:
        return confirmed(
            self._driver,
            lambda: self._send(writes),
            took_effect,
            f"{self._name} {failure}. Check the cell, the leads and the register map.",
            is_stop=writes is self._map.commands.stop,
        )

    def _set_time_limit(self, seconds: float | None) -> None:
        """Always written, or the previous step's limit would stay. Zero is none."""
        if register := self._map.setpoints.time_limit:
            fits = seconds and register.holds(seconds / register.step + 1)
            self._set(register, seconds if seconds and fits else 0.0, steps_up)

    def _set(
        self, register: Number | None, value: float, count: Callable[[float, float], int]
    ) -> None:
        if register is None:
            return
        words = register.words(value, count)
        address = register.address_on(self._index)
        self._driver.talk(lambda: self._write(register, words))
        held = self._driver.talk(lambda: self._link.read(register.table, address, register.size))
        wanted, found = register.unpack(words), register.unpack(held)
        if not abs(found - wanted) <= 1e-4 * abs(wanted) * (register.type == "f32"):
            raise DeviceError(
                f"{self._name} was given {wanted:g} at {address:#06x} but holds {found:g}, "
                "so it was not started. Check the register map."
            )

    def _send(self, writes: Sequence[Constant]) -> None:
        for write in writes:
            self._write(write, write.pack(write.value))

    def _write(self, register: Register, words: Sequence[int]) -> None:
        address = register.address_on(self._index)
        self._link.write(register.table, address, words, single=self._map.write_function == 6)

    def _read(self, blocks: Sequence[Block]) -> dict[str, list[int]]:
        def exchange() -> dict[str, list[int]]:
            found = {}
            for block in blocks:
                words = self._link.read(block.table, block.address, block.count)
                found.update({name: words[part] for name, part in block.parts.items()})
            return found

        return self._driver.talk(exchange)

    def _poll(self) -> tuple[dict[str, float | None], int | None]:
        words = self._read(self._poll_blocks)
        values = {name: register.value(words[name]) for name, register in self._readings.items()}
        status = self._map.status
        return values, status.code(words["status"], self._index) if status else None

    def _is_running(self, code: int | None) -> bool:
        status = self._map.status
        if status is None or code in status.idle or code in status.ended:
            return False
        if code not in status.running:
            raise DeviceError(f"{self._name} reports fault status {code}. See the tester's manual.")
        return True

    def _signed(self, current_a: float | None) -> float | None:
        if not current_a or self._map.current_sign == "charge-positive":
            return current_a
        if self._map.current_sign == "unsigned":
            return abs(current_a) if self._charging else -abs(current_a)
        return -current_a

    def _zero_a(self) -> float:
        """The most that an ammeter inside its spec can show with no current."""
        ranges = self._map.accuracy.current_a
        return 0.01 + 2 * max((r.offset + r.resolution for r in ranges), default=0.0)
