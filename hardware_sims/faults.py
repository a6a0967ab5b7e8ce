"""Seeded faults on the wire."""

import random
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The chance of each fault, for each command or reply."""

    lost_command: float = 0.0
    dropped: float = 0.0
    corrupt: float = 0.0  # one bit flipped
    split: float = 0.0  # in two parts, 50 ms apart
    late: float = 0.0
    noise: float = 0.0  # stray bytes ahead of the reply
    late_s: float = 1.5

    def spoil(
        self, reply: bytes, rng: random.Random, is_checked: bool
    ) -> list[tuple[float, bytes]]:
        """The parts that arrive, each with its delay. A checked link drops what is damaged."""
        if rng.random() < self.dropped:
            return []
        if rng.random() < self.corrupt:
            if is_checked:
                return []
            flipped = bytearray(reply)
            flipped[rng.randrange(len(reply))] ^= 1 << rng.randrange(8)
            reply = bytes(flipped)
        if rng.random() < self.noise:
            reply = rng.randbytes(rng.randint(1, 3)) + reply
        delay_s = self.late_s if rng.random() < self.late else 0.0
        if rng.random() < self.split:
            cut = rng.randrange(1, len(reply))
            return [(delay_s, reply[:cut]), (delay_s + 0.05, reply[cut:])]
        return [(delay_s, reply)]
