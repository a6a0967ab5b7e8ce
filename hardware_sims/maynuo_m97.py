"""A Maynuo M97xx load: Modbus RTU, with floats high word first."""

import struct

from .device import Setup
from .modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusDevice, Refusal
from .sensor import Limit

VOLTS = [Limit(150, 0.015, 0.045)]
AMPS = [Limit(30, 0.03, 0.024)]
MODELS = {"M9710": 28, "M9812": 101}
_SETTINGS, _READINGS = range(0x0A00, 0x0A43), range(0x0B00, 0x0B08)
_CMD, _IFIX, _UBATTEND, _BATT, _IMAX = 0x0A00, 0x0A01, 0x0A2E, 0x0A30, 0x0A34
_CC, _BATTERY_TEST, _INPUT_ON, _INPUT_OFF = 1, 38, 42, 43
_ISTATE, _HEAT, _REVERSE = 0x0510, 0x0523, 0x0524


class MaynuoM97(ModbusDevice):
    """Only the battery test has a cut-off: plain CC drains a cell flat."""

    functions = (1, 3, 5, 16)
    max_registers = 32
    padding_bits = 0x48

    def __init__(self, setup: Setup, model: str = "M9812", address: int = 1) -> None:
        if model.upper() not in MODELS:
            raise ValueError(f"The simulated Maynuo models are {', '.join(MODELS)}.")
        super().__init__(setup, address)
        self.model_code = MODELS[model.upper()]
        self._stage = self._add_slot(VOLTS, AMPS, lag_s=0.2)
        self._memory = bytearray(2 * len(_SETTINGS))
        self._coils = dict.fromkeys([*range(0x500, 0x504), *range(0x510, 0x518)], False)
        self._coils |= dict.fromkeys(range(0x520, 0x528), False)
        self._mode = _CC
        self._store(_IMAX, struct.pack(">3f", 30, 150, 300))

    def overheat(self) -> None:
        """Trip, as the load does when its fan is blocked."""
        with self._slot(1) as stage:
            stage.stop()
            self._coils[_HEAT] = True

    def _read_coil(self, address: int) -> bool:
        self._stage.advance(self.clock.now())
        self._coils[_ISTATE] = self._stage.phase == "running"
        self._coils[_REVERSE] = self._stage.true_voltage_v() < 0
        if address not in self._coils:
            raise Refusal(ILLEGAL_ADDRESS)
        return self._coils[address]

    def _write_coil(self, address: int, value: bool) -> None:
        if address not in range(0x500, 0x504):
            raise Refusal(ILLEGAL_ADDRESS)
        self._coils[address] = value

    def _read_registers(self, address: int, count: int) -> bytes:
        self._stage.advance(self.clock.now())
        if address in _READINGS and address + count - 1 in _READINGS:
            reading = self._stage.read()
            volts, amps = max(round(reading.voltage_v, 3), 0.0), round(reading.current_a, 3)
            is_on = self._stage.phase == "running"
            block = struct.pack(">2f4H", volts, amps, self._mode, is_on, self.model_code, 23)
            return block[2 * (address - _READINGS[0]) :][: 2 * count]
        if address in _SETTINGS and address + count - 1 in _SETTINGS:
            self._store(_BATT, struct.pack(">f", round(self._stage.counter_ah, 3)))
            return bytes(self._memory[2 * (address - _CMD) :][: 2 * count])
        raise Refusal(ILLEGAL_ADDRESS)

    def _write_registers(self, address: int, data: bytes) -> None:
        if address not in _SETTINGS or address + len(data) // 2 - 1 not in _SETTINGS:
            raise Refusal(ILLEGAL_ADDRESS)
        self._stage.advance(self.clock.now())
        self._store(address, data)
        if address == _BATT:
            self._stage.counter_ah = self._float(_BATT)
        elif address == _CMD:
            self._obey(data[1])

    def _obey(self, command: int) -> None:
        running = self._stage.phase == "running"
        current_a = min(self._float(_IFIX), self._float(_IMAX))
        if command == _INPUT_OFF:
            self._stage.stop()
        elif command == self._mode and running:
            self._stage.adjust(current_a)
        elif command in (_CC, _BATTERY_TEST):
            self._mode = command
            if running:
                self._start(current_a)
        elif command != _INPUT_ON:
            raise Refusal(ILLEGAL_VALUE)
        elif not running:
            self._start(current_a)

    def _start(self, current_a: float) -> None:
        counted_ah = self._stage.counter_ah  # only a write to BATT clears it
        cutoff_v = self._float(_UBATTEND) if self._mode == _BATTERY_TEST else None
        self._coils[_HEAT] = False
        self._stage.discharge(current_a, cutoff_v)
        self._stage.counter_ah = counted_ah

    def _store(self, address: int, data: bytes) -> None:
        start = 2 * (address - _CMD)
        self._memory[start : start + len(data)] = data

    def _float(self, address: int) -> float:
        value: float = struct.unpack_from(">f", self._memory, 2 * (address - _CMD))[0]
        if not 0 <= value < 1e6:
            raise Refusal(ILLEGAL_VALUE)
        return value
