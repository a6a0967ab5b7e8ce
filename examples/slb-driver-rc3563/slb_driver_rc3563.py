"""An slb-station driver for the RC3563, which streams 10-byte packets and takes no commands."""

import re
from collections.abc import Sequence

from slb_station.drivers import (
    Accuracy,
    AcSample,
    Channel,
    Driver,
    Identity,
    NoReading,
    Range,
    Ratings,
    Sample,
    Settings,
)

# Flags, range, resistance, sign, range, voltage. There is no start marker and no checksum, so a
# packet counts only if the next one starts with the same flags and range.
_PACKET = re.compile(
    rb"([\x54\x58\x64\x68\x94\x98\xa4\xa8][\x01-\x06])...[\x00\x01]....(?=\1)", re.S
)
_MOHM_PER_UNIT = {0x5: 1.0, 0x9: 1000.0}
_VOLTAGE_VALID = 0x4

_SOURCE = "RC3563 manual, which gives no term in digits"
ACCURACY = Accuracy(
    voltage_v=(Range(up_to=100, gain_pct=0.5, resolution=0.0001, source=_SOURCE),),
    acir_mohm=(Range(up_to=200_000, gain_pct=0.5, resolution=0.001, source=_SOURCE),),
)


class Rc3563Settings(Settings):
    """Each field is a key in bench.toml."""

    baud: int = 115200


class Rc3563(Driver[Rc3563Settings]):
    """RC3563 meter: AC resistance and voltage."""

    settings_model = Rc3563Settings
    advice = "Check that the meter is on: it switches itself off after 10 minutes."

    def identify(self) -> Identity:
        self._next_packet()
        return Identity("RC3563")

    def channels(self) -> Sequence[Channel]:
        # This class is its own channel's meter. A load would also give `output` and `discharger`.
        return [Channel(ratings=Ratings(100), accuracy=ACCURACY, meter=self, ac_meter=self)]

    def read(self) -> Sample:
        voltage_v = _voltage_v(self.talk(self._next_packet))
        return Sample(self.clock.now(), voltage_v)

    def read_ac(self) -> AcSample:
        # `talk` takes a turn on the port, retries, and reconnects.
        packet = self.talk(self._next_packet)
        if packet[0] >> 4 not in _MOHM_PER_UNIT:
            raise NoReading("The RC3563's resistance is over range. Check the probes.")
        resistance_mohm = _number(packet[2:5]) * _MOHM_PER_UNIT[packet[0] >> 4]
        return AcSample(self.clock.now(), _voltage_v(packet), resistance_mohm)

    def _next_packet(self) -> bytes:
        self.port.discard()  # what is waiting may be of the previous cell
        return self.port.expect(_PACKET.search, self.settings.timeout_s)[0]


def _voltage_v(packet: bytes) -> float:
    if packet[0] & 0xF != _VOLTAGE_VALID:
        raise NoReading("The RC3563's voltage is over range.")
    return _number(packet[7:10]) * (1 if packet[5] else -1)


def _number(data: bytes) -> float:
    return int.from_bytes(data, "little") / 10_000
