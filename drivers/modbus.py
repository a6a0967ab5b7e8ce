"""Modbus RTU and TCP: pymodbus builds and decodes the frames, and a shared `Port` carries them.

pymodbus's own clients keep real time, repeat writes, log to stderr, and accept a reply to another
function or of another length. Here a reply must fit its request.
"""

from collections.abc import Collection, Sequence
from typing import Literal

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from .errors import DeviceError
from .port import Port
from .streams import MODBUS_TCP_SCHEME

Table = Literal["holding", "input", "coil", "discrete"]
_READS: dict[Table, type[ModbusPDU]] = {
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
}
_REFUSALS = {1: "no such function", 2: "no such address", 3: "bad value", 4: "device failure"}
_DECODER = DecodePDU(is_server=False)
_RTU, _TCP = FramerRTU(_DECODER), FramerSocket(_DECODER)


def find_reply(heard: bytes, request: bytes, data_size: int, tcp: bool) -> ModbusPDU | None:
    """The reply to this request among the bytes heard, or None.

    `data_size` is the byte count that a read must have. It is 0 for a write, which is echoed.
    """
    unit, function, *echo = request[6:12] if tcp else request[:6]
    answer = bytes([unit, function, *([data_size] if data_size else echo)])
    for head, size in ((answer, len(answer) + data_size), (bytes([unit, function | 0x80]), 3)):
        if tcp:
            head = request[:4] + size.to_bytes(2) + head
        size += 6 if tcp else 2
        start = heard.find(head)
        while 0 <= start <= len(heard) - size:
            body = (_TCP if tcp else _RTU).decode(heard[start : start + size])[3]
            if body:
                try:
                    return _DECODER.decode(body)
                except ModbusException:
                    return None
            start = heard.find(head, start + 1)
    return None


class ModbusLink:
    """One device on a port. It writes nowhere but `writable`, which keeps calibration safe."""

    def __init__(
        self,
        port: Port,
        address: int,
        timeout_s: float,
        writable: Collection[tuple[Table, int]],
        gap_s: float = 0.0,
    ) -> None:
        self._port, self._address, self._timeout_s = port, address, timeout_s
        self._writable = frozenset(writable)
        self._tcp = port.name.lower().startswith(MODBUS_TCP_SCHEME)
        # RTU frames are parted by 3.5 characters of silence. A gateway keeps that itself.
        self._gap_s = max(gap_s, 0.0 if port.is_network else max(38.5 / port.line.baud, 0.00175))
        self._transaction = 0

    def read(self, table: Table, address: int, count: int) -> list[int]:
        request = _READS[table](address=address, count=count)
        if table in ("coil", "discrete"):
            # The padding bits of the last byte need not be zero.
            return [int(bit) for bit in self._ask(request, (count + 7) // 8).bits[:count]]
        return list(self._ask(request, 2 * count).registers)

    def write(
        self, table: Table, address: int, values: Sequence[int], *, single: bool = False
    ) -> None:
        """`single` sends one register with function 06, where the default is 16."""
        if any((table, address + i) not in self._writable for i in range(len(values))):
            raise DeviceError(f"Refused to write to {address:#06x}, which is not a set-point.")
        request: ModbusPDU
        if table == "coil":
            request = bit_message.WriteSingleCoilRequest(address=address, bits=[bool(values[0])])
        elif single and len(values) == 1:
            request = register_message.WriteSingleRegisterRequest(address=address, registers=values)
        else:
            request = register_message.WriteMultipleRegistersRequest(
                address=address, registers=values
            )
        self._ask(request, 0)

    def _ask(self, request: ModbusPDU, data_size: int) -> ModbusPDU:
        self._transaction = self._transaction % 0xFFFF + 1
        request.dev_id, request.transaction_id = self._address, self._transaction
        frame = (_TCP if self._tcp else _RTU).buildFrame(request)
        self._port.keep_gap(self._gap_s)
        reply = self._port.ask(
            frame, lambda heard: find_reply(heard, frame, data_size, self._tcp), self._timeout_s
        )
        if reply.isError():
            code = reply.exception_code
            raise DeviceError(
                f"{self._port.name}: device {self._address} refused function "
                f"{request.function_code} at {request.address:#06x} with exception {code} "
                f"({_REFUSALS.get(code, 'see its manual')}). Check the driver and its settings."
            )
        return reply
