"""Byte streams: a serial port through pyserial, or a TCP socket. Failures are `LinkError`."""

import contextlib
import os
import re
import socket
import time
from dataclasses import dataclass
from typing import Protocol
from urllib.parse import urlsplit

from .errors import LinkError, SetupError

MODBUS_TCP_SCHEME = "tcp://"
_CHUNK = 4096
_NETWORK_TIMEOUT_S = 3.0
_SERIAL_POLL_S = 0.05


@dataclass(frozen=True, slots=True)
class Line:
    baud: int
    data_bits: int
    parity: str
    stop_bits: int

    def __str__(self) -> str:
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


class Stream(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing after the timeout."""

    def close(self) -> None: ...


def is_network(name: str) -> bool:
    return name.lower().startswith(("socket://", MODBUS_TCP_SCHEME))


def open_stream(name: str, line: Line) -> Stream:
    if re.fullmatch(r"[\w.-]{2,}:\d+", name):
        raise SetupError(
            f"{name} is no serial port. Write socket://{name}, or tcp:// for Modbus TCP."
        )
    return _SocketStream(name) if is_network(name) else _SerialStream(name, line)


class _SocketStream:
    """pyserial's own socket reads a byte at a time and sleeps 0.3 s on closing."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            number = parts.port or (502 if parts.scheme == "tcp" else None)
        except ValueError:
            number = None
        if number is None or not parts.hostname:
            raise SetupError(f"{url} needs a host and a port, as in socket://127.0.0.1:5020.")
        try:
            self._socket = socket.create_connection((parts.hostname, number), _NETWORK_TIMEOUT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"Cannot connect: {_cause(error)}. Check the address, and that the device is on."
            ) from error

    def write(self, data: bytes) -> None:
        try:
            self._socket.settimeout(_NETWORK_TIMEOUT_S)
            self._socket.sendall(data)
        except OSError as error:
            raise LinkError(f"The connection is lost: {_cause(error)}.") from error

    def read(self, timeout_s: float) -> bytes:
        try:
            self._socket.settimeout(timeout_s)
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError as error:
            raise LinkError(f"The connection is lost: {_cause(error)}.") from error
        if not data:
            raise LinkError("The connection was closed by the other end.")
        return data

    def close(self) -> None:
        self._socket.close()


class _SerialStream:
    """A lost port raises SerialException, OSError or termios.error, which share no other base."""

    def __init__(self, name: str, line: Line) -> None:
        import serial

        # A pty keeps neither parity nor 7 bits, and refuses to be given them twice.
        is_pty = os.path.realpath(name).startswith(("/dev/pts/", "/dev/ttys"))
        try:
            # The timeout is set once: changing it sets up the whole line again.
            self._serial = serial.serial_for_url(
                name,
                baudrate=line.baud,
                bytesize=8 if is_pty else line.data_bits,
                parity="N" if is_pty else line.parity[0].upper(),
                stopbits=line.stop_bits,
                timeout=_SERIAL_POLL_S,
                write_timeout=None if name.startswith("rfc2217:") else _NETWORK_TIMEOUT_S,
                exclusive=True,
            )
        except ValueError as error:
            raise SetupError(f"{name} cannot be used as a port at {line}: {error}.") from error
        except Exception as error:
            raise LinkError(
                f"Cannot open the port: {_cause(error)}. "
                "It must exist, be open to this user, and not be in use by another program. "
                "`slb-station drivers` lists the ports."
            ) from error

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except Exception as error:
            raise LinkError(f"The port is lost: {_cause(error)}.") from error

    def read(self, timeout_s: float) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        try:
            data = self._serial.read(self._serial.in_waiting)
            while not data and time.monotonic() < deadline_s:
                data = self._serial.read(1)
                data += self._serial.read(self._serial.in_waiting)
        except Exception as error:
            raise LinkError(f"The port is lost: {_cause(error)}.") from error
        return bytes(data)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._serial.close()


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number and 0 < number < 200 else str(error)


def serial_ports() -> dict[str, str]:
    """This computer's serial ports and their descriptions. None is opened."""
    from serial.tools.list_ports import comports

    return {p.device: "" if p.description == "n/a" else p.description for p in sorted(comports())}
