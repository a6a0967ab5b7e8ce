"""The device's side of Modbus RTU and TCP, written out so that no library is tested on itself."""

import struct
from abc import abstractmethod

from .device import Device, Setup

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> bytes:
    """Low byte first, as the standard sends it."""
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


class Refusal(Exception):
    """Answer with this exception code."""


class ModbusDevice(Device):
    """It is silent to another address or a bad CRC, as a device on a real bus is."""

    functions: tuple[int, ...] = ()
    max_registers = 125
    padding_bits = 0

    def __init__(self, setup: Setup, address: int, tcp: bool = False) -> None:
        super().__init__(setup)
        self.address, self._tcp = address, tcp
        self.scheme = "tcp" if tcp else "socket"
        self.settings["address"] = address

    @abstractmethod
    def _read_registers(self, address: int, count: int) -> bytes: ...

    @abstractmethod
    def _write_registers(self, address: int, data: bytes) -> None: ...

    def _read_coil(self, address: int) -> bool:
        raise Refusal(ILLEGAL_ADDRESS)

    def _write_coil(self, address: int, value: bool) -> None:
        raise Refusal(ILLEGAL_ADDRESS)

    def _find_request(self, data: bytes) -> tuple[bytes, bytes] | None:
        # Sockets and ptys keep no silences, so frames are found by their length and check.
        for start in range(len(data) - 7):
            if self._tcp:
                protocol, length = struct.unpack_from(">HH", data, start + 2)
                end = start + 6 + length
                whole = protocol == 0 and 2 <= length <= 254 and end <= len(data)
            else:
                end = start + (9 + data[start + 6] if data[start + 1] in (15, 16) else 8)
                whole = crc16(data[start : end - 2]) == data[end - 2 : end]
            if whole:
                return data[start:end], data[end:]
        return None

    def _handle(self, request: bytes) -> None:
        body = request[6:] if self._tcp else request[:-2]
        if body[0] != self.address:
            return
        try:
            reply = body[:2] + self._answer(body[1], body[2:])
        except Refusal as refusal:
            reply = bytes([self.address, body[1] | 0x80, refusal.args[0]])
        if self._tcp:
            self._send(request[:4] + len(reply).to_bytes(2) + reply)
        else:
            self._send(reply + crc16(reply))

    def _answer(self, function: int, data: bytes) -> bytes:
        if function not in self.functions:
            raise Refusal(ILLEGAL_FUNCTION)
        if len(data) < 4:
            raise Refusal(ILLEGAL_VALUE)
        address, number = int.from_bytes(data[:2]), int.from_bytes(data[2:4])
        if function not in (5, 6) and not 1 <= number <= self.max_registers:
            raise Refusal(ILLEGAL_VALUE)
        if function == 1:
            size = (number + 7) // 8
            bits = self.padding_bits >> number << number
            for i in range(number):
                bits |= self._read_coil(address + i) << i
            return bytes([size]) + bits.to_bytes(size, "little")
        if function in (3, 4):
            return bytes([2 * number]) + self._read_registers(address, number)
        if function == 5:
            self._write_coil(address, number == 0xFF00)
        elif function == 6:
            self._write_registers(address, data[2:4])
        elif len(data) == 5 + 2 * number:
            self._write_registers(address, data[5:])
        else:
            raise Refusal(ILLEGAL_VALUE)
        return data[:4]
