"""A ZKETECH EBC tester: it streams a frame every 2 s, and never acknowledges a command."""

import functools
import operator
import re
from typing import NamedTuple

from .device import Device, Setup
from .sensor import Limit

_PERIOD_S = 2.0
_COMMAND = re.compile(rb"\xfa[\x00-\xef]{8}\xf8")
_INFO_FIELDS = (302, 3005, 2104)  # the firmware, and two numbers whose meaning is unknown


class Model(NamedTuple):
    code: int
    charge_mode: int
    max_discharge_a: float
    max_charge_a: float
    volts: list[Limit]
    amps: list[Limit]


MODELS = {
    "EBC-A20": Model(
        9, 2, 20, 5, [Limit(4.5, 0.5, 0.003), Limit(30, 0.5, 0.01)], [Limit(20, 0.5, 0.01)]
    ),
    "EBC-A40L": Model(10, 2, 40, 40, [Limit(5, 0.2, 0.003)], [Limit(40, 0.2, 0.01)]),
    "EBC-A10H": Model(
        6, 7, 10, 5, [Limit(4.5, 0.2, 0.003), Limit(30, 0.2, 0.01)], [Limit(10, 0.2, 0.005)]
    ),
}


def _digits(number: int) -> bytes:
    return bytes(divmod(min(max(number, 0), 57599), 240))


def _check(body: bytes) -> int:
    return functools.reduce(operator.xor, body) % 240


def counter_digits(charge_ah: float, third_range: bool = True) -> bytes:
    """Sources disagree on whether the counter changes range again at 200 Ah."""
    mah = int(charge_ah * 1000 + 1e-6)
    if mah < 10_000:
        return _digits(mah)
    if mah < 200_000 or not third_range:
        return _digits(0x80 * 240 + 2048 + mah // 10)
    return _digits(0xC0 * 240 + 7168 + mah // 100)


def status_frame(state: int, counts: tuple[int, int], counter: bytes, *rest: int) -> bytes:
    """`counts` are current and voltage; `rest` is the three echoed fields, then the model."""
    body = bytes([state]) + b"".join(map(_digits, counts)) + counter + bytes(2)
    body += b"".join(map(_digits, rest[:3])) + bytes(rest[3:])
    return b"\xfa" + body + bytes([_check(body)]) + b"\xf8"


class ZketechEbc(Device):
    """`stop_toggles` has a stop command restart an idle tester, as one source says that it does."""

    def __init__(
        self,
        setup: Setup,
        model: str = "EBC-A40L",
        third_range: bool = True,
        stop_toggles: bool = False,
    ) -> None:
        if model.upper() not in MODELS:
            raise ValueError(f"The simulated EBC models are {', '.join(MODELS)}.")
        super().__init__(setup)
        self._model = MODELS[model.upper()]
        self.model_code = self._model.code
        self._third_range, self._stop_toggles = third_range, stop_toggles
        self._stage = self._add_slot(self._model.volts, self._model.amps, lag_s=1.0)
        self._mode = 0
        self._fields = (0, 0, 0)
        self._next_frame_s = self.clock.now() + _PERIOD_S / 2
        self._info_until_s = 0.0
        self._sent_info = False

    def next_output_s(self) -> float:
        return min(super().next_output_s(), self._next_frame_s)

    def _catch_up(self) -> None:
        now_s = self.clock.now()
        # Of a long silence only the last frames are sent, so that weeks can pass at no cost.
        skipped = (now_s - self._next_frame_s) // _PERIOD_S - 1
        if skipped > 0:
            self._next_frame_s += skipped * _PERIOD_S
        while self._next_frame_s <= now_s:
            self._send(self._frame(self._next_frame_s), self._next_frame_s)
            self._next_frame_s += _PERIOD_S

    def _frame(self, time_s: float) -> bytes:
        stage = self._stage
        stage.advance(time_s)
        reading = stage.read()
        self._sent_info = time_s < self._info_until_s and not self._sent_info
        state = 10 * ("idle", "running", "ended").index(stage.phase) + self._mode
        if stage.phase == "ended":
            stage.stop()  # the ended state lasts one frame
        return status_frame(
            state + 100 * self._sent_info,
            (round(reading.current_a * 100), round(reading.voltage_v * 1000)),
            counter_digits(reading.charge_ah, self._third_range),
            *(_INFO_FIELDS if self._sent_info else self._fields),
            self.model_code,
        )

    def _find_request(self, data: bytes) -> tuple[bytes, bytes] | None:
        for match in _COMMAND.finditer(data):
            if _check(match[0][1:8]) == match[0][8]:
                return match[0], data[match.end() :]
        return None

    def _handle(self, request: bytes) -> None:
        self._stage.advance(self.clock.now())
        running = self._stage.phase == "running"
        mode, action = divmod(request[1], 16)
        a, b, c = (request[i] * 240 + request[i + 1] for i in (2, 4, 6))
        if request[1] == 0x05:
            self._info_until_s = self.clock.now() + 15
        elif request[1] == 0x02 and (running or not self._stop_toggles):
            self._stage.stop()
        elif request[1] == 0x02:
            self._start(self._mode, *self._fields)
        elif action in (1, 8) and not running:
            kept_ah = self._stage.counter_ah if action == 8 else 0.0
            self._start(mode, a, b, c)
            self._stage.counter_ah += kept_ah
        elif request[1] == 0x07 and running:
            self._fields = (self._clamped(a), *self._fields[1:])
            self._stage.adjust(self._fields[0] / 100)

    def _start(self, mode: int, a: int, b: int, c: int) -> None:
        """Constant power is run as the current that draws it at the start."""
        self._info_until_s = 0.0
        self._mode = min(mode, self._model.charge_mode)
        self._fields = (a if mode == 1 else self._clamped(a), b, c)
        if mode == 0:
            self._stage.discharge(self._fields[0] / 100, b / 100, c * 60)
        elif mode == 1:
            self._stage.discharge(a / max(self._stage.true_voltage_v(), 1), b / 100, c * 60)
        else:
            self._stage.charge(self._fields[0] / 100, b / 100, c / 100)

    def _clamped(self, current: int) -> int:
        most_a = self._model.max_charge_a if self._mode > 1 else self._model.max_discharge_a
        return min(current, round(most_a * 100))
