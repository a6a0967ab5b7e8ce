"""The frames of the ZKETECH EBC testers. Numbers are two digits in base 240."""

import functools
import operator
import re
from dataclasses import dataclass
from enum import IntEnum

_STATUS = re.compile(rb"\xfa[\x00-\xef]{16}.\xf8", re.DOTALL)
_LARGEST = 240 * 240 - 1


class Command(IntEnum):
    """All that can be sent. The calibration write, 0x04, is left out on purpose."""

    DISCHARGE = 0x01
    STOP = 0x02
    CONNECT = 0x05
    DISCONNECT = 0x06
    ADJUST = 0x07
    CHARGE = 0x21  # CC-CV on the A20 and A40L only: on others it is a NiMH charge


class Phase(IntEnum):
    IDLE = 0
    RUNNING = 1
    ENDED = 2


@dataclass(frozen=True, slots=True)
class Frame:
    model_code: int
    phase: Phase
    mode: int  # 0 and 1 discharge; the rest charge
    current_counts: int
    voltage_v: float
    counter: tuple[int, int]
    setpoints: tuple[int, ...] | None  # an info frame has none

    def counts_on_past_200_ah(self) -> bool:
        """Whether the counter is at a value that a change of range at 200 Ah would skip."""
        return (0xDB, 0xCF) < self.counter < (0xE6, 0x30)

    def charge_ah(self, has_third_range: bool = True) -> float:
        high, low = self.counter
        if high < 0x80:
            return (high * 240 + low) / 1000
        if has_third_range and self.counter >= (0xE6, 0x30):
            return ((high & 0x3F) * 240 + low - 7168) / 10
        return ((high & 0x7F) * 240 + low - 2048) / 100


def command_frame(command: Command, a: int = 0, b: int = 0, c: int = 0) -> bytes:
    if not all(0 <= number <= _LARGEST for number in (a, b, c)):
        raise ValueError(f"An EBC takes numbers from 0 to {_LARGEST}, not {a}, {b} and {c}.")
    body = bytes([Command(command), *divmod(a, 240), *divmod(b, 240), *divmod(c, 240)])
    return bytes([0xFA, *body, _xor(body) % 240, 0xF8])


def status_frames(heard: bytes) -> list[Frame]:
    """Every valid frame in the bytes, whatever lies before, between and after them."""
    frames = []
    for match in _STATUS.finditer(heard):
        data = match[0]
        info, state = divmod(data[1], 100)
        # Some sources give the checksum as the plain XOR, so that is accepted too.
        xor = _xor(data[1:17])
        if data[17] not in (xor % 240, xor) or info > 1 or state >= 30:
            continue
        current, voltage, _, _, *setpoints = (data[i] * 240 + data[i + 1] for i in range(2, 16, 2))
        frames.append(
            Frame(
                model_code=data[16] % 100,
                phase=Phase(state // 10),
                mode=state % 10,
                current_counts=current,
                voltage_v=voltage / 1000,
                counter=(data[6], data[7]),
                setpoints=None if info else tuple(setpoints),
            )
        )
    return frames


def _xor(body: bytes) -> int:
    return functools.reduce(operator.xor, body)
