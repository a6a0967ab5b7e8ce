"""A made-up multi-channel tester, which the packaged register maps describe.

The host can step it, or have it run its own programme and hold the results.
"""

import struct

from .device import Setup
from .modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusDevice, Refusal
from .sensor import Limit
from .slot import Slot

MAX_CHANNELS = 256
_MODEL_CODE = 0x534C
_FIRST, _STRIDE = 0x100, 0x20
_COMMAND, _SETPOINTS, _RESULTS = 8, 10, 20
_STOP, _DISCHARGE, _CHARGE, _PROGRAMME = range(4)
_IDLE, _DISCHARGING, _CHARGING, _ENDED, _TESTING = range(5)
_OVER_RANGE = 0x7FFFFFFF
_MAX_V, _MAX_A = 5.0, 150.0
_PROGRAMME_S = 8 * 3600.0

VOLTS = [Limit(_MAX_V, 0.02, 200e-6, 20e-6)]
AMPS = [Limit(5.0, 0.35, 0.0005, 0.0001), Limit(_MAX_A, 0.35, 0.02, 0.005)]
CAPACITY = [Limit(float("inf"), 0.5, 0.0)]
DCIR = [Limit(float("inf"), 1.0, 0.0)]


class ModbusTester(ModbusDevice):
    functions = (3, 4, 6, 16)

    def __init__(
        self,
        setup: Setup,
        channels: int = 8,
        address: int = 1,
        tcp: bool = False,
        holds_results: bool = False,
    ) -> None:
        if not 1 <= channels <= MAX_CHANNELS:
            raise ValueError(f"The simulated tester has 1 to {MAX_CHANNELS} channels.")
        super().__init__(setup, address, tcp)
        self.settings |= {
            "map": "simulated-results-tester" if holds_results else "simulated-tester",
            "channels": channels,
        }
        self._channels = [
            _Channel(self, self._add_slot(VOLTS, AMPS, 0.05)) for _ in range(channels)
        ]

    def _read_registers(self, address: int, count: int) -> bytes:
        if address + count <= 2:
            block, offset = struct.pack(">HH", _MODEL_CODE, len(self.slots)), address
        else:
            channel, offset = self._locate(address, count)
            block = channel.registers()
        return block[2 * offset : 2 * (offset + count)]

    def _write_registers(self, address: int, data: bytes) -> None:
        channel, offset = self._locate(address, len(data) // 2)
        if offset == _COMMAND and len(data) == 2:
            channel.obey(int.from_bytes(data))
        elif offset in range(_SETPOINTS, _RESULTS, 2) and len(data) == 4:
            channel.set((offset - _SETPOINTS) // 2, int.from_bytes(data))
        else:
            raise Refusal(ILLEGAL_ADDRESS)

    def _locate(self, address: int, count: int) -> tuple["_Channel", int]:
        index, offset = divmod(address - _FIRST, _STRIDE)
        if not 0 <= index < len(self._channels) or offset + count > _RESULTS + 4:
            raise Refusal(ILLEGAL_ADDRESS)
        self._channels[index].advance(self.clock.now())
        return self._channels[index], offset


class _Channel:
    def __init__(self, tester: ModbusTester, slot: Slot) -> None:
        self._slot = slot
        self._capacity, self._dcir = tester._sensor(CAPACITY), tester._sensor(DCIR)
        # Current in mA, cut-off in mV, charge voltage in mV, end current in mA, time limit in s.
        self._setpoints = [0] * 5
        self._results = (0, 0)
        self._tested = slot.cell
        self._programme_ends_s: float | None = None

    def advance(self, now_s: float) -> None:
        """The programme is not modelled step by step: it gives the cell's values, with errors."""
        self._slot.advance(now_s)
        if self._programme_ends_s is None:
            return
        cell = self._slot.cell
        if cell is None or cell is not self._tested:
            self._programme_ends_s, self._results = None, (_OVER_RANGE, _OVER_RANGE)
            self._slot.phase = "ended"
        elif now_s >= self._programme_ends_s:
            self._programme_ends_s, self._slot.phase = None, "ended"
            capacity_ah = self._capacity.read(cell.capacity_ah)
            self._results = (round(capacity_ah * 1e4), round(self._dcir.read(cell.dcir_mohm) * 1e4))

    def registers(self) -> bytes:
        slot = self._slot
        reading = slot.read()
        if self._programme_ends_s is not None:
            status = _TESTING
        elif slot.phase == "running":
            status = _CHARGING if slot.charging else _DISCHARGING
        else:
            status = _ENDED if slot.phase == "ended" else _IDLE
        return struct.pack(
            ">HiiIhHH7I",
            status,
            round(reading.voltage_v * 1e5) if abs(reading.voltage_v) <= _MAX_V else _OVER_RANGE,
            round(reading.current_a * 1e4) * (1 if slot.charging else -1),
            min(round(reading.charge_ah * 1e4), _OVER_RANGE),
            round((slot.cell.temperature_c if slot.cell else 25.0) * 10),
            0,
            0,
            *self._setpoints,
            *self._results,
        )

    def set(self, index: int, value: int) -> None:
        if index == 0 and value > _MAX_A * 1000:
            raise Refusal(ILLEGAL_VALUE)
        self._setpoints[index] = value
        if index == 0 and self._slot.phase == "running":
            self._slot.adjust(value / 1000)

    def obey(self, command: int) -> None:
        current_a, cutoff_v, voltage_v, end_a = (value / 1000 for value in self._setpoints[:4])
        if command not in (_STOP, _DISCHARGE, _CHARGE, _PROGRAMME):
            raise Refusal(ILLEGAL_VALUE)
        self._slot.stop()
        self._programme_ends_s = None
        if command == _DISCHARGE:
            self._slot.discharge(current_a, cutoff_v or None, self._setpoints[4])
        elif command == _CHARGE:
            self._slot.charge(current_a, voltage_v, end_a, self._setpoints[4])
        elif command == _PROGRAMME:
            self._tested = self._slot.cell
            self._programme_ends_s = self._slot.time_s + _PROGRAMME_S
