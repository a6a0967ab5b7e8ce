"""A Kunkin KP184 load, whose protocol only looks like Modbus. It never sends an error."""

from .device import Device, Setup
from .modbus import crc16
from .sensor import Limit

VOLTS = [Limit(150, 0.05, 0.005)]
AMPS = [Limit(40, 0.05, 0.005)]
_INPUT, _MODE, _CURRENT, _BATTERY_TEST, _CUTOFF = 0x010E, 0x0110, 0x0116, 0x0144, 0x0146
_OTHER_SETPOINTS = (0x0112, 0x011A, 0x011E)
_STATUS_REQUEST = bytes.fromhex("03 0300 0000")
_UNDOCUMENTED_STATUS = bytes.fromhex("01f4 07d0 07d0 000000")


class KunkinKp184(Device):
    """Older firmware sends the CRC high byte first. The manual has writes echoed whole."""

    def __init__(
        self,
        setup: Setup,
        address: int = 1,
        old_firmware: bool = True,
        echoes_whole: bool = False,
        has_battery_mode: bool = True,
    ) -> None:
        super().__init__(setup)
        self.address = self.settings["address"] = address
        self._old_firmware, self._echoes_whole = old_firmware, echoes_whole
        self._stage = self._add_slot(VOLTS, AMPS, lag_s=0.25)
        self._registers = {_INPUT: 0, _MODE: 1, _CURRENT: 0} | dict.fromkeys(_OTHER_SETPOINTS, 0)
        if has_battery_mode:
            self._registers |= {_BATTERY_TEST: 0, _CUTOFF: 0}

    def _crc(self, data: bytes) -> bytes:
        return crc16(data)[::-1] if self._old_firmware else crc16(data)

    def _find_request(self, data: bytes) -> tuple[bytes, bytes] | None:
        for start in range(len(data) - 7):
            end = start + (13 if data[start + 1] == 6 else 8)
            if self._crc(data[start : end - 2]) == data[end - 2 : end]:
                return data[start:end], data[end:]
        return None

    def _handle(self, request: bytes) -> None:
        if request[0] != self.address:
            return
        self._stage.advance(self.clock.now())
        register = int.from_bytes(request[2:4])
        if request[1:6] == _STATUS_REQUEST:
            # The byte count is wrong on the real load too: 18 bytes follow.
            reply = request[:2] + b"\x1e" + self._status()
        elif request[1] == 6 and register in self._registers:
            self._write(register, int.from_bytes(request[7:11]))
            reply = request[: 11 if self._echoes_whole else 7]
        else:
            return
        self._send(reply + self._crc(reply))

    def _status(self) -> bytes:
        reading = self._stage.read()
        flags = (self._stage.phase == "running") | self._registers[_MODE] % 4 << 1
        counts = (max(round(x * 1000), 0) for x in (reading.voltage_v, reading.current_a))
        measured = b"".join(min(count, 0xFFFFFF).to_bytes(3) for count in counts)
        return bytes([flags, 0]) + measured + b"\x00" + _UNDOCUMENTED_STATUS

    def _write(self, register: int, value: int) -> None:
        running = self._stage.phase == "running"
        if register == _MODE and running:
            return
        self._registers[register] = value
        current_a = min(self._registers[_CURRENT] / 1000, 40.0)
        if register == _CURRENT and running:
            self._stage.adjust(current_a)
        elif register == _INPUT and not value:
            self._stage.stop()
        elif register == _INPUT and not running:
            cutoff_v = (
                self._registers[_CUTOFF] / 1000 if self._registers.get(_BATTERY_TEST) else None
            )
            self._stage.discharge(current_a if self._registers[_MODE] == 1 else 0.0, cutoff_v)
